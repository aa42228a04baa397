"""Keysight X-series signal analyzers (N90x0A/B) in their swept mode."""

from drivers.families.scpi_analyzer import ScpiAnalyzer


class KeysightX(ScpiAnalyzer):
    models = ("keysight-x",)
    identity = r"(Keysight|Agilent)[^,]*,\s*N90\d\d"
    # The average detector is RMS only when the average type is power. Noise floor extension outlives a preset.
    setup = ":SWE:TYPE SWE;:AVER:TYPE RMS;:DET:TRAC1 AVER;:CORR:NOIS:FLO OFF;:FORM:BORD SWAP"
    detector = (":DET:TRAC1?", "AVER")
    attenuator = ":POW:ATT"
    overload = (":STAT:QUES:INT:COND?", 0b110000)  # input overload, and over range
    widest_rbw_hz = 8e6
    widest_vbw_hz = 8e6
    _as_found: dict[str, str] | None = None  # settings that outlive a preset, and are put back at the end

    def start(self) -> dict[str, str]:
        """A full alignment would stop a sweep for seconds and step the gain. An external gain shifts every level."""
        about = super().start()
        alignment = self.link.word(":CAL:AUTO?").upper()
        if not alignment.isalpha():
            raise self.link.garbled(":CAL:AUTO?", alignment)
        gain_db = self.link.number(":CORR:SA:GAIN?")
        self._as_found = self._as_found or {":CAL:AUTO": alignment, ":CORR:SA:GAIN": f"{gain_db:g}"}
        if alignment == "ON":
            alignment = "PART"
            self.link.write(f":CAL:AUTO {alignment}")
        self.link.write(":CORR:SA:GAIN 0")
        self.expect(":CORR:SA:GAIN?", 0)
        self.check_errors()
        return about | {"auto align": alignment, "external gain at start": f"{gain_db:g} dB"}

    def hand_back(self) -> None:
        for header, value in (self._as_found or {}).items():
            self.link.write(f"{header} {value}")
        super().hand_back()

    def select_mode(self) -> None:
        self.finish(":INST:SEL SA", transfer_s=15)
