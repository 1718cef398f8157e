"""One channel of a network analyser: its stimulus, its traces and its running average."""

from dataclasses import dataclass, field

import numpy as np

from allon.common.arrays import Complexes, Floats

Traces = dict[str, Complexes]
"""By S-parameter."""

_POINT_OVERHEAD_S = 20e-6


@dataclass(kw_only=True)
class Channel:
    start_hz: float
    stop_hz: float
    cw_hz: float = 1e9
    sweep_type: str = "LIN"
    points: int = 201
    power_dbm: float = -5.0
    bandwidth_hz: float = 100e3
    averaging: bool = False
    average_count: int = 1
    average_mode: str = "SWE"
    group_count: int = 1
    trigger_source: str = "IMM"
    """Only where each channel has its own."""
    corrected: bool = False
    display_format: str = "MLOG"
    mode: str = "CONT"
    """CONT, HOLD, or SING or GRO until those sweeps are done."""
    traces: dict[str, str] = field(default_factory=dict)
    """The S-parameter of each named trace."""
    selected: str | None = None

    data: Traces = field(default_factory=dict)
    """What the last finished sweep left."""
    earlier: Traces = field(default_factory=dict)
    """What the one before left."""
    running: tuple[float, Traces] | None = None
    """When the current sweep will end, and with what."""
    averaged: int = 0
    """Sweeps in the average since it was cleared."""
    _stimulus: tuple[object, ...] = ()

    @property
    def is_fixed(self) -> bool:
        return self.sweep_type != "LIN"

    @property
    def frequencies_hz(self) -> Floats:
        if self.is_fixed:
            return np.full(self.points, self.cw_hz)
        return np.linspace(self.start_hz, self.stop_hz, self.points, dtype=np.float64)

    @property
    def point_bandwidth_hz(self) -> float:
        """Averaging each point is as good, and as slow, as a narrower filter."""
        by_point = self.averaging and self.average_mode == "POIN"
        return self.bandwidth_hz / (self.average_count if by_point else 1)

    @property
    def sweep_time_s(self) -> float:
        return self.points * (1 / self.point_bandwidth_hz + _POINT_OVERHEAD_S)

    def forget_if_retuned(self) -> None:
        """Data and averages belong to the stimulus under which they were taken."""
        stimulus = (self.sweep_type, self.cw_hz, self.start_hz, self.stop_hz, self.points)
        if stimulus != self._stimulus:
            self._stimulus, self.data, self.earlier, self.averaged = stimulus, {}, {}, 0
            self.running = self.running and (self.running[0], {})

    def blended(self, so_far: Traces, sweep: Traces) -> Traces:
        """Sweep averaging never forgets by itself: old sweeps only fade."""
        if not self.averaging or self.average_mode != "SWE":
            self.averaged = 0
            return sweep
        self.averaged = min(self.averaged + 1, self.average_count)
        if self.averaged == 1:
            return sweep
        old = sweep | so_far
        return {name: old[name] + (new - old[name]) / self.averaged for name, new in sweep.items()}

    def catch_up(self, now: float) -> None:
        if self.running is not None and self.running[0] <= now:
            self.earlier, self.data = self.data, self.running[1]
            self.abort()

    def abort(self) -> None:
        self.running = None
        if self.mode != "CONT":
            self.mode = "HOLD"

    def remove_trace(self, name: str) -> None:
        del self.traces[name]
        if self.selected == name:
            self.selected = None
