"""How a run's tests stand to the echoes that its solution has gated out."""

from collections.abc import Iterable, Sequence

from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.record.entries.base import Entry, of_type
from allon.record.entries.beam_tests import Outcome, UnderTest
from allon.record.entries.solutions import Solved

_BEFORE_THE_GATE = Finding(
    "scan-before-gate",
    "note",
    "The scan that warns was of the codes from before the time gate, so the echo may be the cause.",
    "Repeat that scan: its readings are now gated too.",
)


def readings_gate_ns(entries: Sequence[Entry], segment: int) -> float | None:
    """The width of the gate that a test's readings in this segment passed, or None."""
    begun = [each for each in of_type(entries, UnderTest) if each.segment <= segment]
    return begun[-1].gate_ns if begun else None


def seen_echo_db(entries: Sequence[Entry], result: Result, own: Iterable[Entry]) -> float | None:
    """The level of the echoes that are in a test's readings, `own`, but not in its codes.

    A test from before the gate needs no allowance: its codes had the echo calibrated in, and the
    two nearly cancel.
    """
    if result.delay_profile is None or result.delay_profile.removed_db is None:
        return None
    ungated = (
        _solution_was_gated(entries, segment) and readings_gate_ns(entries, segment) is None
        for segment in {each.segment for each in own}
    )
    return result.delay_profile.removed_db if any(ungated) else None


def earlier_scan_notes(
    entries: Sequence[Entry], result: Result, open_tests: Iterable[Outcome]
) -> tuple[Finding, ...]:
    """A note if a scan from before the gate still warns. It may be right, so it keeps counting."""
    if result.delay_profile is None or result.delay_profile.removed_db is None:
        return ()
    scans = (each.scan for each in open_tests if each.scan is not None)
    return () if all(_solution_was_gated(entries, each) for each in scans) else (_BEFORE_THE_GATE,)


def _solution_was_gated(entries: Sequence[Entry], segment: int) -> bool:
    earlier = [each for each in of_type(entries, Solved) if each.segment <= segment]
    return bool(earlier and earlier[-1].gate_ns)
