"""How long the solver takes, and how much memory, each case in a fresh process."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import make_plan
from allon.calibration.solver.band import solve_band
from allon.calibration.solver.solve import solve
from allon.codebooks.methods import get_codebook
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile

CASES = (
    (86, "standard", 1, ""),
    (86, "precise", 1, ""),
    (256, "standard", 1, "1 s"),
    (256, "precise", 1, ""),
    (1024, "standard", 1, "30 s, 2 GB"),
    (256, "minimal", 201, "0.2 s"),
    (256, "standard", 201, "20 s"),
)


def simulated(elements: int, mode: str, frequencies: int) -> Measurement:
    array: dict[str, object] = {"rows": 2, "columns": elements // 2, "active": None, "exclude": []}
    sweep = {"start_hz": 25e9, "stop_hz": 27e9, "points": frequencies} if frequencies > 1 else None
    profile = load_profile("switched").changed(
        bench={"array": array, "sweep": sweep}, elements={"delay_ps": 1000, "delay_sigma_ps": 30}
    )
    codes = make_plan(get_codebook(elements, 64), mode).codes
    return Measurement(codes=codes, readings=Physics(profile).readings(codes), phase_states=64)


def peak_memory() -> str:
    if sys.platform != "linux":
        return "memory not measured"
    import resource

    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"


def timed(elements: int, mode: str, frequencies: int) -> str:
    solve(simulated(4, "standard", 1))  # loading scipy is no part of solving
    measurement = simulated(elements, mode, frequencies)
    start_s, start_cpu_s = time.perf_counter(), time.process_time()
    if frequencies == 1:
        verdicts = {solve(measurement).verdict}
    else:
        verdicts = set(solve_band(measurement, main_index=frequencies // 2).verdicts)
    wall_s, cpu_s = time.perf_counter() - start_s, time.process_time() - start_cpu_s
    return f"{wall_s:.2f} s ({cpu_s:.2f} s of CPU), {peak_memory()}, {', '.join(sorted(verdicts))}"


def main() -> None:
    for elements, mode, frequencies, target in CASES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            figures = pool.submit(timed, elements, mode, frequencies).result()
        wanted = f" (target {target})" if target else ""
        print(f"{elements} elements x {frequencies}, {mode}: {figures}{wanted}", flush=True)


if __name__ == "__main__":
    main()
