"""What the network analysers have in common: stimulus, sweeps, averaging and data formats."""

import math
import re
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from allon.common.arrays import Complexes
from allon.sim_profiles.scene import Scene
from allon.sim_profiles.twins.channel import Channel, Traces
from allon.sim_profiles.twins.scpi import TraceTwin
from allon.sim_profiles.twins.syntax import Call, CommandError, Number, choice, switch

NOT_A_NUMBER = complex(9.91e37, 9.91e37)
SENSE = "[:SENSe#]"

_REFLECTION = 0.1 + 0.05j
_OUTLIER = 8 * np.exp(2j)


@dataclass(frozen=True)
class Ranges:
    frequency_hz: Number
    points: Number
    power_dbm: Number
    bandwidth_hz: Number
    levelled_dbm: float


def bandwidth_steps(highest_hz: float) -> tuple[float, ...]:
    steps = (step * 10**power for power in range(8) for step in (1, 1.5, 2, 3, 5, 7))
    return tuple(float(step) for step in steps if step != 1.5 and step <= highest_hz)


class VnaTwin(TraceTwin):
    RANGES: ClassVar[Ranges]
    UNSWEPT: ClassVar[complex] = 1e-10 + 0j
    READING = re.compile(r"DATA(\?\s*[SF]|:[SF]DATA?\?)", re.IGNORECASE)

    def __init__(self, scene: Scene) -> None:
        self.sweeps = 0
        """How many have been taken."""
        # A profile beyond the model's range stands for an analyser with frequency extenders.
        own, needed = self.RANGES.frequency_hz, scene.bench.frequencies_hz
        low, high = min(own.low, float(needed[0])), max(own.high, float(needed[-1]))
        self.frequency_range = Number(low, high, clamps=own.clamps)
        super().__init__(scene)

    def power_on(self) -> None:
        super().power_on()
        self.preset()

    def preset(self) -> None:
        self.channels = {1: self.new_channel()}
        self.rf_on = True
        self.data_format, self.byte_order = "ASC", "NORM"
        self.finish_preset(self.channels[1])

    @abstractmethod
    def finish_preset(self, channel: Channel) -> None:
        """Give the one channel its trace, and set what only this make has."""

    def set_up_for_operator(self) -> None:
        """Someone was measuring a match on channel 1, and expects to find it as it was."""
        channel = self.channels[1]
        channel.start_hz, channel.stop_hz, channel.points = 1e9, 18e9, 401
        channel.power_dbm, channel.bandwidth_hz, channel.corrected = -12.0, 1000.0, True

    def new_channel(self) -> Channel:
        return Channel(start_hz=self.frequency_range.low, stop_hz=self.frequency_range.high)

    def channel(self, call: Call) -> Channel:
        if (channel := self.channels.get(call.suffixes[0])) is None:
            raise CommandError(-114)
        channel.catch_up(self.now)
        return channel

    @abstractmethod
    def trace_name(self, call: Call) -> str:
        """The trace of its channel that a command names."""

    def select(self, call: Call) -> None:
        self.channel(call).selected = self.trace_name(call)

    def declare(self) -> None:
        super().declare()
        self._declare_stimulus()
        self.on_bare("*RST", self.preset)
        self.on_bare(":SYSTem:PRESet", self.preset)
        self.on_bare(":ABORt", self._abort)
        self.setting(":OUTPut[:STATe]", "rf_on", switch)
        self.keep(SENSE + ":AVERage[:STATe]", self.channel, "averaging", switch)
        self.keep(SENSE + ":AVERage:COUNt", self.channel, "average_count", Number(1, 65536, True))
        self.on(SENSE + ":AVERage:CLEar", lambda call: setattr(self.channel(call), "averaged", 0))
        self.keep(SENSE + ":CORRection[:STATe]", self.channel, "corrected", switch)
        self.on(SENSE + ":SWEep:TIME?", self._sweep_time_s)

    def busy_until(self) -> float:
        for channel in self.channels.values():
            channel.catch_up(self.now)
        return max(map(_end_of_sweep, self.channels.values()), default=0.0)

    def _sweep_time_s(self, call: Call) -> float:
        """As long as it will really take: the chamber's clock may run fast."""
        return max(self.channel(call).sweep_time_s / self.scene.speed, 1e-6)

    def start_sweeps(self, channel: Channel, count: int = 1) -> None:
        channel.forget_if_retuned()
        traces = channel.data
        for _ in range(count):
            traces = channel.blended(traces, self._sweep(channel))
        channel.running = self.end_of(count * channel.sweep_time_s), traces
        channel.catch_up(self.now)

    @abstractmethod
    def runs_free(self, channel: Channel) -> bool:
        """Whether the channel sweeps without being told to."""

    def trace(self, channel: Channel, parameter: str) -> Complexes:
        """What the last finished sweep left, however old that is."""
        channel.forget_if_retuned()
        if self.runs_free(channel):
            self.start_sweeps(channel)
            channel.catch_up(math.inf)
        traces = channel.earlier if self.stale else channel.data
        if parameter not in traces:
            return np.full(channel.points, self.UNSWEPT)
        if self.suffers("outlier"):
            traces[parameter] = traces[parameter] + _OUTLIER * self.scene.physics.typical_level
        if self.suffers("invalid"):
            traces[parameter] = traces[parameter].copy()
            traces[parameter][channel.points // 2] = NOT_A_NUMBER
        return traces[parameter]

    def trace_reply(self, channel: Channel, kind: str) -> str:
        """SDAT is real and imaginary parts; FDAT follows the display."""
        values = self.trace(channel, channel.traces[channel.selected or ""])
        if kind == "SDAT":
            return self.block(np.ascontiguousarray(values).view(np.float64))
        if channel.display_format == "PHAS":
            return self.block(np.angle(values, deg=True))
        return self.block(20 * np.log10(np.maximum(np.abs(values), 1e-10)))

    def _declare_stimulus(self) -> None:
        ranges, frequency = self.RANGES, self.frequency_range
        for header, name in (("STARt", "start_hz"), ("STOP", "stop_hz")):
            self.keep(f"{SENSE}:FREQuency:{header}", self.channel, name, frequency)
            self.on(f"{SENSE}:FREQuency:{header}", partial(self._set_edge, name))
        self.keep(SENSE + ":FREQuency[:<CW|FIXed>]", self.channel, "cw_hz", frequency)
        self.keep(SENSE + ":SWEep:POINts", self.channel, "points", ranges.points)
        bandwidth = SENSE + ":<BANDwidth|BWIDth>[:RESolution]"
        self.keep(bandwidth, self.channel, "bandwidth_hz", ranges.bandwidth_hz)
        power = ":SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]"
        self.keep(power, self.channel, "power_dbm", ranges.power_dbm)
        formats = choice("MLOGarithmic", "PHASe")
        self.keep(":CALCulate#:FORMat", self.channel, "display_format", formats)

    def _set_edge(self, name: str, call: Call) -> None:
        """A start above the stop takes the stop with it, and the other way round."""
        channel, value = self.channel(call), self.frequency_range(call.only)
        setattr(channel, name, value)
        if channel.start_hz > channel.stop_hz:
            channel.start_hz = channel.stop_hz = value

    def _abort(self) -> None:
        for channel in self.channels.values():
            channel.catch_up(self.now)
            channel.abort()

    def _sweep(self, channel: Channel) -> Traces:
        self.sweeps += 1
        power_dbm = min(channel.power_dbm, self.RANGES.levelled_dbm)
        traces = {}
        for parameter in dict.fromkeys(channel.traces.values()):
            if parameter[0] != "S" or parameter[1] == parameter[2]:
                traces[parameter] = np.full(channel.points, _REFLECTION)
                continue
            signal = np.zeros((1, channel.points), dtype=np.complex128)
            if self.rf_on and parameter == self.scene.bench.required_vna.parameter:
                signal[0] = self.scene.response(channel.frequencies_hz, power_dbm)
            bandwidth_hz = channel.point_bandwidth_hz
            traces[parameter] = self.scene.physics.receive(signal, power_dbm, bandwidth_hz)[0]
        return traces


def s_parameter(text: str) -> str:
    if not re.fullmatch("S[1-4][1-4]", text):
        raise CommandError(-224)
    return text


def _end_of_sweep(channel: Channel) -> float:
    if channel.running is not None:
        return channel.running[0]
    return math.inf if channel.mode in ("SING", "GRO") else 0.0
