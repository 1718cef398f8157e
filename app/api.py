"""The job as plain blocking calls. Import these from `allon` itself."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from allon.bench.bench import Bench as Bench
from allon.bench.file import load_bench as load_bench
from allon.bench.shaping import Shaping as Shaping
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.patterns import Cut as Cut
from allon.calibration.beams.patterns import Plane
from allon.calibration.measurement import Measurement
from allon.calibration.result import Result as Result
from allon.codebooks import methods
from allon.codebooks.codebook import Codebook as Codebook
from allon.common.arrays import Ints
from allon.common.errors import InputError
from allon.drivers.protocols import ChannelState as ChannelState
from allon.procedures import calibrate as calibrating
from allon.procedures import proving
from allon.procedures import resume as resuming
from allon.procedures.connect import open_station, station_for
from allon.procedures.events import Notice, drive
from allon.procedures.events import Progress as Progress
from allon.procedures.planning import choose_plan
from allon.record.header import Unit
from allon.record.imported import Imported
from allon.record.run import Run as Run
from allon.record.run import open_run as open_run

_Watch: TypeAlias = Callable[[Progress], None] | None
_Stored: TypeAlias = Run | str | Path


def calibrate(
    bench: Bench | str | Path | None = None,
    *,
    demo: str | Path | None = None,
    mode: str = "standard",
    states: int | None = None,
    method: str = "best",
    codebook: Codebook | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    serial: str = "",
    operator: str = "",
    notes: str = "",
    progress: _Watch = None,
) -> Run:
    """Measure and solve, on a bench or in the simulated chamber that `demo` names."""
    with open_station(bench, demo) as station:
        array = station.bench.array
        chosen, warnings = choose_plan(
            len(array.elements),
            array.levels,
            mode=mode,
            states=states,
            method=method,
            codebook=codebook,
            seed=seed,
        )
        for warning in warnings:
            station.instruments.tell(Notice("warning", warning))
        folder, unit = None if out is None else Path(out), Unit(serial, operator, notes)
        run = calibrating.begin_run(station, chosen, folder, unit)
        return drive(calibrating.calibrate(station, run), progress)


def resume(run: _Stored, *, progress: _Watch = None) -> Run:
    """Finish an interrupted calibration or scan, on the bench recorded in it."""
    if not (run := _latest(run)).unfinished:
        return run
    with station_for(run) as station:
        return drive(resuming.resume(station, run), progress)


def verify(run: _Stored, *, shaping: Shaping | None = None, progress: _Watch = None) -> Run:
    """Apply the corrections and measure the gain. The outcome is the run's `verification`."""
    with station_for(run := _latest(run)) as station:
        return drive(proving.verify(station, run, shaping), progress)


def scan(
    run: _Stored,
    *,
    plane: Plane | None = None,
    steer_deg: Sequence[float] = (0.0,),
    span_deg: tuple[float, float, float] = (-60.0, 60.0, 1.0),
    shaping: Shaping | None = None,
    progress: _Watch = None,
) -> tuple[Cut, ...]:
    """Apply the corrections, steer, and measure cuts over (from, to, step). The run keeps them."""
    request = proving.ScanRequest(
        planes=plane and [plane], steers_deg=steer_deg, span_deg=span_deg, shaping=shaping
    )
    with station_for(run := _latest(run)) as station:
        return drive(proving.scan(station, run, request), progress).cuts


def codes_for(
    result: Result,
    *,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
    shaping: Shaping | None = None,
) -> tuple[Ints, Ints]:
    """The phase and attenuator codes of a corrected beam, for each of `result.elements`."""
    beam = make_beam(result, shaping, azimuth_deg, elevation_deg)
    return beam.phase_codes, beam.attenuator_codes


def export(
    run: _Stored, path: str | Path, *, table: str = "elements", shaping: Shaping | None = None
) -> list[str]:
    """Write a table as .csv, .json or .mat, and return any warnings about it."""
    from allon.outputs.export import export_run

    return export_run(_latest(run), Path(path), table, shaping=shaping)


def report(run: _Stored, path: str | Path, *, shaping: Shaping | None = None) -> None:
    """Write a self-contained .html or .pdf report."""
    from allon.outputs.report.calibration import write_report

    write_report(_latest(run), Path(path), shaping)


def get_codebook(elements: int, phase_states: int, *, method: str = "best") -> Codebook:
    """A codebook for shifters with `phase_states` equal steps: 64 for 6 bits."""
    return methods.get_codebook(elements, phase_states, method)


def plan(
    elements: int,
    phase_states: int,
    *,
    mode: str = "standard",
    states: int | None = None,
    seed: int = 0,
) -> Ints:
    """The codes to measure on a rig of your own: one row a state."""
    return choose_plan(elements, phase_states, mode=mode, states=states, seed=seed)[0].codes


def solve(
    codes: ArrayLike, readings: ArrayLike, phase_states: int, *, phase_sign: int = 1
) -> Result:
    """From the codes that were sent and one complex reading for each row, in the order measured."""
    try:
        values = np.asarray(readings, dtype=complex).reshape(-1, 1)
        table = Codebook(np.asarray(codes, dtype=float), phase_states).codes
    except (TypeError, ValueError) as error:
        raise InputError(f"The codes and readings must be tables of numbers: {error}.") from None
    if len(values) != len(table):
        raise InputError(f"There are {len(table)} states but {len(values)} readings.")
    if phase_sign not in (1, -1):
        raise InputError(f"phase_sign = {phase_sign} is not allowed: it must be 1 or -1.")
    measurement = Measurement(
        codes=table, readings=values, phase_states=phase_states, phase_sign=phase_sign
    )
    return Imported(measurement=measurement, source="").solve()


def _latest(run: _Stored) -> Run:
    """A Run is a snapshot: its folder may have gained a scan since."""
    return run.reopened() if isinstance(run, Run) else open_run(run)
