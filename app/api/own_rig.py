"""Calls for a rig with its own control code."""

from pathlib import Path

from numpy.typing import ArrayLike

from allon.bench.bench import Bench
from allon.bench.file import load_bench
from allon.calibration.result import Result
from allon.codebooks import methods
from allon.codebooks.codebook import Codebook
from allon.common.arrays import Ints
from allon.procedures.planning import choose_plan
from allon.record.arrays import import_arrays


def get_codebook(elements: int, phase_states: int, *, method: str = "best") -> Codebook:
    """An N x N codebook with a low condition number.

    Args:
        elements: N.
        phase_states: The shifters' number of equal steps: 64 for 6 bits.
        method: "best", "network", "fourier", "recursive" or "hadamard".

    Returns:
        The codebook.
    """
    return methods.get_codebook(elements, phase_states, method)


def plan(
    elements: int,
    phase_states: int,
    *,
    mode: str = "standard",
    states: int | None = None,
    seed: int = 0,
    power_only: bool = False,
) -> Ints:
    """The states to measure on a rig of your own.

    Args:
        elements: The number of active elements, N.
        phase_states: The shifters' number of equal steps: 64 for 6 bits.
        mode: "minimal", "standard" or "precise".
        states: A number of states, instead of a mode.
        seed: Of the random code offsets.
        power_only: Whether the readings will have no phase, which needs more states.

    Returns:
        M x N phase codes: one row for each state.
    """
    chosen, _ = choose_plan(
        elements, phase_states, mode=mode, states=states, seed=seed, power_only=power_only
    )
    return chosen.codes


def solve(
    codes: ArrayLike,
    readings: ArrayLike,
    phase_states: int | None = None,
    *,
    phase_sign: int | None = None,
    bench: Bench | str | Path | None = None,
    frequencies_hz: ArrayLike | None = None,
    power_only: bool = False,
    gate_ns: float | None = None,
) -> Result:
    """Solve the readings of a rig of your own.

    Args:
        codes: M x N phase codes as they were sent, in the order measured.
        readings: M complex readings, or M x F for a sweep.
        phase_states: The shifters' number of equal steps. Default: the bench's.
        phase_sign: -1 where a higher code lags. Default: the bench's, else 1.
        bench: A bench or its file. It gives the array's layout, which steering and tapers need,
            the frequency for which the array is corrected, and the limits.
        frequencies_hz: The F frequencies in Hz. Default: those of the bench's sweep. Without a
            bench, the result is for the middle one.
        power_only: Use only the readings' magnitudes (linear, not dB and not squared).
        gate_ns: The full width of a time gate in ns, or 0 for none. Default: the bench's.

    Returns:
        The elements' gains, their sigmas and the verdict.
    """
    return import_arrays(
        codes,
        readings,
        phase_states,
        phase_sign=phase_sign,
        bench=load_bench(bench) if isinstance(bench, str | Path) else bench,
        frequencies_hz=frequencies_hz,
        power_only=power_only,
        gate_ns=gate_ns,
    ).solve()
