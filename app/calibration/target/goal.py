"""The accuracy that a run is asked for, and what became of it."""

import math
from dataclasses import dataclass
from typing import Literal

from allon.calibration.solution import Finding
from allon.common.errors import InputError

SIGMA_RANGE_DEG = (0.01, 30.0)

StopReason = Literal["reached", "time-limit", "drift", "hardware", "noise", "settling", "failed"]
"""Why a run with a target ended. "failed" is a failing verdict, whose findings give the cause."""


@dataclass(frozen=True)
class Target:
    """Measure until the median healthy element's phase sigma is at most `sigma_deg`.

    `time_limit_s` bounds the time spent measuring, checks included, over all sessions of the run.
    """

    sigma_deg: float
    time_limit_s: float | None = None

    def __post_init__(self) -> None:
        low, high = SIGMA_RANGE_DEG
        if not _is_number(self.sigma_deg) or not low <= self.sigma_deg <= high:
            raise InputError(
                f"The target accuracy must be from {low:g} to {high:g} degrees, "
                f"not {self.sigma_deg!r}."
            )
        limit = self.time_limit_s
        if limit is not None and not (_is_number(limit) and limit > 0):
            raise InputError(f"The time limit must be a number of seconds above 0, not {limit!r}.")


@dataclass(frozen=True)
class TargetSetup:
    """What the check before the run measured and chose. A resumed run goes on with it."""

    if_bandwidth_hz: float
    """As the instrument has it."""
    snr_db: float
    """One element above the noise, at that bandwidth."""
    state_s: float
    """The time that one state takes, at that bandwidth."""
    check_s: float
    """The time that the check took."""


@dataclass(frozen=True)
class TargetOutcome:
    """How a run with a target ended."""

    reason: StopReason
    sigma_deg: float | None
    """The median healthy element's phase sigma, or None if the run failed without one."""
    states: int
    seconds: float
    """The time up to the last reading, checks included and pauses left out."""
    history: tuple[tuple[int, float], ...] = ()
    """The number of states and the sigma, for each solve of the last session."""


_CAUSES: dict[StopReason, tuple[str, str]] = {
    "time-limit": ("the time limit was reached", "Allow more time, or raise the source power."),
    "drift": (
        "the bench drifts too much for a longer run",
        "Let the array and the analyser warm up, and keep the cables still.",
    ),
    "hardware": (
        "the array's own errors need more states than a run can have",
        "Ask for a larger sigma, or look for faulty phase shifters.",
    ),
    "settling": (
        "the array has not settled when it is read: each reading holds some of the state before",
        "Raise <key beamformer.settle_s>. A wide IF bandwidth needs a longer wait.",
    ),
    "noise": (
        "the signal is too weak to reach it in the states that a run can have",
        "Raise the source power or the averages, or ask for a larger sigma.",
    ),
}


def outcome_text(target: Target, outcome: TargetOutcome) -> str:
    """One sentence: what was asked for, what was reached and, if that is less, why."""
    asked = f"The target of {target.sigma_deg:g}°"
    spent = f"{outcome.states:,} states and {outcome.seconds:.1f} s"
    if outcome.reason == "failed" or outcome.sigma_deg is None:
        return f"{asked} was given up after {spent}, because the calibration fails."
    sigma = f"a typical element's sigma is {outcome.sigma_deg:.3g}°"
    if outcome.reason == "reached":
        return f"{asked} was reached in {spent}: {sigma}."
    return f"{asked} was not reached, because {_CAUSES[outcome.reason][0]}. After {spent}, {sigma}."


def target_findings(target: Target, outcome: TargetOutcome) -> tuple[Finding, ...]:
    """A warning if the target was missed. A failed run has findings of its own."""
    if outcome.reason not in _CAUSES:
        return ()
    advice = _CAUSES[outcome.reason][1]
    return (Finding("target-missed", "warn", outcome_text(target, outcome), advice),)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
