"""The journal's entries for a pattern: beams that are measured in all directions."""

from dataclasses import dataclass

from allon.bench.shaping import Shaping
from allon.calibration.beams.pattern_scan.region import Region
from allon.common.arrays import Complexes, Floats, Ints
from allon.record.entries.base import Entry


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternBeam:
    aim_deg: tuple[float, float]
    phase_codes: Ints
    attenuator_codes: Ints
    weights: Complexes
    """The S21 that each element is predicted to give at these codes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternPlan(Entry):
    kind = "pattern"
    scan: int
    """The number by which its other entries name it."""
    shaping: Shaping
    region: Region
    beams: tuple[PatternBeam, ...]
    boresight: PatternBeam
    """Read once, for the scan loss."""
    positions_deg: Floats
    """The grid: a row of azimuth and elevation for each stop, in their order."""
    leakage_states: tuple[tuple[Ints, Ints], ...] = ()
    """Phase and attenuator codes that are read after the beams, to take the leakage out."""

    @property
    def states(self) -> list[tuple[Ints, Ints]]:
        """All that are read at each position."""
        beams = [(beam.phase_codes, beam.attenuator_codes) for beam in self.beams]
        return [*beams, *self.leakage_states]


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternRound(Entry):
    """Further positions, chosen from the readings so far. A round with none ends the pattern."""

    kind = "pattern-round"
    scan: int
    positions_deg: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternReading(Entry):
    """Its conditions say where the turntable stood."""

    kind = "pattern-point"
    scan: int
    position: int | None = None
    """Counted through the grid and the rounds. None for the reading of the boresight beam."""
    state: int = 0
    s21: Complexes
