"""The journal's entries for a channel map, which is a run of its own. Its readings are in sets."""

from collections.abc import Sequence
from dataclasses import dataclass

from allon.calibration.beams.channel_map.plan import Turn
from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.solution import Finding, verdict_of
from allon.common.remedy import Phrase, either
from allon.record.entries.base import Entry, latest, of_type
from allon.record.entries.readings import End, Reading
from allon.record.verdicts.assessment import Assessment

MAP_MODE = "map"
"""The mode of the run's plan, whose states are measured at each pointing."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MapBegun(Entry):
    kind = "map"
    turns: tuple[Turn, ...]
    all_elements: bool = False
    """Whether the inactive elements are on from the start."""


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


def turn_awaited(entries: Sequence[Entry]) -> str:
    """What the operator must do before the map can go on; empty if nothing."""
    steps = (each for each in reversed(entries) if isinstance(each, TurnAsked | Reading))
    return last.text if isinstance(last := next(steps, None), TurnAsked) else ""


def map_assessment(entries: Sequence[Entry], shortfall: str) -> Assessment:
    """The verdict of a map's run is that of the map."""
    ended = latest(entries, MapEnded)
    findings = ended.found.findings if ended else (Finding("unfinished", "fail", shortfall, ""),)
    verdict = verdict_of(findings, verifiable=True)
    return Assessment(solution_verdict=verdict, solution_findings=findings, verifiable=True)


def map_as_dict(entries: Sequence[Entry], shortfall: str) -> dict[str, object]:
    """What `--json` prints of a map, finished or not."""
    counted = {"states": len(of_type(entries, Reading))}
    if ended := latest(entries, MapEnded):
        return ended.found.as_dict() | counted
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


def map_shortfall(entries: Sequence[Entry], folder: object) -> str:
    """Why a map's run has no calibration, and how to go on."""
    if latest(entries, MapEnded):
        return Phrase(
            "This run is a channel map, and holds no calibration. For one, use <job calibrate>."
        )
    resume = resuming(folder)
    if turn := turn_awaited(entries):
        return f"{turn} Then go on: " + resume
    end, count = latest(entries, End), len(of_type(entries, Reading))
    cause = " " + end.message if end and end is entries[-1] and end.ending == "fault" else ""
    return (
        f"The channel map is unfinished, with {count} readings."
        + cause
        + " To finish it: "
        + resume
    )
