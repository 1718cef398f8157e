"""The solver's processor time and memory on one thread, each case in a fresh process.

With the argument "largest", it solves only the largest array that allon takes.
"""

import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np
from accuracy import errors, row
from threadpoolctl import threadpool_limits

from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import make_plan
from allon.calibration.solver.solve import solve, solve_band
from allon.codebooks.codebook import phasors
from allon.codebooks.methods import get_codebook
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile

CASES = (
    (86, "standard", 1),
    (86, "precise", 1),
    (256, "standard", 1),
    (256, "precise", 1),
    (512, "standard", 1),
    (1024, "standard", 1),
    (256, "minimal", 201),
    (256, "standard", 201),
)
LARGEST = (4096, "standard", 1)
REPEATS = 5
MOST_ELEMENTS_TO_REPEAT = 512


def simulated(elements: int, mode: str, frequencies: int) -> tuple[Measurement, Physics]:
    rows = 2 if elements <= 1024 else 64
    array: dict[str, object] = {"rows": rows, "columns": elements // rows}
    array |= {"active": None, "exclude": []}
    sweep = {"start_hz": 25e9, "stop_hz": 27e9, "points": frequencies} if frequencies > 1 else None
    profile = load_profile("switched").changed(
        bench={"array": array, "sweep": sweep}, elements={"delay_ps": 1000, "delay_sigma_ps": 30}
    )
    codes, physics = make_plan(get_codebook(elements, 64), mode).codes, Physics(profile)
    return Measurement(codes=codes, readings=physics.readings(codes), phase_states=64), physics


def peak_memory() -> str:
    if sys.platform != "linux":
        return "not measured"
    import resource

    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"


def seconds(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def timed(elements: int, mode: str, frequencies: int) -> None:
    solve(simulated(4, "standard", 1)[0])  # loading scipy is no part of solving
    measurement, physics = simulated(elements, mode, frequencies)
    found, reports = [], list[float]()

    def work() -> None:
        if frequencies > 1:
            found.append(
                solve_band(measurement, main_index=frequencies // 2).gains[frequencies // 2]
            )
        else:
            reports[:] = [time.process_time()]
            found.append(
                solve(measurement, progress=lambda _: reports.append(time.process_time())).gains
            )

    small = elements <= MOST_ELEMENTS_TO_REPEAT and frequencies == 1
    matrix = phasors(measurement.codes, 64) if small else None
    times, ratios = [], []
    with threadpool_limits(1):
        for _ in range(REPEATS if small else 1):
            times.append(seconds(work))
            if matrix is not None:
                ratios.append(
                    times[-1] / seconds(lambda: np.linalg.lstsq(matrix, measurement.readings))
                )
    error_deg = np.sqrt(np.mean(errors(found[-1], physics.true_gains())[0] ** 2))
    row(
        f"{elements} x {frequencies}",
        mode,
        f"{median(times):.2f} s",
        f"{median(ratios):.1f}" if ratios else "",
        peak_memory(),
        f"{np.diff(reports).max():.2f} s" if reports else "",
        f"{error_deg:.2f}°",
    )


def main() -> None:
    columns = ("Time", "Times lstsq", "Memory", "Longest without progress", "Error")
    row("Elements x frequencies", "Mode", *columns)
    for case in [LARGEST] if sys.argv[1:] == ["largest"] else CASES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(timed, *case).result()


if __name__ == "__main__":
    main()
