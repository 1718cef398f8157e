"""The delay profile of a sweep and the echoes in it, as a result stores them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allon.calibration.echoes.gate import TimeGate, range_ns
from allon.common.arrays import Floats

LIGHT_M_PER_NS = 0.299792458
MATTERS_DB = -35.0
"""From this error in the gains on, an echo matters. It is 0.7° and 0.11 dB rms."""
RIVAL_DB = -4.5
"""An echo above this level may be the direct path, and the strongest path the echo."""
LEAST_RANGE = 8.0
"""A sweep checks for echoes only if its range of delays is so many times the nearest it sees."""
FARTHEST_BLIND_NS = 4.0
"""A sweep that cannot see an echo this late, with 1.2 m of extra path, has not checked for them."""
WEAKEST_UNSEEN_DB = -30.0
"""Nor has one whose noise would hide an echo of this level."""


@dataclass(frozen=True, kw_only=True)
class Echo:
    """One path that reaches the array later than the direct one."""

    delay_ns: float
    """After the direct path. The true delay may be longer by a multiple of 1 / step."""
    level_db: float
    """Against the direct path, as the elements receive the two."""
    error_db: float
    """The part of it that differs between the elements: the rms relative error of their gains."""
    gated_error_db: float | None = None
    """What the result's gate leaves of that error at the main frequency. None without a gate."""

    @property
    def extra_path_m(self) -> float:
        return self.delay_ns * LIGHT_M_PER_NS

    @property
    def remaining_db(self) -> float:
        """The error that is in the result."""
        return self.error_db if self.gated_error_db is None else self.gated_error_db

    @property
    def matters(self) -> bool:
        """Whether it spoils the result."""
        return self.remaining_db >= MATTERS_DB

    @property
    def removed(self) -> bool:
        """Whether it would spoil the result without the gate, and does not with it."""
        return self.error_db >= MATTERS_DB and not self.matters


@dataclass(frozen=True, eq=False, kw_only=True)
class DelayProfile:
    """The readings before any gate, against delay, with their power averaged over the states."""

    frequencies_hz: Floats
    main_index: int
    direct_ns: float
    """The direct path's delay, with the cables. Known only to a multiple of `range_ns`."""
    spread_ns: float
    """From the earliest element's own delay to the latest's. If that is more than 1 / span, the
    profile is the mean over the elements, each against its own delay."""
    delays_ns: Floats
    """Against the direct path."""
    level_db: Floats
    """At each delay, against the peak."""
    differing_db: Floats
    """The part of `level_db` that is not the same for all elements, and so changes the gains."""
    nearest_ns: float
    """An echo with less delay than this cannot be told from the direct path."""
    weakest_db: float
    """Nor one that is weaker than this from the noise."""
    echoes: tuple[Echo, ...] = ()
    """The largest error first."""
    gate_ns: float | None = None
    """The full width of the gate with which the result was solved."""
    suggested_gate_ns: float | None = None
    """A gate that would remove echoes that matter in the result, if there is one."""

    @property
    def range_ns(self) -> float:
        return range_ns(self.frequencies_hz)

    @cached_property
    def gate(self) -> TimeGate | None:
        if self.gate_ns is None:
            return None
        return TimeGate(self.frequencies_hz, self.direct_ns, self.gate_ns)

    @property
    def checked(self) -> bool:
        """Whether the sweep was wide, fine and clean enough to show a chamber's usual echoes."""
        wide = (
            self.nearest_ns <= FARTHEST_BLIND_NS and self.range_ns >= LEAST_RANGE * self.nearest_ns
        )
        return wide and self.weakest_db <= WEAKEST_UNSEEN_DB

    @property
    def removed_db(self) -> float | None:
        """The level of the echoes that the gate removes, if they add in phase. None without any."""
        total = sum(10 ** (echo.level_db / 20) for echo in self.echoes if echo.removed)
        return 20 * math.log10(total) if total else None

    @property
    def direct_path_in_doubt(self) -> bool:
        """Whether another path is so strong that it may be the direct one."""
        return any(echo.level_db > RIVAL_DB for echo in self.echoes)

    def on_axis_ns(self, echo: Echo) -> float:
        """Where an echo lies among `delays_ns`: a very late one appears before the direct path."""
        return echo.delay_ns - (self.range_ns if echo.delay_ns > self.delays_ns[-1] else 0.0)

    def as_dict(self) -> dict[str, object]:
        """What `--json` prints."""
        echoes = [
            vars(each) | {"extra_path_m": each.extra_path_m, "matters": each.matters}
            for each in self.echoes
        ]
        names = "checked", "nearest_ns", "range_ns", "weakest_db", "suggested_gate_ns"
        return {name: getattr(self, name) for name in names} | {
            "echoes": echoes,
            "delays_ns": np.round(self.delays_ns, 6).tolist(),
            "level_db": np.round(self.level_db, 2).tolist(),
        }
