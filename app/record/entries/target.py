"""The journal's entries for a run that measures until it reaches a target accuracy."""

from dataclasses import dataclass

from allon.calibration.target.goal import TargetOutcome, TargetSetup
from allon.record.entries.base import Entry


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetChosen(Entry):
    kind = "target-setup"
    setup: TargetSetup


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetEnded(Entry):
    """The run has all the readings that it will get, even if its plan has more states."""

    kind = "target-outcome"
    outcome: TargetOutcome
