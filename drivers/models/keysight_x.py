"""Keysight X-series signal analyzers (N90x0A/B) in their swept mode."""

from drivers.scpi_analyzer import ScpiAnalyzer


class KeysightX(ScpiAnalyzer):
    models = ("keysight-x",)
    identity = r"(Keysight|Agilent)[^,]*,\s*N90\d\d"
    # The average detector is RMS only when the average type is power. Noise floor extension outlives a preset.
    setup = ":SWE:TYPE SWE;:AVER:TYPE RMS;:DET:TRAC1 AVER;:CORR:NOIS:FLO OFF;:FORM:BORD SWAP"
    detector = (":DET:TRAC1?", "AVER")
    attenuator = ":POW:ATT"
    widest_rbw_hz = 8e6
    widest_vbw_hz = 8e6

    def select_mode(self) -> None:
        self.finish(":INST:SEL SA", transfer_s=15)
