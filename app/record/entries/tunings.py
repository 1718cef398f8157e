"""The journal's entries for tuning. Its readings are in sets of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from allon.bench.shaping import Shaping
from allon.calibration.beams.tuning.result import Tuning
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.record.entries.base import Entry, of_type


@dataclass(frozen=True, eq=False, kw_only=True)
class TuneBegun(Entry):
    """The operator asked for a correction to be tuned."""

    kind = "tune"
    number: int
    """From 1."""
    shaping: Shaping
    aim_deg: tuple[float, float] = (0.0, 0.0)
    """Of the beam whose nulls are deepened."""
    gate_ns: float | None = None
    """The run's time gate at the time. With one, each reading is a sweep."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TuneEnded(Entry):
    """What a tuning found, as it was reported, and the solution on which it rests."""

    kind = "tuned"
    tuning: Tuning
    scale: complex
    """The S21 through an element of gain 1."""
    phase_sign: int
    gate_ns: float | None = None

    def fits(self, result: Result) -> bool:
        """Whether it holds for this solution: not after a change of the phase sign or the gate."""
        settings = result.measurement.phase_sign, result.gate_ns
        return settings == (self.phase_sign, self.gate_ns)


def read_tunings(entries: Sequence[Entry], result: Result) -> tuple[Tuning, ...]:
    """The successful tunings that hold for this solution, on its scale, the oldest first."""
    return tuple(
        replace(
            each.tuning,
            gains=each.tuning.gains * (each.scale / result.scale),
            sigmas=each.tuning.sigmas * abs(each.scale / result.scale),
        )
        for each in of_type(entries, TuneEnded)
        if not each.tuning.failed and each.fits(result)
    )


def tuning_findings(entries: Sequence[Entry], result: Result) -> tuple[Finding, ...]:
    """What each correction's latest tuning adds to the run's verdict. None of it fails the run."""
    latest_of = {each.tuning.shaping.description: each for each in of_type(entries, TuneEnded)}
    findings: list[Finding] = []
    for description, ended in latest_of.items():
        if ended.fits(result):
            findings += [replace(each, level="warn") for each in ended.tuning.findings]
        elif not ended.tuning.failed:
            text = (
                f"The tuning of one correction ({description}) is no longer used: the run has "
                "since been solved with another phase sign or gate."
            )
            findings.append(Finding("tuning-outdated", "warn", text, "Use <job tune> again."))
    return tuple(findings)
