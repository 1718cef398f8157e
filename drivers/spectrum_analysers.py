"""Spectrum analysers as receivers of power. Each borrows trace 1, and gives it back as it was."""

import time
from functools import partial
from threading import Event
from typing import ClassVar

import numpy as np

from allon.bench.bench import Bench
from allon.common.arrays import Floats
from allon.common.errors import InputError, InstrumentError
from allon.common.remedy import Phrase
from allon.drivers import replies
from allon.drivers.controls import Control, SavedSettings, establish, keyword_or_number
from allon.drivers.link import Link, NoReply, Wiring
from allon.drivers.scpi_instrument import SweepingInstrument
from allon.drivers.sweeping import Sweep

_POINTS = 101  # the fewest that an FSV takes
_ZERO_SPAN_PERIODS = 10
"""A sweep at one frequency lasts this many times 1 / resolution bandwidth."""
_SHORTEST_SWEEP_S = 0.001
ALIGNMENT_S = 40.0
"""How long a silent X-series is waited for. Aligning itself can take it 25 s."""


class SpectrumAnalyser(SweepingInstrument):
    """Each reading is the mean, in mW, of sweeps that were triggered for it.

    In zero span a sweep gives the mean power of its points. Over a span it gives the highest peak.
    A sweep that the instrument marks as overloaded is refused.
    """

    spectrum_mode: ClassVar[str]
    """The name, for INST:SEL, of the swept spectrum analyser."""
    unit_header: ClassVar[str]
    attenuation_header: ClassVar[str]
    detector_header: ClassVar[str]
    power_detector: ClassVar[str]
    """The detector that gives the mean power."""
    trace_controls: ClassVar[tuple[Control, ...]]
    """They make one trigger take one sweep, which replaces trace 1."""
    overload_query: ClassVar[str]
    overload_bits: ClassVar[int]
    conditional_headers: ClassVar[tuple[str, ...]] = ()
    """Settings that it takes only in some of its states."""

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        if (settings := bench.receiver) is None:
            raise InputError("The bench has no <key [receiver]>.")
        super().__init__(Link.to("receiver", settings, wiring))
        self._settings = settings
        self._saved = SavedSettings(self._scpi, self.conditional_headers)
        self._reports_overload = False
        self._frequency = Control(
            "FREQ:CENT",
            settings.frequency_hz or bench.frequency_hz,
            "receiver.frequency_hz" if settings.frequency_hz else "frequency_hz",
        )
        self.bandwidth_hz = settings.resolution_bandwidth_hz

    def read(self, stop: Event) -> Floats:
        powers_mw = [self._sweep_power_mw(stop) for _ in range(self._settings.averages)]
        if max(powers_mw) > 10 ** (self._settings.reference_level_dbm / 10):
            self._link.wiring.warn(
                Phrase(
                    f"{self._link} reads above its reference level, where it may compress. "
                    "Raise <key receiver.reference_level_dbm> and <key receiver.attenuation_db>."
                )
            )
        return np.array([np.mean(powers_mw)])

    def _choose_measurement(self) -> None:
        """Set what only this make has, once the instrument is in its spectrum mode."""

    def _sweep_power_mw(self, stop: Event) -> float:
        trace_mw = self._take_trace(stop)
        # Asked twice, so that one garbled reply does not end the run.
        if self._reports_overload and self._is_overloaded() and self._is_overloaded():
            raise InstrumentError(
                f"{self._link} is overloaded.",
                advice="Raise <key receiver.reference_level_dbm> and "
                "<key receiver.attenuation_db>, or lower the source's power.",
            )
        return float(trace_mw.max() if self._settings.span_hz else trace_mw.mean())

    def _is_overloaded(self) -> bool:
        return bool(self._scpi.ask(self.overload_query, replies.whole_number) & self.overload_bits)

    def _set_up(self, notes: list[str]) -> Sweep:
        # Each mode has its own settings, and levels are read in the unit, so these come first.
        self._switch("INST:SEL", self.spectrum_mode)
        self._choose_measurement()
        status = self._scpi.ask_optional(self.overload_query, replies.whole_number)
        self._reports_overload = status is not None
        if status is None:
            self._warn("does not report an overload. Watch its screen for one.", notes)
        self._switch(self.unit_header, "DBM")
        controls = self._controls()
        coupled = (
            "SWE:TIME",
            "BAND:VID",
            "BAND:RES",
            self.attenuation_header,
            self.detector_header,
        )
        for header in coupled:
            self._saved.save_automatic(f"{header}:AUTO")
        for header in ("SWE:TIME", "BAND:VID", *(control.header for control in controls)):
            self._saved.save(header)
        notes += establish(self._scpi, controls)
        self._scpi.set("ABOR")  # a sweep that was running free may still be on its way
        self._read_bandwidth()
        return Sweep(
            trigger=("INIT:IMM",),
            data_query="TRAC:DATA? TRACE1",
            parse=partial(replies.powers_mw, points=_POINTS),
            duration_s=self._duration_s(),
            abort=("ABOR",),
        )

    def _put_back(self) -> None:
        self._saved.put_back()

    def _bandwidth_header(self) -> str:
        return "BAND:RES"

    def _duration_s(self) -> float:
        """Also sets the sweep time, which follows the bandwidth."""
        if self._settings.span_hz:
            self._scpi.refusal_of("SWE:TIME:AUTO ON")  # an FFT has no sweep time to choose
        else:
            sweep_s = max(_ZERO_SPAN_PERIODS / self.bandwidth_hz, _SHORTEST_SWEEP_S)
            self._scpi.set(Control("SWE:TIME", sweep_s).command)
        return self._scpi.ask("SWE:TIME?", replies.number)

    def _switch(self, header: str, wanted: str) -> None:
        """Only if it differs: a change of mode takes seconds."""
        control = Control(header, wanted)
        if not control.is_met_by(self._scpi.ask(f"{header}?", keyword_or_number)):
            self._saved.save(header)
            establish(self._scpi, [control])

    def _controls(self) -> list[Control]:
        settings = self._settings

        def nearest(header: str, key: str) -> Control:
            return Control(header, getattr(settings, key), f"receiver.{key}", rounds=True)

        return [
            Control("INIT:CONT", False),
            Control("TRIG:SOUR", "IMM"),
            Control("FORM:DATA", "ASC"),
            # The span comes before the centre, which a wide span would limit.
            Control("FREQ:SPAN", settings.span_hz, "receiver.span_hz"),
            self._frequency,
            nearest("BAND:RES", "resolution_bandwidth_hz"),
            Control("BAND:VID:AUTO", True),  # a narrow video filter would hold earlier states
            # A fixed attenuation, so that no range changes between two readings.
            nearest(self.attenuation_header, "attenuation_db"),
            nearest("DISP:WIND:TRAC:Y:RLEV", "reference_level_dbm"),
            Control("SWE:POIN", _POINTS),
            *self.trace_controls,
            # A peak detector finds a tone that lies between two points of the span.
            Control(self.detector_header, "POS" if settings.span_hz else self.power_detector),
        ]


class KeysightXSeries(SpectrumAnalyser):
    """CXA, EXA, MXA, PXA and UXA, in the Swept SA measurement of the Spectrum Analyzer mode."""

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
    overload_query = "STAT:QUES:INT:COND?"
    overload_bits = 0b10000
    conditional_headers = ("SWE:TIME", "SWE:TIME:AUTO")  # not in an FFT, used at 210 Hz or less
    _silent_since: float | None = None

    def connect(self) -> str:
        """Waits out an automatic alignment, in which the analyser takes a link but is silent.

        Stop ends the wait, unless the operator's settings still have to go back.
        """
        while True:
            asked_at = time.monotonic()
            try:
                identity = super().connect()
            except NoReply:
                self._silent_since = self._silent_since or asked_at
                is_stopped = self._link.wiring.stop.is_set() and self._saved.is_empty
                if is_stopped or time.monotonic() - self._silent_since > ALIGNMENT_S:
                    raise
                self._link.wiring.warn(
                    f"{self._link} went silent, as it does when it aligns itself. "
                    f"allon waits up to {ALIGNMENT_S:g} s for that."
                )
            else:
                self._silent_since = None
                return identity

    def _choose_measurement(self) -> None:
        if self._scpi.ask("CONF?", _measurement) != "SAN":
            # Without NDEF, choosing a measurement presets it.
            self._saved.save("CONF", lambda name: [f"CONF:{name}:NDEF"], _measurement)
            self._scpi.set("CONF:SAN:NDEF")
        self._saved.save_automatic("AVER:TYPE:AUTO")


def _measurement(reply: str) -> str:
    return keyword_or_number(reply.strip('"'))


class RohdeSchwarzFsv(SpectrumAnalyser):
    """FSV, FSVA and FSW."""

    spectrum_mode = "SAN"
    unit_header = "CALC:UNIT:POW"
    attenuation_header = "INP:ATT"
    detector_header = "DET"
    power_detector = "RMS"
    trace_controls = (Control("DISP:WIND:TRAC1:MODE", "WRIT"), Control("SWE:COUN", 1))
    overload_query = "STAT:QUES:POW:COND?"
    overload_bits = 0b1101  # the mixer, the IF, and the input protection of an FSW or FSV3000
