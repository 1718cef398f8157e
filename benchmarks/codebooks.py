"""The library's figures beside their targets. Or, with --plot, κ against N for each method.

python benchmarks/codebooks.py [--plot docs/images/codebooks.png]
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

import numpy as np

from allon.codebooks.library_file import SHIPPED_LIBRARY, load_library
from allon.codebooks.methods import get_codebook
from allon.codebooks.summary import PAPER_KAPPAS, summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TARGETS = {6: (1.011, 1.055), 5: (1.024, 1.11), 4: (1.055, 1.23), 3: (1.13, 1.55), 2: (1.29, 2.3)}
ON_DEMAND = [(1023, 64), (1021, 64), (1022, 64), (4093, 64), (4096, 64), (85, 72), (167, 72)]
SIZES = range(2, 257)
NETWORK_RESULTS = Path(__file__).with_name("results") / "network.csv"
FIRST_LOOK_UP = (
    "import time; from allon.codebooks.methods import get_codebook; start = time.perf_counter();"
    "get_codebook(256, 64); print(time.perf_counter() - start)"
)


def report_library() -> None:
    for summary in reversed(summarise(load_library())):
        bits = summary.phase_states.bit_length() - 1
        target = "  (at most {} and {})".format(*TARGETS[bits]) if bits in TARGETS else ""
        print(
            f"{bits} bits: mean κ {summary.mean:.4f}, worst {summary.worst:.4f} "
            f"at N = {summary.worst_elements}, {summary.exact} sizes exact{target}"
        )
    print("  (at least 108 sizes exact from 2 bits up)")
    print(f"File: {SHIPPED_LIBRARY.stat().st_size / 1e6:.2f} MB  (under 5)")


def report_look_up() -> None:
    first_s = median(float(_python("-c", FIRST_LOOK_UP)) for _ in range(5))
    later_s = median(timeit.repeat(lambda: get_codebook(256, 64), number=1, repeat=101))
    print(
        f"Look-up at N = 256: {first_s * 1e3:.1f} ms at first, then {later_s * 1e3:.1f} (under 5)"
    )


def report_on_demand(elements: int, phase_states: int) -> None:
    """A new process and an empty cache, as a user first meets it; then again, cached."""
    code = (
        "from allon.codebooks.methods import get_codebook;"
        f"print(get_codebook({elements}, {phase_states}).condition_number)"
    )
    seconds = []
    with tempfile.TemporaryDirectory() as home:
        for _ in range(2):
            start = time.perf_counter()
            kappa = float(_python("-c", code, ALLON_HOME=home))
            seconds.append(time.perf_counter() - start)
    target = "  (at most 1.09 within 10 s)" if elements == 1023 else ""
    print(
        f"N = {elements}, {phase_states} phase states: κ {kappa:.4f} in {seconds[0]:.1f} s, "
        f"then {seconds[1]:.1f} s{target}"
    )


def _python(*arguments: str, **variables: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, text=True, env=os.environ | variables)


def plot(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for axes, bits in zip(figure.subplots(1, 3, sharey=True), PAPER_KAPPAS, strict=True):
        _draw(axes, bits)
    figure.axes[0].set_ylabel("condition number κ at M = N")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.savefig(path, dpi=100)


def _draw(axes: "Axes", bits: int) -> None:
    for method, colour in (("recursive", "#999999"), ("fourier", "#e69f00"), ("best", "#0072b2")):
        kappas = [get_codebook(size, 2**bits, method).condition_number for size in SIZES]
        axes.plot(SIZES, kappas, ".", color=colour, markersize=4, label=method)
    axes.plot(*_network(bits), "x", color="#009e73", markersize=4, label="network")
    axes.axhline(PAPER_KAPPAS[bits].mean, color="black", linewidth=0.8, label="the paper's mean")
    axes.axhline(PAPER_KAPPAS[bits].worst, color="black", linestyle=":", label="its worst")
    # Logarithmic in κ - 1, so that 1.01 and 30 can both be read.
    scale = (lambda k: np.arcsinh((k - 1) / 0.02), lambda y: 1 + 0.02 * np.sinh(y))
    axes.set_yscale("function", functions=scale)
    ticks = [1, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 3, 5, 10, 30, 100]
    axes.set_yticks(ticks, map(str, ticks))
    axes.set(title=f"{bits} bits", xlabel="elements N", ylim=(0.995, 250))


def _network(bits: int) -> tuple[list[int], list[float]]:
    """From benchmarks/network.py, which takes too long to repeat here."""
    with NETWORK_RESULTS.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if int(row["bits"]) == bits]
    return [int(row["n"]) for row in rows], [float(row["kappa"]) for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE")
    path = parser.parse_args().plot
    if path:
        plot(path)
        return
    report_library()
    report_look_up()
    for size in ON_DEMAND:
        report_on_demand(*size)


if __name__ == "__main__":
    main()
