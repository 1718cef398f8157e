"""Changing what a run says after the fact. What it said before always stays in the record."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from allon.calibration.beams.corrections import Beam, boresight_beam
from allon.calibration.comparison import Comparison, compare
from allon.calibration.result import Result
from allon.common.errors import InputError, StorageError
from allon.common.remedy import either, joined
from allon.record.catalogue import list_runs
from allon.record.entries.designs import unstored_codes
from allon.record.entries.readings import Amendment
from allon.record.production import serial_key, serial_query
from allon.record.recorder import recording
from allon.record.run import Run
from allon.record.storage.locks import InUse


def amend(
    run: Run,
    *,
    serial: str | None = None,
    operator: str | None = None,
    notes: str | None = None,
    retest: bool = False,
) -> Run:
    """Replace what is given of the unit's description.

    A production unit must keep a serial number, and takes a used one only as a `retest`.
    """
    given = {"serial": serial, "operator": operator, "notes": notes}
    if all(text is None for text in given.values()):
        raise InputError("There is nothing to amend: give a serial number, an operator or notes.")
    if not all(isinstance(text, str | None) for text in given.values()):
        raise InputError("A serial number, an operator and notes must be text.")
    if serial is not None and run.in_production:
        _check_serial(run.reopened(), serial, retest)
    with recording(run, "amend") as recorder:
        for name in ("serial", "operator", "notes"):
            old, new = getattr(recorder.run.unit, name), given[name]
            if new not in (None, old):
                recorder.add(Amendment(field=name, old=old, new=str(new)))
    return recorder.run


def _check_serial(run: Run, serial: str, retest: bool) -> None:
    if not serial.strip():
        raise InputError("The serial number is blank, and a unit's files are named by it.")
    if retest or serial_key(serial) == serial_key(run.unit.serial):
        return
    beside = list_runs(run.folder.resolve().parent)
    if query := serial_query(serial, beside, simulated=run.simulated):
        how = either("give --retest", "tick “This run is a retest”")
        raise InputError(query + " If this run tested that unit again, " + how + ".")


def keep_reported_result(run: Run) -> None:
    """Before a result leaves the lab, store it if the run was stopped while it was being solved."""
    if run.measured and run.solved is None and not run.began_in_format_1:
        with suppress(InUse, StorageError), recording(run, "solve") as recorder:
            recorder.keep_first_result()


def keep_codes(run: Run, beams: Sequence[Beam]) -> list[str]:
    """Before designed codes leave the lab, store them. Returns a warning if that cannot be done."""
    if not unstored_codes(run.calibration, beams):
        return []
    try:
        with recording(run, "codes") as recorder:
            recorder.keep_codes(beams, run.solved.number if run.solved else None)
    except (InUse, StorageError) as error:
        text = "These codes are not stored in the run, so another computer may give others."
        return [joined([text, str(error)])]
    return []


@dataclass(frozen=True, eq=False)
class SolvedAgain:
    """The run with its new solution, and how that differs from the one before."""

    run: Run
    before: Result
    before_version: str

    @property
    def comparison(self) -> Comparison | None:
        """None if the two have no working element in common."""
        try:
            return compare(self.before, self.run.calibration)
        except InputError:
            return None

    @property
    def codes_changed(self) -> int:
        """How many elements get other codes from the run's own correction."""
        old, new = (
            boresight_beam(each, self.run.shaping) for each in (self.before, self.run.calibration)
        )
        differ = (old.phase_codes != new.phase_codes) | (
            old.attenuator_codes != new.attenuator_codes
        )
        return int(differ.sum())

    @property
    def text(self) -> str:
        verdicts = f"Its verdict was {self.before.verdict} and is {self.run.calibration.verdict}."
        moved = ""
        if (comparison := self.comparison) is not None:
            moved = (
                f" The gains moved by {comparison.mean_phase_difference_deg:.2f}° and "
                f"{comparison.mean_gain_difference_db:.2f} dB on average."
            )
        return (
            f"Solved again by allon {self.run.solved_by}; the solution before, by allon "
            f"{self.before_version}, is kept. {verdicts}{moved} "
            f"The codes of {self.codes_changed} of {len(self.before.elements)} elements changed."
        )

    def as_dict(self) -> dict[str, object]:
        comparison = self.comparison
        return {
            "verdict_before": self.before.verdict,
            "solved_by_before": self.before_version,
            "mean_phase_difference_deg": comparison and comparison.mean_phase_difference_deg,
            "mean_gain_difference_db": comparison and comparison.mean_gain_difference_db,
            "codes_changed": self.codes_changed,
        }


def solve_again(
    run: Run,
    *,
    phase_sign: int | None = None,
    gate_ns: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> SolvedAgain:
    """Solve the readings with today's solver, and keep the result beside the earlier ones.

    `phase_sign` and `gate_ns` default to those of the latest solution. A gate of 0 is none.
    """
    if phase_sign not in (None, 1, -1):
        raise InputError(f"<key phase_sign> = {phase_sign} is not allowed: it must be 1 or -1.")
    run = run.reopened()
    before, before_version = run.calibration, run.solved_by
    gate_ns = run.gate_ns if gate_ns is None else gate_ns or None
    result = run.solve(phase_sign or run.phase_sign, gate_ns, progress)
    with recording(run, "solve") as recorder:
        recorder.keep_first_result()
        recorder.keep_result(result)
    return SolvedAgain(recorder.run, before, before_version)
