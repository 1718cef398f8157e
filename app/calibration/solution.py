"""What a solver finds."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from allon.common.arrays import Bools, Complexes, Floats
from allon.common.remedy import Phrase

Verdict = Literal["pass", "warn", "fail", "unverified"]
Flag = Literal["ok", "weak", "dead"]


@dataclass(frozen=True)
class Finding:
    """One reason behind a verdict, in the operator's words."""

    code: str
    """A lasting name for scripts, such as "no-signal"."""
    level: Literal["note", "warn", "fail"]
    text: str
    advice: str
    """What to do next. Its tags, such as <job map>, give the window its buttons: see `Phrase`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", Phrase(self.text))
        object.__setattr__(self, "advice", Phrase(self.advice))


def gravest_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Failures, then warnings, then notes, each in the order given."""
    return tuple(sorted(findings, key=lambda each: ("fail", "warn", "note").index(each.level)))


def verdict_of(findings: Iterable[Finding], *, verifiable: bool) -> Verdict:
    """The gravest level, except that a run which cannot be checked is "unverified" or fails."""
    levels = {finding.level for finding in findings}
    if "fail" in levels:
        return "fail"
    if not verifiable:
        return "unverified"
    return "warn" if "warn" in levels else "pass"


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """One frequency, on the scale of the readings and with the path to the probe still in it."""

    gains: Complexes
    """N: each element's gain, averaged over its states."""
    gain_sigma_db: Floats
    phase_sigma_deg: Floats
    """N: one standard deviation; NaN where unknown."""
    flags: tuple[Flag, ...]
    condition_number: float
    findings: tuple[Finding, ...]
    verifiable: bool
    """Whether there were redundant readings by which a broken run would have shown."""
    residuals: Complexes
    """M: each reading minus what the model predicts."""
    left_out: tuple[int, ...] = ()
    """Indices of outliers that were not used."""
    drift: Complexes | None = None
    """M: the bench's gain at each reading, relative to that which `gains` holds."""
    leakage: complex | None = None
    shared_errors: Complexes | None = None
    """L: the factor by which each hardware code is off its nominal value in all elements."""
    state_table: Complexes | None = None
    """N x L: element n at hardware code c gives gains[n] * state_table[n, c]."""

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings, verifiable=self.verifiable)

    @property
    def healthy(self) -> Bools:
        """The elements that references rest on: all of them if none is sound."""
        sound: Bools = np.array(self.flags) == "ok"
        return sound if sound.any() else ~sound


@dataclass(frozen=True, eq=False, kw_only=True)
class BandSolution:
    """Every frequency of a sweep."""

    gains: Complexes
    gain_sigma_db: Floats
    phase_sigma_deg: Floats
    """F x N."""
    verdicts: tuple[Verdict, ...]
    """F."""
