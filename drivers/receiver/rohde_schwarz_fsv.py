"""Rohde & Schwarz FSV, FSVA and FSW spectrum analysers."""

from threading import Event

from allon.common.errors import InstrumentError
from allon.drivers import replies
from allon.drivers.controls import Control
from allon.drivers.receiver.spectrum_analyser import SpectrumAnalyser

_STATUS_QUERY = "STAT:QUES:POW:COND?"
_OVERLOAD_BITS = 0b101  # at the input, and in the IF


class RohdeSchwarzFsv(SpectrumAnalyser):
    """A sweep that the instrument marks as overloaded is refused."""

    spectrum_mode = "SAN"
    unit_header = "CALC:UNIT:POW"
    attenuation_header = "INP:ATT"
    detector_header = "DET"
    power_detector = "RMS"
    trace_controls = (Control("DISP:WIND:TRAC1:MODE", "WRIT"), Control("SWE:COUN", 1))
    _reports_overload = False

    def _choose_measurement(self, notes: list[str]) -> None:
        status = self._scpi.ask_optional(_STATUS_QUERY, replies.whole_number)
        self._reports_overload = status is not None
        if status is None:
            self._warn("does not report an overload. Watch its screen for OVLD.", notes)

    def _sweep_power_mw(self, stop: Event) -> float:
        power_mw = super()._sweep_power_mw(stop)
        if self._reports_overload and self._is_overloaded() and self._is_overloaded():
            raise InstrumentError(
                f"{self._link} is overloaded. Raise <key receiver.reference_level_dbm> and "
                "<key receiver.attenuation_db>, or lower the source's power."
            )
        return power_mw

    def _is_overloaded(self) -> bool:
        return bool(self._scpi.ask(_STATUS_QUERY, replies.whole_number) & _OVERLOAD_BITS)
