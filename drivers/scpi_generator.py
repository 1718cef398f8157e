"""A SCPI signal generator, such as a Keysight MXG, EXG or PSG, or an R&S SMB100A or SGS100A."""

from contextlib import suppress

from allon.bench.bench import Bench
from allon.common.errors import InputError, InstrumentError
from allon.drivers import replies
from allon.drivers.controls import Control, SavedSettings, establish, keyword_or_number
from allon.drivers.link import Link, Wiring
from allon.drivers.scpi_instrument import RfOutput

_STEADY = {
    "SOUR:FREQ:MODE": ("CW", "FIX"),
    "SOUR:POW:MODE": ("FIX", "CW"),
    "UNIT:POW": ("DBM",),
}
"""The states that give one steady tone, set in dBm. The first of each is the one to set."""
_MODULATION_SWITCHES = ("OUTP:MOD:STAT", "SOUR:MOD:ALL:STAT")  # Keysight's, then R&S's
_STATUS_QUERY = "STAT:QUES:POW:COND?"
_UNLEVELLED_BIT = 0b10


class ScpiGenerator(RfOutput):
    """RF is turned off before any setting is changed or put back, and each switch is confirmed."""

    rf_header = "OUTP:STAT"
    rf_words = ("0", "1")

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        if (settings := bench.source) is None:
            raise InputError("The bench has no <key [source]>.")
        super().__init__(Link.to("source", settings, wiring))
        self._saved = SavedSettings(self._scpi)
        frequency_key = "source.frequency_hz" if settings.frequency_hz else "frequency_hz"
        self._controls = (
            Control("SOUR:FREQ", settings.frequency_hz or bench.frequency_hz, frequency_key),
            Control("SOUR:POW", settings.power_dbm, "source.power_dbm", tolerance=0.051),
        )
        self._prepared = False
        self._status_queries: list[str] = []

    def connect(self) -> str:
        self._prepared = False
        return super().connect()

    def prepare(self) -> list[str]:
        self._take_control()
        notes: list[str] = []
        self._make_steady(notes)
        for control in self._controls:
            self._saved.save(control.header)
        notes += establish(self._scpi, self._controls)
        if offset_db := self._scpi.ask_optional("SOUR:POW:OFFS?", replies.number):
            self._warn(
                f"has a level offset of {offset_db:g} dB, so its connector gives "
                f"{-offset_db:+g} dB against <key source.power_dbm>.",
                notes,
            )
        self._status_queries = [_STATUS_QUERY]
        if self._scpi.ask_optional(_STATUS_QUERY, replies.whole_number) is None:
            self._status_queries = []
            self._warn("may not report an unlevelled output. Check its screen.", notes)
        self._prepared = True
        return notes

    def set_rf(self, on: bool) -> None:
        """RF goes on only at our own settings, and goes off again if the output is not right."""
        if on and not self._prepared:
            raise self._link.fault("has not been prepared since it was connected")
        super().set_rf(on)
        if on:
            self.confirm()

    def confirm(self) -> None:
        """Check in one exchange that RF is on, levelled, and at our frequency and power.

        Raises LinkError if a setting has changed, and InstrumentError if RF is unlevelled.
        """
        frequency, power = self._controls

        def parse(done: str, on: str, hz: str, dbm: str, status: str = "0") -> tuple[bool, bool]:
            replies.complete(done)
            unchanged = frequency.is_met_by(replies.number(hz)) and power.is_met_by(
                replies.number(dbm)
            )
            unlevelled = bool(replies.whole_number(status) & _UNLEVELLED_BIT)
            return replies.flag(on) and unchanged, unlevelled

        queries = ["*OPC?", "OUTP:STAT?", "SOUR:FREQ?", "SOUR:POW?", *self._status_queries]
        as_set, unlevelled = self._scpi.run(queries, parse)
        if as_set and not unlevelled:
            return
        with suppress(InstrumentError):  # the owner tries again on a fresh link
            super().set_rf(False)
        if not as_set:
            raise self._link.fault("no longer has RF on at the frequency and power that were set")
        raise InstrumentError(
            f"{self._link} is unlevelled.", advice="Lower <key source.power_dbm>."
        )

    def restore(self) -> None:
        self._take_control()
        self._saved.put_back()

    def _take_control(self) -> None:
        self._prepared = False
        self.set_rf(False)
        self._scpi.clear()

    def _make_steady(self, notes: list[str]) -> None:
        """Undo a sweep or a modulation that the operator left on. Not every model has each."""
        for header, states in _STEADY.items():
            self._change_if_known(Control(header, states[0]), states)
        switches = (Control(header, False) for header in _MODULATION_SWITCHES)
        if not any(self._change_if_known(switch, ("0", "OFF")) for switch in switches):
            notes.append(f"{self._link} cannot be asked whether its modulation is off.")

    def _change_if_known(self, control: Control, good: tuple[str, ...]) -> bool:
        """Returns whether the instrument has the setting."""
        state = self._scpi.ask_optional(f"{control.header}?", keyword_or_number)
        if state is not None and not state.upper().startswith(good):
            self._saved.save(control.header)
            self._scpi.set(control.command)
        return state is not None
