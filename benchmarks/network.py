"""The network method against its targets, and what the network itself adds.

python benchmarks/network.py [kappa] [speed] [cancel] [unrefined] [starts]

`kappa` rewrites results/network.csv, which the plot of all methods reads.
"""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from allon.cli.printing import print_table
from allon.codebooks.build import BuildPlan
from allon.codebooks.codebook import Codebook
from allon.codebooks.jobs import Job
from allon.codebooks.jobs_work import (
    GenerationRequest,
    generate_entries,
    search_entries,
    train_network,
)
from allon.codebooks.jobs_worker import JobOutcome
from allon.codebooks.network.generate import generate, network_phases
from allon.codebooks.network.refine import ITERATIONS, Refinement, nearest_codes, refine
from allon.codebooks.network.training_settings import SCHEDULES
from allon.common.arrays import Floats
from allon.common.storage import write_file

SIZES = (*range(2, 33), 40, 47, 56, 64, 75, 86, 101, 113, 128, 149, 167, 192, 211, 227, 255, 256)
KAPPA_TARGETS = {4: (1.30, 1.45), 5: (1.14, 1.20), 6: (1.07, 1.09)}
TIME_TARGETS_S = {86: 5, 256: 60}
START_SIZES = (3, 5, 7, 11, 16, 23, 32, 47, 86, 127)
START_SEEDS = (0, 1, 2)
UNREFINED_SIZES = (2, 3, 4, 8, 16, 32, 86, 256)
FEW_ITERATIONS = 50


def kappa() -> None:
    lines, rows = ["n,bits,kappa"], []
    for bits, (mean, worst) in KAPPA_TARGETS.items():
        kappas = {size: generate(size, 2**bits).condition_number for size in SIZES}
        lines += [f"{size},{bits},{value:.4f}" for size, value in kappas.items()]
        hardest = max(kappas, key=kappas.__getitem__)
        measured = f"{np.mean(list(kappas.values())):.3f}", f"{kappas[hardest]:.3f}"
        rows.append((bits, measured[0], mean, measured[1], worst, hardest))
    print_table(("bits", "mean κ", "target", "worst κ", "target", "worst at N"), rows)
    write_file(Path(__file__).parent / "results" / "network.csv", "\n".join(lines) + "\n")


def speed() -> None:
    """The whole command, from starting Python to the written file."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for size, target_s in TIME_TARGETS_S.items():
            options = f"codebook get -n {size} --bits 6 --method network -o".split()
            command = [sys.executable, "-m", "allon", *options, str(Path(folder, f"{size}.csv"))]
            started = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            rows.append((size, f"{time.perf_counter() - started:.1f}", target_s))
    print_table(("N", "seconds", "target"), rows)


def cancel() -> None:
    """From the Codebooks tab's Cancel until its process has gone, in the middle of heavy work."""
    with tempfile.TemporaryDirectory() as folder:
        jobs: dict[str, Callable[[], Job]] = {
            "generating": lambda: Job(
                generate_entries, GenerationRequest(["network"], [2, 256], [64])
            ),
            "searching": lambda: Job(search_entries, BuildPlan(range(2, 257), [64]), None),
            "training": lambda: Job(train_network, Path(folder, "w.npz"), SCHEDULES["paper"]),
        }
        rows = [(name, f"{_seconds_to_cancel(start()):.2f}", 2) for name, start in jobs.items()]
    print_table(("cancel while", "seconds", "target"), rows)


def _seconds_to_cancel(job: Job) -> float:
    busy_from = math.inf
    while job.outcome is None and time.perf_counter() < busy_from + 3:
        if job.poll():
            busy_from = min(busy_from, time.perf_counter())
        time.sleep(0.05)
    started = time.perf_counter()
    job.cancel()
    job.wait()
    if job.outcome != JobOutcome("cancelled"):
        raise SystemExit(f"The job ended by itself: {job.outcome}")
    return time.perf_counter() - started


def unrefined() -> None:
    """Each start rounded to 6 bits and nothing more; the median of 25 for the random one."""
    rows = []
    for name, seeds in (("network", 1), ("random", 25), ("Fourier", 1)):
        kappas = [
            [_rounded(_start(name, size, 64, seed), 64).condition_number for seed in range(seeds)]
            for size in UNREFINED_SIZES
        ]
        rows.append((name, *(f"{median:.2f}" for median in np.median(kappas, axis=1))))
    print_table(("start", *(f"N = {size}" for size in UNREFINED_SIZES)), rows)


def starts() -> None:
    """One restart of the same refinement from each start."""
    rows = []
    for bits in (4, 6):
        for name in ("network", "random", "Fourier"):
            kappas = np.array(
                [
                    [_trial(name, size, 2**bits, seed) for size in START_SIZES]
                    for seed in START_SEEDS
                ]
            )
            raw, few, full = np.moveaxis(kappas, 2, 0)
            means = full.mean(axis=1)
            figures = (
                np.median(raw),
                few.mean(),
                full.mean(),
                means.min(),
                means.max(),
                full.max(),
            )
            rows.append((bits, name, *(f"{figure:.3f}" for figure in figures)))
    after = (f"mean after {count}" for count in (FEW_ITERATIONS, ITERATIONS))
    header = ("bits", "start", "median unrefined", *after, "best seed", "worst seed", "worst")
    print_table(header, rows)


def _trial(name: str, size: int, phase_states: int, seed: int) -> list[float]:
    start = _start(name, size, phase_states, seed)
    codebooks = [_rounded(start, phase_states)] + [
        refine(start, phase_states, Refinement(restarts=1, iterations=iterations, seed=seed))
        for iterations in (FEW_ITERATIONS, ITERATIONS)
    ]
    return [codebook.condition_number for codebook in codebooks]


def _rounded(phases: Floats, phase_states: int) -> Codebook:
    return Codebook(nearest_codes(phases, phase_states), phase_states)


def _start(name: str, size: int, phase_states: int, seed: int) -> Floats:
    if name == "network":
        return network_phases(size, phase_states)
    if name == "random":
        return np.random.default_rng([seed, size]).uniform(-np.pi, np.pi, (size, size))
    return np.asarray(2 * np.pi / size * (np.outer(np.arange(size), np.arange(size)) % size), float)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kappa, speed, cancel, unrefined, starts)}
    for part in sys.argv[1:] or parts:
        parts[part]()
