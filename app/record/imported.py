"""Readings that a lab's own rig took: solving them, and keeping them as a run."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import Plan
from allon.calibration.result import Result, make_result
from allon.common.arrays import Floats
from allon.common.errors import InputError
from allon.record.entries.readings import Reading
from allon.record.recorder import recording
from allon.record.run import Run, open_run
from allon.record.storage.header import Header, Unit, fresh_folder, write_header


@dataclass(frozen=True, eq=False, kw_only=True)
class Imported:
    measurement: Measurement
    source: str
    """The files that it came from."""
    assumptions: tuple[str, ...] = ()
    """What was assumed in reading them."""
    frequencies_hz: Floats | None = None
    main_index: int = 0
    bench: Bench | None = None
    gate_ns: float | None = None
    """The width of a time gate, or 0 for none. Default: the bench's."""

    def __post_init__(self) -> None:
        if self.bench is None:
            return
        array, measurement = self.bench.array, self.measurement
        ours = (len(array.elements), array.levels)
        if ours != (theirs := (measurement.codes.shape[1], measurement.phase_states)):
            raise InputError(
                f"The states are for {theirs[0]} elements and {theirs[1]} phase states, but the "
                f"bench has {ours[0]} active elements and {ours[1]} states."
            )
        if self.frequencies_hz is None:
            object.__setattr__(self, "frequencies_hz", np.array([self.bench.frequency_hz]))

    def solve(self, progress: Callable[[float], None] | None = None) -> Result:
        sweep = self.bench.sweep if self.bench else None
        return make_result(
            self.measurement,
            self.bench,
            frequencies_hz=self.frequencies_hz,
            main_index=self.main_index,
            gate_ns=sweep.gate_ns if sweep and self.gate_ns is None else self.gate_ns,
            progress=progress,
        )

    def store(
        self,
        folder: Path | None = None,
        unit: Unit | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Run:
        """Readings that cannot be solved are refused before anything is written."""
        result, measurement, unit = self.solve(progress), self.measurement, unit or Unit()
        folder = folder or fresh_folder(unit.serial)
        write_header(folder, self._header(result, unit))
        run = open_run(folder)
        with recording(run, "import") as recorder:
            for row, reading in enumerate(measurement.readings):
                recorder.add(Reading(row=row, purpose="plan", s21=reading))
            recorder.keep_result(result)
        return recorder.run

    def _header(self, result: Result, unit: Unit) -> Header:
        measurement, frequencies = self.measurement, self.frequencies_hz
        plan = Plan(
            codes=measurement.codes,
            phase_states=measurement.phase_states,
            mode="imported",
            scheme=measurement.scheme,
            method="file",
            codebook_condition_number=result.condition_number,
        )
        return Header(
            plan=plan,
            bench=self.bench,
            unit=unit,
            phase_sign=measurement.phase_sign,
            frequencies_hz=None if frequencies is None else tuple(frequencies.tolist()),
            main_index=self.main_index,
            source=self.source,
            assumptions=self.assumptions,
            power_only=measurement.power_only,
        )


def shifters_of(phase_states: int | None, sign: int | None, bench: Bench | None) -> tuple[int, int]:
    """The number of phase states and the phase sign, from what is given and from the bench."""
    if sign not in (None, 1, -1):
        raise InputError(f"<key phase_sign> = {sign} is not allowed: it must be 1 or -1.")
    if bench is None:
        if phase_states is None:
            raise InputError(
                "Give the shifters' resolution (<option --bits> or <option --phase-states>), or a "
                "bench."
            )
        return phase_states, sign or 1
    own = {"phase states": bench.array.levels, "phase sign": bench.array.phase_sign}
    for (name, value), given in zip(own.items(), (phase_states, sign), strict=True):
        if given not in (None, value):
            raise InputError(f"The bench file gives {value} for the {name}, not {given}.")
    return bench.array.levels, bench.array.phase_sign
