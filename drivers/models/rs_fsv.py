"""Rohde & Schwarz FSV signal analyzers."""

from drivers.scpi_analyzer import ScpiAnalyzer


class RsFsv(ScpiAnalyzer):
    models = ("rs-fsv",)
    identity = r"Rohde\s*&\s*Schwarz,\s*FSV"
    setup = ":SWE:TYPE SWE;:DET RMS"
    detector = (":DET?", "RMS")
    attenuator = ":INP:ATT"
    widest_rbw_hz = 1e7
    widest_vbw_hz = 1e7
