"""The second layer of a run: its solution, as that was reported. No test changes it."""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from typing import Self

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.echoes.gate import check_gate
from allon.calibration.result import Result, make_result
from allon.calibration.solution import Finding
from allon.calibration.target.goal import target_findings
from allon.common.errors import AllonError, InputError
from allon.common.remedy import Phrase
from allon.record.entries.designs import read_stored_codes
from allon.record.entries.reading_sets import ReadingSet
from allon.record.entries.readings import (
    MAIN_SET,
    Identities,
)
from allon.record.entries.solutions import Solved, read_result
from allon.record.entries.tunings import read_tunings
from allon.record.measured_run import MeasuredRun
from allon.record.storage.header import JOURNAL_FILE


class UnfinishedError(AllonError):
    """A result was asked of a run that lacks readings."""


@dataclass(frozen=True, eq=False)
class SolvedRun(MeasuredRun):
    results: dict[object, Result] = field(default_factory=dict, repr=False)
    """Results already read or solved, handed on to later views of the run."""
    solution_number: int | None = field(default=None, repr=False)
    """Which stored result this view shows. Default: the latest."""

    def with_solution(self, number: int) -> Self:
        """The run as one of its `solutions` reported it."""
        if number not in (numbers := [each.number for each in self.solutions]):
            held = ", ".join(map(str, numbers)) or "none stored"
            raise InputError(f"The run has no solution {number}. Its solutions: {held}.")
        return dataclasses.replace(self, solution_number=number)

    @cached_property
    def bench(self) -> Bench | None:
        """The bench with which the run began, with the phase sign and gate of its solution."""
        return self._bench_with(self.phase_sign, self.gate_ns)

    @property
    def bench_to_connect(self) -> Bench | None:
        """`bench`, with the addresses at which its instruments last answered."""
        answered = self.latest(Identities)
        if self.bench is None or answered is None or answered.conditions.bench is None:
            return self.bench
        ours, latest = self.bench.instruments, answered.conditions.bench.instruments
        moved = {
            name: {"address": settings.address}
            for name, settings in latest.items()
            if name in ours and settings.driver == ours[name].driver
        }
        return self.bench.changed(**moved)

    @property
    def phase_sign(self) -> int:
        return (self.solved or self.header).phase_sign

    @property
    def gate_ns(self) -> float | None:
        sweep = self.header.bench and self.header.bench.sweep
        return self.solved.gate_ns if self.solved else sweep.gate_ns if sweep else None

    @property
    def sets(self) -> dict[str, ReadingSet]:
        """Every set of readings by its name. The solution comes from the one named MAIN_SET."""
        sets = self._sets
        return {key: dataclasses.replace(sets[key], phase_sign=self.phase_sign) for key in sets}

    @cached_property
    def solutions(self) -> list[Solved]:
        """The results that were reported from these readings, the first one first."""
        return [each for each in self.of_type(Solved) if each.readings == len(self.readings)]

    @cached_property
    def solved(self) -> Solved | None:
        """The stored result that this view shows. Format version 1 stored none."""
        wanted = (e for e in reversed(self.solutions) if self.solution_number in (None, e.number))
        return next(wanted, None)

    @property
    def solved_by(self) -> str:
        """The version of allon whose solver gave `result`."""
        return self.solved.allon_version if self.solved and self._stored else version("allon")

    @property
    def unstored_note(self) -> str:
        """For a run of format version 1, whose result may differ from the one first reported."""
        if self.solutions or not self.began_in_format_1:
            return ""
        return Phrase(
            f"allon {self.header.allon_version} did not store this run's result, so allon "
            f"{self.solved_by} has solved it anew. A few codes may differ by one step from those "
            "exported then. To keep this result from now on: <job solve-again RUN>"
        )

    @cached_property
    def calibration(self) -> Result:
        """The solution with its own verdict, which no test changes."""
        if not self.measured:
            raise UnfinishedError(self.shortfall)
        result = self._stored or self.solve(self.phase_sign, self.gate_ns)
        if not self.solved and self.began_in_format_1:
            result = dataclasses.replace(result, adds_to_reflection=False)
        return dataclasses.replace(
            result,
            tunings=read_tunings(self.entries, result),
            stored_codes=read_stored_codes(self.entries, self.solved.number) if self.solved else {},
        )

    @property
    def shaping(self) -> Shaping:
        """The correction that is used where none is asked for."""
        if self.measured:
            return self.calibration.shaping
        return self.bench.correction if self.bench else Shaping()

    def solve(
        self,
        phase_sign: int,
        gate_ns: float | None,
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """Solve the readings so far with today's solver. Nothing is stored."""
        main, header, outcome = self._sets[MAIN_SET], self.header, self.target_outcome
        if gate_ns:
            hertz = np.array(header.frequencies_hz or ())
            check_gate(gate_ns, hertz, power_only=header.power_only)
        if (key := (len(main.readings), phase_sign, gate_ns)) not in self.results:
            self.results[key] = make_result(
                dataclasses.replace(main.measurement(), phase_sign=phase_sign),
                self._bench_with(phase_sign, gate_ns),
                gate_ns=gate_ns or 0,
                frequencies_hz=np.array(header.frequencies_hz) if header.frequencies_hz else None,
                main_index=header.main_index,
                pointing_deg=main.pointing_deg,
                progress=progress,
            )
        result = self.results[key]
        missed = target_findings(self.target, outcome) if self.target and outcome else ()
        return dataclasses.replace(result, findings=result.findings + missed)

    @cached_property
    def _stored(self) -> Result | None:
        if (entry := self.solved) is None:
            return None
        if (key := (entry.number, entry.checksum)) not in self.results:
            measurement = self.sets[MAIN_SET].measurement()
            if (result := read_result(self.folder, entry, measurement, self.bench)) is None:
                return None
            self.results[key] = result
        return self.results[key]

    @property
    def _damage(self) -> tuple[Finding, ...]:
        findings = []
        if self.damaged_lines:
            text = f"{len(self.damaged_lines)} damaged lines of {JOURNAL_FILE} were left out."
            findings.append(Finding("damaged-journal", "warn", text, "Check the disk."))
        if self.solved and not self._stored:
            text = (
                f"The stored result, {self.solved.file_name}, is lost or damaged. "
                "This one was solved from the readings just now."
            )
            advice = "Restore the file, or keep this result with <job solve-again>."
            findings.append(Finding("damaged-result", "warn", text, advice))
        return tuple(findings)

    def _bench_with(self, phase_sign: int, gate_ns: float | None) -> Bench | None:
        if (bench := self.header.bench) and phase_sign != self.header.phase_sign:
            bench = bench.with_value("array.phase_sign", phase_sign)
        if bench and bench.sweep and gate_ns != bench.sweep.gate_ns:
            with suppress(InputError):  # imported readings may have a wider sweep than the bench
                bench = bench.with_value("sweep.gate_ns", gate_ns)
        return bench
