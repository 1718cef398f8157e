"""The power-only solver's errors, sigmas, verdicts and speed on simulated hardware.

With the folder of measured data (docs/performance.md) as its argument, it replays the M-Cube array.
"""

import runpy
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import make_plan, scheme_plan
from allon.calibration.solution import Solution
from allon.calibration.solver.solve import solve
from allon.codebooks.methods import get_codebook
from allon.common.arrays import Complexes, Floats
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile

ARRAYS = 20
RUNS_BY_SIZE = {4: 130, 5: 50, 6: 40, 8: 90, 12: 40, 16: 60, 32: 50, 64: 20, 128: 12, 256: 8}
WRONG_SIGMAS = 6.0
FAULTS = ("no_signal", "ignores_commands", "one_state_behind", "compression", "heavy_drift")
codebook = cache(get_codebook)


def receiver(name: str, elements: int | None = None, bits: int = 6) -> Profile:
    """A profile whose readings have a random phase, and 0.02 dB of jitter."""
    profile = load_profile(name).changed(receiver={"random_phase": True, "jitter_db": 0.02})
    if elements is None:
        return profile
    line: dict[str, object] = {"rows": 1, "columns": elements, "active": None, "exclude": []}
    return profile.changed(bench={"array": line | {"phase_bits": bits}})


def calibrate(profile: Profile, mode: str = "standard") -> tuple[Solution, Complexes, float]:
    """The solution, the true gains and the processor time of the solve. `mode` may be "rev"."""
    array, physics = profile.bench.array, Physics(profile)
    size = len(array.elements), array.levels
    if mode == "rev":
        plan = scheme_plan(mode, *size)
    else:
        plan = make_plan(codebook(*size), mode, seed=profile.seed, power_only=True)
    measurement = Measurement(
        codes=plan.codes,
        readings=physics.readings(plan.codes),
        phase_states=array.levels,
        phase_sign=array.phase_sign,
        scheme=plan.scheme,
        power_only=True,
    )
    start = time.process_time()
    return solve(measurement), physics.true_gains(), time.process_time() - start


def misses(solution: Solution, truth: Complexes) -> tuple[Floats, Floats]:
    """2 x live elements, in degrees and dB: errors after the best common factor, and sigmas."""
    live = truth != 0
    gains = solution.gains * np.vdot(truth, truth) / np.vdot(truth, solution.gains)
    logs = np.log(gains[live] / truth[live])
    sigmas = np.array([solution.phase_sigma_deg, solution.gain_sigma_db])[:, live]
    return np.array([np.degrees(logs.imag), 20 / np.log(10) * logs.real]), sigmas


def tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def accuracy() -> None:
    print("| Hardware | Mode | States | Error | Within 2σ | Verdicts |")
    for name in ("switched", "vector"):
        for mode in ("minimal", "standard", "precise", "rev"):
            runs = [calibrate(receiver(name).changed(seed=n + 1), mode) for n in range(ARRAYS)]
            errors, sigmas = np.stack([misses(*run[:2]) for run in runs], axis=2)
            phase_deg, gain_db = np.sqrt(np.mean(errors**2, axis=(1, 2)))
            shares = np.mean(np.abs(errors) < 2 * sigmas, axis=(1, 2))
            within = "no sigmas" if mode == "rev" else f"{shares[0]:.1%}, {shares[1]:.1%}"
            verdicts = tally(Counter(run[0].verdict for run in runs))
            states, error = len(runs[0][0].residuals), f"{phase_deg:.2f}°, {gain_db:.3f} dB"
            print(f"| {name} | {mode} | {states} | {error} | {within} | {verdicts} |", flush=True)


def hard_arrays(data: Path | None) -> Iterator[tuple[str, Profile]]:
    """Each size in turn gets four kinds of array, with random bits and shifters."""
    random = np.random.default_rng(1)
    for seed, count in enumerate(Counter(RUNS_BY_SIZE).elements()):
        dead = random.permutation(count)[: random.integers(1, max(2, count // 4) + 1)] + 1
        kinds: dict[str, dict[str, object]] = {
            "Usual gains": {},
            "Dead elements": {"dead": dead.tolist()},
            "Phases within 10°": {"phase_span_deg": 10},
            "Gains over 30 dB": {"gain_span_db": 30, "gain_sigma_db": 0},
        }
        kind, elements = list(kinds.items())[seed % len(kinds)]
        name, bits = str(random.choice(["switched", "vector"])), int(random.integers(2, 8))
        yield kind, receiver(name, count, bits).changed(seed=1000 + seed, elements=elements)
    if data is not None:
        builders = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/measured.py"))
        for seed in range(ARRAYS):
            yield "M-Cube array", builders["mcube_profile"](data, snr_db=25, seed=seed)


def safety(data: Path | None) -> None:
    """A solution is wrong if an element that is not flagged as dead is six sigmas off."""
    verdicts, worst = defaultdict[str, Counter[str]](Counter), defaultdict[str, list[float]](list)
    for kind, profile in hard_arrays(data):
        solution, truth, _ = calibrate(profile)
        failure = next((each.code for each in solution.findings if each.level == "fail"), None)
        verdicts[kind][f"fail ({failure})" if failure else solution.verdict] += 1
        if not failure:
            errors, sigmas = misses(solution, truth)
            counted = np.array(solution.flags)[truth != 0] != "dead"
            worst[kind].append(np.abs(errors / sigmas)[:, counted].max())
            missed = np.any(np.array(solution.flags)[truth == 0] != "dead")
            if missed or worst[kind][-1] > WRONG_SIGMAS:
                verdicts[kind]["of them WRONG"] += 1
                print(f"Wrong: {kind}, {len(truth)} elements, seed {profile.seed}", flush=True)
    print("| Arrays | Verdicts | Largest error, in sigmas |")
    for kind, counts in verdicts.items():
        print(f"| {kind} | {tally(counts)} | {max(worst[kind]):.1f} |", flush=True)


def faults() -> None:
    for fault in FAULTS:
        profile = receiver("switched", 32).changed(faults={fault: True})
        solutions = (calibrate(profile.changed(seed=n + 1))[0] for n in range(ARRAYS))
        found = Counter(f"{each.verdict} ({each.findings[0].code})" for each in solutions)
        print(f"32 elements, {fault}: {tally(found)}", flush=True)


def speed() -> None:
    for count, mode in ((16, "standard"), (86, "standard"), (256, "standard"), (256, "precise")):
        print(f"{count} elements, {mode}: {calibrate(receiver('switched', count), mode)[2]:.2f} s")


if __name__ == "__main__":
    accuracy()
    safety(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
    faults()
    speed()
