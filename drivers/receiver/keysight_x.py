"""Keysight X-series signal analysers: CXA, EXA, MXA, PXA and UXA."""

from allon.drivers.controls import Control
from allon.drivers.receiver.spectrum_analyser import SpectrumAnalyser
from allon.drivers.saved_settings import keyword_or_number


class KeysightXSeries(SpectrumAnalyser):
    """It uses the Swept SA measurement of the Spectrum Analyzer mode."""

    spectrum_mode = "SA"
    unit_header = "UNIT:POW"
    attenuation_header = "POW:ATT"
    detector_header = "DET:TRAC1"
    power_detector = "AVER"
    trace_controls = (
        Control("TRAC1:UPD", True),  # a frozen trace would give the same reading for every state
        Control("TRAC1:TYPE", "WRIT"),
        Control("AVER:COUN", 1),  # else any other trace that averages makes each trigger a set
        Control("AVER:TYPE", "RMS"),  # what the average detector averages
    )

    def _choose_measurement(self, notes: list[str]) -> None:
        if self._scpi.ask("CONF?", _measurement) != "SAN":
            # Without NDEF, choosing a measurement presets it.
            self._saved.save("CONF", lambda name: [f"CONF:{name}:NDEF"], _measurement)
            self._scpi.set("CONF:SAN:NDEF")
        self._saved.save_automatic("AVER:TYPE:AUTO")


def _measurement(reply: str) -> str:
    return keyword_or_number(reply.strip('"'))
