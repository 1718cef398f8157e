"""Readings that a lab's own rig took: solving them, and keeping them as a run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import Plan
from allon.calibration.result import Result, make_result
from allon.common.arrays import Floats
from allon.common.errors import InputError
from allon.record.entries import Reading
from allon.record.header import Header, Unit, fresh_folder, write_header
from allon.record.recorder import recording
from allon.record.run import Run, open_run


@dataclass(frozen=True, eq=False, kw_only=True)
class Imported:
    measurement: Measurement
    source: str
    """The files that it came from."""
    frequencies_hz: Floats | None = None
    main_index: int = 0
    bench: Bench | None = None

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

    def solve(self) -> Result:
        return make_result(
            self.measurement,
            self.bench,
            frequencies_hz=self.frequencies_hz,
            main_index=self.main_index,
        )

    def store(self, folder: Path | None = None, unit: Unit | None = None) -> Run:
        """Readings that cannot be solved are refused before anything is written."""
        result, measurement, unit = self.solve(), self.measurement, unit or Unit()
        folder = folder or fresh_folder(unit.serial)
        write_header(folder, self._header(result, unit))
        run = open_run(folder)
        with recording(run, "import") as recorder:
            for row, reading in enumerate(measurement.readings):
                recorder.add(Reading(row=row, purpose="plan", s21=reading))
            recorder.keep_result(result, run.gate_ns)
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
            power_only=measurement.power_only,
        )
