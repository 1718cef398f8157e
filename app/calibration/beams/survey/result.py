"""What a survey found, and the bench that follows from it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import tomlkit

from allon.bench.bench import Bench
from allon.bench.element_patterns import ElementPatterns
from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.result import message
from allon.calibration.solution import Finding, Verdict, gravest_first, verdict_of
from allon.common.errors import InputError

PatternUse = Literal["new", "alike", "kept", "removed"]
ALIGNMENT_KEYS = ("mount", "boresight_azimuth_deg", "boresight_elevation_deg")


@dataclass(frozen=True)
class Estimate:
    """A measured value with one standard deviation."""

    value: float
    sigma: float
    at_least: float = math.nan
    """For a distance that is infinite as far as the survey can tell: the least that it may be."""


@dataclass(frozen=True)
class PatternTest:
    """The rms error of the elements' fields at pointings that were left out, against the fields."""

    use: PatternUse
    """ "new": the bench should take the surveyed patterns. "alike": it needs none.
    "kept", "removed": what becomes of those that it has."""
    alike_db: float
    surveyed_db: float
    bench_db: float
    echo_db: float | None = None
    """The level of an echo that forbids any change of the patterns."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """The measured range and elements, held against the bench on which they were measured."""

    channel_map: ChannelMap = field(repr=False)
    range_findings: tuple[Finding, ...] = field(repr=False)
    """Those beyond the map's."""
    estimates: dict[str, Estimate] = field(default_factory=dict)
    """By the names of the bench's keys. Empty if the survey failed."""
    changes: dict[str, Any] = field(default_factory=dict)
    """The geometry's new values, by the bench's dotted keys. None removes a key."""
    scatter_deg: float = math.nan
    """The rms of the phases that the geometry does not explain."""
    patterns: ElementPatterns | None = field(default=None, repr=False)
    """As measured. `pattern_test` says whether they are used."""
    pattern_test: PatternTest | None = None

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The reasons for the verdict, the map's among them."""
        return gravest_first((*self.channel_map.findings, *self.range_findings))

    @property
    def verdict(self) -> Verdict:
        """ "warn" if the bench's geometry is wrong; "fail" if its map is, or without a result."""
        return verdict_of(self.findings, verifiable=True)

    @property
    def headline(self) -> str:
        """The outcome in one sentence."""
        if not self.estimates:
            return "The range could not be surveyed."
        if self.channel_map.outcome == "wrong":
            return "The range is surveyed, and the bench's channel map is wrong."
        if self.changed_lines:
            return "The range is surveyed, and there are changes for the bench."
        return "The range is surveyed, and the bench needs no change."

    @property
    def can_correct(self) -> bool:
        """Whether there is a result beyond doubt, which `corrected` puts into a bench."""
        return bool(self.estimates)

    @property
    def changed_lines(self) -> list[str]:
        """What the correction changes, as lines of a bench file. Empty if it changes nothing."""
        if not self.can_correct:
            return []
        lines = self.channel_map.changed_lines
        for section, values in self._tables.items():
            if (heading := f"[{section}]") not in lines:
                lines.append(heading)
            place = lines.index(heading) + 1
            lines[place:place] = [_line(key, value) for key, value in values.items()]
        return lines

    def is_in(self, bench: Bench) -> bool:
        """Whether this bench has all that the survey proposes."""
        try:
            return self.corrected(bench) == bench
        except InputError:
            return False

    def check_suits(self, bench: Bench) -> None:
        """Raise InputError unless the bench has the same array, and axes that turn the same way."""
        self.channel_map.check_suits(bench)
        if axis_signs(bench) != axis_signs(self.channel_map.bench):
            raise InputError(
                "This bench's turntable has other axes or signs than the surveyed one."
            )

    def corrected(self, bench: Bench | None = None) -> Bench:
        """A bench with the measured map, and the geometry and patterns that are significant.

        Args:
            bench: The bench to correct. Default: the one that was surveyed. Another one also
                takes the distance, offsets and zeros that the survey found to be right.

        Raises:
            InputError: The survey failed, or the bench has another array or turntable.
        """
        self.check_suits(bench := bench or self.channel_map.bench)
        if not self.can_correct:
            raise InputError("There is no corrected bench: the range could not be surveyed.")
        # The changes hold only beside the values that the survey confirmed.
        surveyed = self.channel_map.bench.changed(**by_section(self.changes))
        bench = self.channel_map.corrected(bench)
        if surveyed.probe.distance_m or surveyed.probe.plane_wave:
            bench = replace(bench, probe=surveyed.probe)
        axes = {key: getattr(surveyed.turntable, key) for key in ALIGNMENT_KEYS}
        return bench.changed(turntable=axes).changed(**self._tables)

    def as_dict(self) -> dict[str, object]:
        """What `allon survey --json` prints of it."""
        patterns = (
            self.pattern_test
            and self.patterns
            and vars(self.pattern_test)
            | {"directions_deg": [list(pair) for pair in self.patterns.directions_deg]}
        )
        return self.channel_map.as_dict() | {
            "verdict": self.verdict,
            "estimates": {name: vars(estimate) for name, estimate in self.estimates.items()},
            "changes": self.changes,
            "changed_lines": self.changed_lines,
            "scatter_deg": self.scatter_deg,
            "patterns": patterns,
            "warnings": [message(finding) for finding in self.findings],
            "findings": [vars(finding) for finding in self.findings],
        }

    @property
    def _tables(self) -> dict[str, dict[str, Any]]:
        tables = by_section(self.changes)
        if self.pattern_test and self.pattern_test.use in ("new", "removed"):
            tables["array"] = {
                "patterns": self.patterns if self.pattern_test.use == "new" else None
            }
        return tables


def by_section(changes: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Values by dotted keys, as `Bench.changed` takes them."""
    tables: dict[str, dict[str, Any]] = {}
    for dotted, value in changes.items():
        section, key = dotted.split(".")
        tables.setdefault(section, {})[key] = value
    return tables


def axis_signs(bench: Bench) -> tuple[int, ...]:
    """The sign of each axis that the turntable has."""
    if (table := bench.turntable) is None:
        return ()
    return (table.azimuth_sign, table.elevation_sign)[: 2 if table.elevation_axis else 1]


def _line(key: str, value: object) -> str:
    if value is None:
        return f"# {key} is removed"
    if isinstance(value, ElementPatterns):
        return f"# {key} names a new file"
    return tomlkit.dumps({key: value}).strip()
