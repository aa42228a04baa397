"""Rohde & Schwarz FSV signal analyzers."""

from drivers.families.scpi_analyzer import ScpiAnalyzer


class RsFsv(ScpiAnalyzer):
    models = ("rs-fsv",)
    identity = r"Rohde\s*&\s*Schwarz,\s*(R&S\s*)?FSV"
    # Under remote control its screen stays dark unless it is told otherwise.
    setup = ":SYST:DISP:UPD ON;:SWE:TYPE SWE;:DET RMS"
    detector = (":DET?", "RMS")
    attenuator = ":INP:ATT"
    overload = (":STAT:QUES:POW:COND?", 0b101)  # at the RF input, and in the IF
    widest_rbw_hz = 1e7
    widest_vbw_hz = 1e7
