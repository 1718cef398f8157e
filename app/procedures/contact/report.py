"""What first contact found, and the bench that follows from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from allon.bench.bench import Bench
from allon.common.remedy import Phrase


@dataclass(frozen=True)
class Proposal:
    """What was learnt about one setting."""

    key: str
    """Dotted, as in "array.phase_sign"."""
    state: Literal["confirmed", "change", "unknown", "fault"]
    text: str
    """What was measured, or why it could not be."""
    value: object = None
    """The setting's new value, if the state is "change"."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", Phrase(self.text))


@dataclass(frozen=True)
class ContactReport:
    bench: Bench
    """As it was given."""
    proposals: tuple[Proposal, ...]
    simulated: bool

    @property
    def ok(self) -> bool:
        """False if the bench has a fault that no setting cures."""
        return all(each.state != "fault" for each in self.proposals)

    @property
    def changes(self) -> tuple[Proposal, ...]:
        return tuple(each for each in self.proposals if each.state == "change")

    def revised(self, keys: Iterable[str] | None = None) -> Bench:
        """The bench with the proposed changes: all of them, or those with these keys."""
        bench, chosen = self.bench, None if keys is None else set(keys)
        for change in self.changes:
            if chosen is None or change.key in chosen:
                bench = bench.with_value(change.key, change.value)
        return bench
