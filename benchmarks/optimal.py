"""Optimal beams beside the levelled Chebyshev taper, scored by the simulated array's true pattern.

    python benchmarks/optimal.py [beams] [nulls] [speed] [scale] [--arrays N] [--data DATA]

"speed" needs the extra `benchmarks`. The patches need DATA/patches-4x16 (docs/performance.md).
"""

import argparse
import math
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import design_request, make_beam
from allon.calibration.beams.design.cost import Goal
from allon.calibration.beams.design.designer import continuous_weights, goal_of
from allon.calibration.beams.design.mask import towards
from allon.calibration.beams.geometry import SPEED_OF_LIGHT_MM_S
from allon.calibration.measurement import Measurement
from allon.calibration.result import Result
from allon.calibration.solution import Solution
from allon.common.arrays import Complexes, Floats
from allon.common.units import decibels
from allon.procedures.events import drive
from allon.procedures.hardware.connect import demo_station
from allon.procedures.hardware.station import State, Station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.survey import SurveyRange
from allon.procedures.jobs.tune import Tune
from allon.procedures.planning import choose_plan
from allon.service.perform import perform
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile
from allon.sim_profiles.propagation import layout_m

AIMS_DEG = ((0.0, 0.0), (30.0, 0.0), (30.0, 20.0))
NULLS_DEG = (
    ((0.0, 0.0), (35.0, 10.0)),
    ((0.0, 0.0), (-45.0, 0.0)),
    ((0.0, 0.0), (20.0, -35.0)),
    ((20.0, 0.0), (-20.0, 10.0)),
)
"""Each beam, with its null."""
SIDELOBE_DB = 30
CHEBYSHEV = Shaping(amplitude=True, taper="chebyshev", sidelobe_db=SIDELOBE_DB)
OPTIMAL = Shaping(taper="optimal", sidelobe_db=SIDELOBE_DB)
ROUGH = load_profile("coupled").changed(attenuators=load_profile("rough").attenuators.as_table())
STEP = 0.02
"""Of the true pattern, in u and v."""


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def cases(data: Path | None) -> dict[str, tuple[Profile, bool]]:
    """Each kind of array, and whether it is surveyed."""
    found = {
        "Coupled 8 x 8": (ROUGH, True),
        "The same, no survey": (ROUGH, False),
        "Three inner elements dead": (ROUGH.changed(elements={"dead": [20, 30, 43]}), True),
        "3-bit shifters": (ROUGH.changed(bench={"array": {"phase_bits": 3}}), True),
        "The paper's 86 elements": (load_profile("paper"), True),
    }
    if data is not None:
        pitch_mm = SPEED_OF_LIGHT_MM_S / 3.5e9 / 2
        array = {"rows": 16, "columns": 4, "pitch_x_mm": pitch_mm, "pitch_y_mm": pitch_mm}
        patches = ROUGH.changed(
            bench={"frequency_hz": 3.5e9, "array": array},
            coupling=None,
            elements={"patterns": str(data / "patches-4x16" / "elements.npz")},
        )
        found["4 x 16 patches"] = patches, True
    return found


@contextmanager
def quick_station(profile: Profile, bench: Bench | None = None) -> Iterator[Station]:
    """A demo that reads straight from the physics: its SCPI would take most of the time."""
    physics = Physics(profile, noise_seed=int(bench is None))

    def read(state: State) -> Complexes:
        azimuth, elevation = station.status.pointing_deg or (0.0, 0.0)
        losses = state.attenuator_codes
        readings = physics.readings(
            state.phase_codes, attenuation=losses, azimuth_deg=azimuth, elevation_deg=elevation
        )
        return np.asarray(readings[0])

    with demo_station(profile, bench=bench) as station, mock.patch.object(station, "read", read):
        yield station


def surveyed_bench(profile: Profile) -> Bench:
    with tempfile.TemporaryDirectory() as name, quick_station(profile) as station:
        survey = drive(perform(station, SurveyRange(), NewRun(Path(name)))).survey
    assert survey is not None
    return survey.corrected(profile.bench)


def tuned_results(profile: Profile, bench: Bench, jobs: list[Tune]) -> list[Result]:
    """One precise calibration, and the result after each of these tunings."""
    array = bench.array
    plan, _ = choose_plan(len(array.elements), array.levels, mode="precise", seed=profile.seed)
    with tempfile.TemporaryDirectory() as name, quick_station(profile, bench) as station:
        run = drive(perform(station, Calibrate(plan=plan), NewRun(Path(name))))
        return [drive(perform(station, job, run)).calibration for job in jobs]


def first_nulls(profile: Profile) -> Floats:
    """In u and v, of the ideal array with a Chebyshev window along each axis."""
    from scipy.signal.windows import chebwin

    bench, offsets = profile.bench, np.arange(0, 1, 0.001)
    places_m = layout_m(bench.array)[np.array(bench.array.elements) - 1, :2]
    places = 1000 * places_m * bench.frequency_hz / SPEED_OF_LIGHT_MM_S
    lines = [np.unique(along.round(6), return_inverse=True)[1] for along in places.T]
    with warnings.catch_warnings(action="ignore"):  # about spectral analysis
        taper = np.prod([chebwin(line.max() + 1, SIDELOBE_DB)[line] for line in lines], axis=0)
    cuts = [np.abs(np.exp(2j * np.pi * np.outer(offsets, along)) @ taper) for along in places.T]
    return np.array([offsets[np.argmax(np.diff(cut) > 0)] for cut in cuts])


def true_figures(
    profile: Profile, results: list[Result], aims_deg: Sequence[tuple[float, float]]
) -> Floats:
    """Results x aims x 3: the gain at the aim, the highest sidelobe, and the peak's error in °."""
    widths, aims = first_nulls(profile), [towards(*aim_deg) for aim_deg in aims_deg]
    lines = np.arange(-1, 1, STEP)
    grid = np.array(np.meshgrid(lines, lines)).reshape(2, -1).T
    grid = grid[np.hypot(*grid.T) <= math.sin(math.radians(70))]
    near = np.array(np.meshgrid(*[np.linspace(-0.03, 0.03, 21)] * 2)).reshape(2, -1).T
    u, v = np.vstack([grid, *(aim + near for aim in aims)]).T
    angles_deg = np.degrees([np.arctan2(u, np.sqrt(1 - u**2 - v**2)), np.arcsin(v)]).T
    made = [make_beam(result, None, *aim_deg) for result in results for aim_deg in aims_deg]
    codes = [beam.phase_codes for beam in made], [beam.attenuator_codes for beam in made]
    figures = []
    for index, levels_db in enumerate(decibels(Physics(profile).true_pattern(*codes, angles_deg))):
        aim = index % len(aims)
        main_db = levels_db[len(grid) :].reshape(len(aims), -1)[aim]
        sidelobe_db = levels_db[: len(grid)][(np.abs(grid - aims[aim]) >= widths).any(axis=1)].max()
        error_deg = np.degrees(np.hypot(*near[main_db.argmax()]))
        figures.append((main_db[len(near) // 2], sidelobe_db - main_db.max(), error_deg))
    return np.reshape(figures, (len(results), len(aims), 3))


def beams(arrays: int, data: Path | None) -> None:
    """Means over the arrays and the three beams."""
    row(
        "Array",
        "Chebyshev's sidelobe",
        "Optimal",
        "Lower by",
        "At boresight",
        "Gain won",
        "Peak's error",
    )
    for name, (kind, survey) in cases(data).items():
        found = []
        for seed in range(1, arrays + 1):
            profile = kind.changed(seed=seed)
            bench = surveyed_bench(profile) if survey else profile.bench
            results = tuned_results(
                profile, bench, [Tune(shaping=CHEBYSHEV), Tune(shaping=OPTIMAL)]
            )
            found.append(true_figures(profile, results, AIMS_DEG))
        taper, optimal = np.mean(found, axis=(0, 2))
        lower_db = -np.diff(np.mean(found, axis=0)[..., 1], axis=0)[0]
        figures_db = taper[1], optimal[1], lower_db.mean(), lower_db[0], optimal[0] - taper[0]
        row(name, *(f"{figure:z.1f} dB" for figure in figures_db), f"{optimal[2]:.2f}°")


def nulls(arrays: int, data: Path | None) -> None:
    """Without a survey. The arrays take their beams and nulls from NULLS_DEG in turn."""
    found = []
    for seed, (aim_deg, null_deg) in zip(range(1, arrays + 1), cycle(NULLS_DEG), strict=False):
        profile, plain = ROUGH.changed(seed=seed), Shaping(taper="optimal", sidelobe_db=27)
        shaping = replace(plain, nulls=(null_deg,))
        jobs = [
            Tune(shaping=plain),
            Tune(shaping=shaping, azimuth_deg=aim_deg[0], elevation_deg=aim_deg[1]),
        ]
        before, after = tuned_results(profile, profile.bench, jobs)
        depths_db = []
        for beam in (make_beam(result, shaping, *aim_deg) for result in (before, after)):
            codes = beam.phase_codes, beam.attenuator_codes
            levels_db = decibels(Physics(profile).true_pattern(*codes, [aim_deg, null_deg]))
            depths_db.append(levels_db[0] - levels_db[1])
        tuning, sidelobe_db = after.tunings[-1], true_figures(profile, [after], [aim_deg])[0, 0, 1]
        assert tuning.nulls is not None
        found.append((*depths_db, tuning.nulls.depths[0].depth_db, tuning.readings, sidelobe_db))
    row("", "True depth before (dB)", "After", "As reported", "Readings", "Sidelobe (dB)")
    for name, summary in (("Least", np.min), ("Mean", np.mean), ("Most", np.max)):
        row(name, *(f"{figure:.1f}" for figure in summary(found, axis=0)))


def drawn_result(side: int, seed: int) -> Result:
    """A square array at half-wave pitch whose gains scatter by 1.5 dB, without measuring it."""
    bench, count = ROUGH.bench.changed(array={"rows": side, "columns": side}), side**2
    rng = np.random.default_rng(seed)
    gains = 10 ** (rng.normal(0, 1.5, count) / 20) * np.exp(2j * np.pi * rng.random(count))
    solution = Solution(
        gains=gains,
        gain_sigma_db=np.full(count, 0.15),
        phase_sigma_deg=np.full(count, 1.0),
        flags=tuple("ok" for _ in gains),
        condition_number=1.0,
        findings=(),
        verifiable=True,
        residuals=np.zeros(1, dtype=complex),
    )
    codes, readings = np.zeros((count, count), dtype=int), np.ones((count, 1), dtype=complex)
    return Result(
        elements=np.arange(1, count + 1),
        gains=gains,
        scale=1,
        findings=(),
        solution=solution,
        measurement=Measurement(codes=codes, readings=readings, phase_states=64),
        bench=bench,
        frequency_hz=bench.frequency_hz,
    )


def clarabel_weights(goal: Goal, most: Floats) -> tuple[Complexes, float]:
    """The same goal as a second-order cone programme, and the seconds that its solver took.

    The variables are the weights' real parts, their imaginary parts, and the margin.
    """
    import clarabel

    fields, count = goal.fields.astype(complex), len(most)
    none = np.zeros((len(fields), 1))
    real, imaginary = (
        np.hstack([fields.real, -fields.imag, none]),
        np.hstack([fields.imag, fields.real, none]),
    )
    unit = np.eye(2 * count + 1)
    ceilings = np.tile(goal.level * real[0] - unit[-1], (len(fields) - 3, 1))
    blocks = [
        np.vstack([imaginary[0], real[1:3]]),
        np.stack([ceilings, real[3:], imaginary[3:]], axis=1),
        np.stack([0 * unit[:count], unit[:count], unit[count:-1]], axis=1),
        np.vstack([unit[-1], np.tile(np.sqrt(goal.variances), 2)[:, None] * unit[:-1]]),
    ]
    rows = np.vstack([block.reshape(-1, len(unit)) for block in blocks])
    constants = np.zeros(len(rows))
    constants[3 * (len(fields) - 2) :][: 3 * count : 3] = most
    cones = [clarabel.ZeroConeT(3), *[clarabel.SecondOrderConeT(3)] * (len(ceilings) + count)]
    cones.append(clarabel.SecondOrderConeT(len(unit)))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    problem = sparse.csc_matrix(0 * unit), -real[0], sparse.csc_matrix(-rows), constants, cones
    started = time.process_time()
    found = np.array(clarabel.DefaultSolver(*problem, settings).solve().x)
    return found[:count] + 1j * found[count:-1], time.process_time() - started


def speed(arrays: int, data: Path | None) -> None:
    row("Beam", "Directions", "allon", "Clarabel", "Faster", "Gain short, worst", "Sidelobe over")
    make_beam(drawn_result(4, 0), OPTIMAL)  # loads scipy
    for aim_deg in AIMS_DEG:
        found = []
        for seed in range(min(arrays, 5)):
            request = design_request(drawn_result(8, seed), OPTIMAL, aim_deg)
            goal = goal_of(request)[0]
            started = time.process_time()
            weights = continuous_weights(request, goal)[1]
            ours_s = time.process_time() - started
            best, theirs_s = clarabel_weights(goal, request.channels.full_sizes)
            short_db = decibels(goal.gain(best) / goal.gain(weights))
            over_db = decibels(goal.sidelobe(weights) / goal.sidelobe(best))
            found.append((ours_s, theirs_s, float(short_db), float(over_db)))
        (ours_s, theirs_s, _, _), worst = np.mean(found, axis=0), np.max(found, axis=0)
        times = f"{ours_s:.3f} s", f"{theirs_s:.2f} s", f"{theirs_s / ours_s:.0f} times"
        row(aim_deg, len(goal.fields), *times, *(f"{miss_db:.3f} dB" for miss_db in worst[2:]))


def scale(arrays: int, data: Path | None) -> None:
    row("Elements", "Directions", "One beam", "For each of both", "Memory", "Predicted sidelobe")
    make_beam(drawn_result(4, 0), OPTIMAL)
    for side in (8, 16, 32):
        result, started = drawn_result(side, 1), time.process_time()
        codes = make_beam(result, OPTIMAL, 30, 20).designed
        seconds = time.process_time() - started
        tracemalloc.start()
        make_beam(drawn_result(side, 2), OPTIMAL, 30, 20)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        size = len(goal_of(design_request(result, OPTIMAL, (30, 20)))[0].fields)
        cells = (
            f"{seconds:.2f} s",
            f"{1e9 * seconds / size / side**2:.0f} ns",
            f"{megabytes:.0f} MB",
        )
        row(side**2, size, *cells, f"{codes and codes.sidelobe_db:.1f} dB")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (beams, nulls, speed, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--arrays", type=int, default=20)
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    for table in arguments.tables:
        tables[table](arguments.arrays, arguments.data)
        print()
