"""Spectrum analysers: a Keysight N9030B and a Rohde & Schwarz FSV."""

import math
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from allon.common.arrays import Floats
from allon.sim_profiles.scene import Scene
from allon.sim_profiles.twins.generator import GeneratorTwin
from allon.sim_profiles.twins.keysight import keysight_number
from allon.sim_profiles.twins.scpi import Handler, TraceTwin
from allon.sim_profiles.twins.syntax import Call, CommandError, Number, choice, switch

_FLOOR_MW = 1e-30
"""What a noiseless chamber shows without a signal."""
_SHORTEST_SWEEP_S = 0.001
_SENSE = "[:SENSe]"
_UNSWEPT_DBM = -1000.0
_OUTLIER_DB = 18.0
_DBUV_ABOVE_DBM = 106.99
_WIDEST_FFT_HZ = 210
_BANDWIDTHS = tuple(float(step * 10**power) for power in range(8) for step in (1, 2, 3, 5))


@dataclass(kw_only=True)
class SpectrumPanel:
    """The settings after a preset."""

    mode: str
    measurement: str = "SAN"
    continuous: bool = True
    trigger_source: str = "IMM"
    unit: str = "DBM"
    centre_hz: float = 13.25e9
    span_hz: float = 26.5e9
    points: int = 1001
    bandwidth_hz: float = 3e6
    bandwidth_auto: bool = True
    video_hz: float = 3e6
    video_auto: bool = True
    sweep_s: float = 0.05
    sweep_auto: bool = True
    attenuation_db: float = 10.0
    attenuation_auto: bool = True
    reference_dbm: float = 0.0
    detector: str = "POS"
    detector_auto: bool = True
    average_type: str = "LOG"
    average_type_auto: bool = True
    trace_mode: str = "WRIT"
    updating: bool = True
    count: int = 100
    """Sweeps in an average."""

    @property
    def sweep_time_s(self) -> float:
        if self.sweep_auto and self.span_hz:
            return max(self.span_hz / self.bandwidth_hz**2, _SHORTEST_SWEEP_S)
        return self.sweep_s


def swept_powers_mw(scene: Scene, generator: GeneratorTwin | None, panel: SpectrumPanel) -> Floats:
    """The power at each point of one sweep. Without a generator, the source is always on.

    The array turns a tone at the bench's source frequency into one at its receiver frequency.
    The resolution filter is Gaussian. In zero span its noise changes once in 1 / bandwidth.
    """
    bench = scene.bench
    sent_hz = (bench.source and bench.source.frequency_hz) or bench.frequency_hz
    heard_hz = (bench.receiver and bench.receiver.frequency_hz) or bench.frequency_hz
    if scene.physics.horn_dbi is not None:  # it converts nothing
        sent_hz = heard_hz = bench.frequency_hz
    nominal = (sent_hz, bench.power_dbm or 0.0)
    tone = generator.tone if generator else nominal
    tone_hz, power_dbm = tone or nominal
    offset_hz = tone_hz - sent_hz
    swept_hz = panel.centre_hz + np.linspace(-0.5, 0.5, panel.points) * panel.span_hz
    away_hz = np.abs(swept_hz - heard_hz - offset_hz)
    if panel.detector == "POS":  # it sees the whole stretch that each point stands for
        away_hz = np.maximum(away_hz - panel.span_hz / max(panel.points - 1, 1) / 2, 0)
    passed = np.exp2(-np.minimum(2 * (away_hz / panel.bandwidth_hz) ** 2, 200))
    field = scene.response(np.array([bench.frequency_hz + offset_hz]), power_dbm) if tone else 0j
    independent = panel.points
    if not panel.span_hz:
        independent = min(max(round(panel.sweep_s * panel.bandwidth_hz), 1), panel.points)
    signal = (field * passed)[None, :independent]
    readings = scene.physics.receive(signal, power_dbm, panel.bandwidth_hz)[0]
    powers = np.abs(readings[np.arange(panel.points) * independent // panel.points]) ** 2
    return np.asarray(np.maximum(powers * 10 ** (power_dbm / 10), _FLOOR_MW))


class SpectrumAnalyserTwin(TraceTwin):
    """Trace 1 keeps earlier sweeps unless it is updating and in write mode."""

    READING = re.compile(r"TRAC(E)?1?(:DATA)?\?", re.IGNORECASE)
    MODES: ClassVar[tuple[str, ...]]
    """The spectrum analyser's comes first."""
    generator: GeneratorTwin | None = None
    """None: a source that is always on."""
    sweeps = 0
    """How many have been taken."""
    input_overloaded = False
    """By a strong signal outside the span, which the trace does not show."""

    def power_on(self) -> None:
        super().power_on()
        self.panel, self.data_format = SpectrumPanel(mode=self.MODES[0]), "ASC"
        self._trace_mw: Floats | None = None
        self._running: tuple[float, Floats] | None = None

    def set_up_for_operator(self) -> None:
        """Someone was looking for interference with max hold, and expects to find it so."""
        panel = self.panel
        panel.centre_hz, panel.span_hz, panel.trace_mode = 2.45e9, 1e8, "MAXH"
        panel.sweep_s = panel.sweep_time_s

    def busy_until(self) -> float:
        self._catch_up()
        return self._running[0] if self._running else 0.0

    def declare(self) -> None:
        super().declare()
        bench = self.scene.bench
        needed_hz = (bench.receiver and bench.receiver.frequency_hz) or bench.frequency_hz
        frequency = Number(0, max(44e9, 1.1 * needed_hz))
        self.on_bare("*RST", self.power_on)
        self.on_bare(":ABORt", lambda: setattr(self, "_running", None))
        self.on_bare(":INITiate[:IMMediate]", self._initiate)
        self.on(":TRACe#[:DATA]?", self._data)
        self.on_bare(":FORMat[:DATA]?", lambda: self.data_format.replace("ASC", "ASC,0"))
        self.setting(":INSTrument[:SELect]", "mode", choice(*self.MODES))
        self.setting(":INITiate:CONTinuous", "continuous", switch)
        sources = choice("IMMediate", "EXTernal")
        self.setting(":TRIGger[:SEQuence]:SOURce", "trigger_source", sources)
        levels = Number(-170, 30)
        self.setting(":DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:RLEVel", "reference_dbm", levels)
        self.setting(_SENSE + ":FREQuency:CENTer", "centre_hz", frequency)
        self.setting(_SENSE + ":FREQuency:SPAN", "span_hz", frequency)
        self.setting(_SENSE + ":SWEep:POINts", "points", Number(101, 32001, whole=True))
        bandwidth, widths = _SENSE + ":<BANDwidth|BWIDth>", Number(1, 1e7, steps=_BANDWIDTHS)
        self.coupled(bandwidth + "[:RESolution]", "bandwidth_hz", "bandwidth_auto", widths)
        self.coupled(bandwidth + ":VIDeo", "video_hz", "video_auto", widths)
        self.coupled(_SENSE + ":SWEep:TIME", "sweep_s", "sweep_auto", Number(1e-9, 16000))
        self.on_bare(_SENSE + ":SWEep:TIME?", lambda: self.panel.sweep_time_s)

    def setting(self, form: str, name: str, parse: Callable[[str], object]) -> None:
        """A setting of the front panel."""
        self.keep(form, lambda call: self.panel, name, parse)

    def coupled(self, form: str, name: str, auto: str, parse: Callable[[str], object]) -> None:
        """A setting with an AUTO switch, which any value set by hand turns off."""

        def set_by_hand(call: Call) -> None:
            setattr(self.panel, name, parse(call.only))
            setattr(self.panel, auto, False)

        self.setting(form, name, parse)
        self.setting(form + ":AUTO", auto, switch)
        self.on(form, set_by_hand)

    def _initiate(self) -> None:
        if self.panel.mode != self.MODES[0] or self.panel.measurement != "SAN":
            raise CommandError(-221)
        if self.busy_until() > self.now:
            raise CommandError(-213)
        waits = self.panel.trigger_source != "IMM"
        self._running = math.inf if waits else self.end_of(self.panel.sweep_time_s), self._sweep()

    def _sweep(self) -> Floats:
        """What trace 1 will hold after one more sweep."""
        self.sweeps += 1
        panel, old = self.panel, self._trace_mw
        new = swept_powers_mw(self.scene, self.generator, panel)
        if old is None or len(old) != len(new):
            return new
        if not panel.updating or panel.trace_mode == "VIEW":
            return old
        if panel.trace_mode == "MAXH":
            return np.maximum(old, new)
        return old + (new - old) / max(panel.count, 1) if panel.trace_mode == "AVER" else new

    def _catch_up(self) -> None:
        if self._running and self._running[0] <= self.now:
            self._trace_mw, self._running = self._running[1], None

    def _data(self, call: Call) -> str:
        choice("TRACE1")(call.only)
        self._catch_up()
        if self.panel.continuous:
            self._trace_mw = self._sweep()
        if self._trace_mw is None:
            return self.block(np.full(self.panel.points, _UNSWEPT_DBM))
        if self.suffers("outlier"):
            self._trace_mw = self._trace_mw * 10 ** (_OUTLIER_DB / 10)
        levels = 10 * np.log10(self._trace_mw)
        if self.suffers("invalid"):
            levels[len(levels) // 2] = 9.91e37
        return self.block(levels + (_DBUV_ABOVE_DBM if self.panel.unit == "DBUV" else 0))


class KeysightXSeriesTwin(SpectrumAnalyserTwin):
    """Its attenuator has steps of 2 dB. Over a span, a narrow bandwidth is measured by FFT."""

    IDENTITY = "Keysight Technologies,N9030B,SIMULATED,A.33.03"
    MODES = ("SA", "PNOISE", "BASIC")
    _aligned_at = 0.0

    def align(self, seconds: float = 25.0) -> None:
        """Begin an automatic alignment. Every line, on any link, waits for its end."""
        self._aligned_at = time.monotonic() + seconds

    def answer(self, line: str) -> str | None:
        self.now = max(self.now, self._aligned_at)
        return super().answer(line)

    def shown_real(self, value: float) -> str:
        return keysight_number(value)

    def declare(self) -> None:
        super().declare()
        attenuation = Number(0, 70, steps=tuple(range(0, 71, 2)))
        detectors = choice("NORMal", "AVERage", "POSitive", "SAMPle", "NEGative")
        attenuator = _SENSE + ":POWer[:RF]:ATTenuation"
        self.coupled(attenuator, "attenuation_db", "attenuation_auto", attenuation)
        self.coupled(_SENSE + ":DETector:TRACe#", "detector", "detector_auto", detectors)
        averages = choice("LOG", "RMS", "SCALar")
        self.coupled(_SENSE + ":AVERage:TYPE", "average_type", "average_type_auto", averages)
        self.setting(_SENSE + ":AVERage:COUNt", "count", Number(1, 10_000, whole=True))
        self.setting(":UNIT:POWer", "unit", choice("DBM", "DBUV"))
        self.setting(":TRACe#:TYPE", "trace_mode", choice("WRITe", "AVERage", "MAXHold"))
        self.setting(":TRACe#:UPDate[:STATe]", "updating", switch)
        self.on_bare(":CONFigure?", lambda: self.panel.measurement)
        for form in ("SANalyzer", "CHPower"):
            name = choice(form)(form)
            self.on_bare(f":CONFigure:{form}:NDEFault", partial(self._configure, name))
        integrity = ":STATus:QUEStionable:INTegrity:CONDition?"
        self.on_bare(integrity, lambda: 0b10000 if self.input_overloaded else 0)
        for form in (_SENSE + ":SWEep:TIME", _SENSE + ":SWEep:TIME:AUTO"):
            self.on(form, partial(self._unless_fft, self._handlers[form]))

    def _unless_fft(self, handler: Handler, call: Call) -> None:
        if self.panel.span_hz and self.panel.bandwidth_hz <= _WIDEST_FFT_HZ:
            raise CommandError(-221)
        handler(call)

    def _configure(self, measurement: str) -> None:
        self.panel.measurement = measurement


class RohdeSchwarzFsvTwin(SpectrumAnalyserTwin):
    """Its attenuator has steps of 5 dB, and it reports a trace above the reference level."""

    IDENTITY = "Rohde&Schwarz,FSV-40,SIMULATED,3.60"
    MODES = ("SAN", "IQ", "PNO")

    def declare(self) -> None:
        super().declare()
        attenuation = Number(0, 75, steps=tuple(range(0, 76, 5)))
        detectors = choice("APEak", "POSitive", "NEGative", "SAMPle", "RMS", "AVERage")
        modes = choice("WRITe", "AVERage", "MAXHold", "VIEW")
        self.coupled(":INPut:ATTenuation", "attenuation_db", "attenuation_auto", attenuation)
        self.coupled(_SENSE + ":DETector#[:FUNCtion]", "detector", "detector_auto", detectors)
        self.setting(_SENSE + ":SWEep:COUNt", "count", Number(0, 32767, whole=True))
        self.setting("[:CALCulate#]:UNIT:POWer", "unit", choice("DBM", "DBUV"))
        self.setting(":DISPlay[:WINDow#]:TRACe#:MODE", "trace_mode", modes)
        self.on_bare(":STATus:QUEStionable:POWer:CONDition?", self._power_status)

    def _power_status(self) -> int:
        """Bit 2 is an overload of the IF. Bit 3, of the input, is the FSW's and the FSV3000's."""
        if self.input_overloaded:
            return 0b1000
        limit_mw = 10 ** (self.panel.reference_dbm / 10)
        return 0b100 if self._trace_mw is not None and self._trace_mw.max() > limit_mw else 0
