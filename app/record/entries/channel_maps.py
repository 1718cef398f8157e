"""The journal's entries for a channel map, and for a survey, which begins with one.

Each is a run of its own, with its readings in sets.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from allon.calibration.beams.channel_map.plan import Turn
from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.beams.survey.result import Survey
from allon.calibration.solution import Finding, verdict_of
from allon.common.remedy import Phrase, either
from allon.record.entries.base import Entry, latest, of_type
from allon.record.entries.readings import End, Reading
from allon.record.verdicts.assessment import Assessment

MAP_MODES = {"map": "channel map", "survey": "survey"}
"""What a sentence calls each kind of run, by its job's name, which is also the mode of its plan."""

BenchCheck = ChannelMap | Survey
"""What such a run finds. Both have a verdict, and propose changes to the bench."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MapBegun(Entry):
    kind = "map"
    turns: tuple[Turn, ...]
    all_elements: bool = False
    """Whether the inactive elements are on from the start."""
    wide_aims_deg: tuple[tuple[float, float], ...] = ()
    """Where a survey goes after the map's turns."""

    @property
    def pointings(self) -> int:
        return 1 + len(self.turns) + len(self.wide_aims_deg)


@dataclass(frozen=True, eq=False, kw_only=True)
class TurnAsked(Entry):
    """The work stopped so that the operator can turn the array. Resuming says that it is done."""

    kind = "turn"
    angles_deg: tuple[float, float]
    """The azimuth and elevation to be set by hand, on top of the turntable's."""
    text: str


@dataclass(frozen=True, eq=False, kw_only=True)
class MapEnded(Entry):
    """What was found, as it was reported."""

    kind = "mapped"
    found: ChannelMap
    survey: Survey | None = None

    @property
    def check(self) -> BenchCheck:
        return self.survey or self.found


def turn_awaited(entries: Sequence[Entry]) -> str:
    """What the operator must do before the map can go on; empty if nothing."""
    steps = (entry for entry in reversed(entries) if isinstance(entry, TurnAsked | Reading))
    return last.text if isinstance(last := next(steps, None), TurnAsked) else ""


def map_assessment(entries: Sequence[Entry], shortfall: str) -> Assessment:
    """The verdict of a map's run is that of the map, or of the survey."""
    ended = latest(entries, MapEnded)
    findings = ended.check.findings if ended else (Finding("unfinished", "fail", shortfall, ""),)
    verdict = verdict_of(findings, verifiable=True)
    return Assessment(solution_verdict=verdict, solution_findings=findings, verifiable=True)


def map_as_dict(entries: Sequence[Entry], shortfall: str) -> dict[str, object]:
    """What `--json` prints of a map, finished or not."""
    counted = {"states": len(of_type(entries, Reading))}
    if ended := latest(entries, MapEnded):
        return ended.check.as_dict() | counted
    return counted | {
        "verdict": "fail",
        "outcome": "unfinished",
        "channel_map": None,
        "misplaced": [],
        "turn_by_hand": turn_awaited(entries) or None,
    }


def resuming(folder: object) -> str:
    """How to go on with the run in this folder."""
    return either(f'allon resume "{folder}"', "Resume")


def map_shortfall(entries: Sequence[Entry], folder: object, title: str) -> str:
    """Why a map's run has no calibration, and how to go on. `title` is one of MAP_MODES."""
    if latest(entries, MapEnded):
        return Phrase(
            f"This run is a {title}, and holds no calibration. For one, use <job calibrate>."
        )
    resume = resuming(folder)
    if turn := turn_awaited(entries):
        return f"{turn} Then go on: " + resume
    end, count = latest(entries, End), len(of_type(entries, Reading))
    cause = " " + end.message if end and end is entries[-1] and end.ending == "fault" else ""
    return f"The {title} is unfinished, with {count} readings." + cause + " To finish it: " + resume
