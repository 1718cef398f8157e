"""Basis functions for the hardware's errors: over a shifter's L codes, and over the M readings.

Each family is a table with one column for each function. Its rows have a mean squared norm of about
1, so the variance of the family's coefficients is the mean square of the error that it causes.
Functions of the code have zero mean, which makes an element's gain its average over its states.
"""

import numpy as np

from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats, Ints

# I/Q imbalance, compression of the I and Q paths, and what an analogue control law leaves.
# Harmonic 0 is absent: what an element passes whatever its code cannot be told from leakage.
MODULATOR_HARMONICS = {-1: 1.0, -3: 0.6, 5: 0.3, 2: 0.25, 3: 0.25}
MOST_HARMONICS = 36
SMOOTH_DRIFT_WEIGHTS = (1.0, 0.4, 0.12, 0.04)
MOST_DRIFT_HARMONICS = 24


def bit_basis(states: States) -> Complexes:
    """A switched shifter: each bit adds an error of its own. Lowest bit first."""
    levels = states.phase_states
    bits = levels.bit_length() - 1 if levels & (levels - 1) == 0 and levels > 2 else 0
    return _unit((np.arange(levels)[:, None] >> np.arange(bits) & 1) - 0.5)


def modulator_basis(states: States) -> Complexes:
    """A vector modulator: a few harmonics of the wanted phase."""
    kept = {h: w for h, w in MODULATOR_HARMONICS.items() if h % states.phase_states > 1}
    orders = np.array(list(kept), dtype=np.int64) - 1
    return _unit(_harmonics(states, orders) * np.array(list(kept.values())))


def fourier_basis(states: States) -> Complexes:
    """Any error at all in each code: all harmonics of the phase, with equal weights."""
    return _unit(_harmonics(states, _harmonic_orders(states.phase_states)))


def smooth_basis(states: States) -> Complexes:
    """An analogue shifter: an error that changes slowly with the code, but may not close up."""
    orders = _harmonic_orders(states.phase_states)
    orders = np.append(orders, -1) if states.phase_states > 2 else orders
    return _unit(_harmonics(states, orders) / np.abs(orders) ** 1.25)


def polynomial_drift_basis(states: States) -> Floats:
    """Warming up: Legendre polynomials of orders 1 to 4 in each segment of the run."""
    blocks = []
    for rows in states.segment_rows:
        weights = SMOOTH_DRIFT_WEIGHTS[: len(rows) // 3]
        terms = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(rows)), len(weights))
        blocks.append(terms[:, 1:] * weights * np.sqrt(3 * len(rows) / states.count))
    return _by_segment(states, blocks)


def random_walk_basis(states: States) -> Floats:
    """A random walk in each segment of the run: its Karhunen-Loève series, cos(π k t) / k."""
    blocks = []
    for rows in states.segment_rows:
        orders = np.arange(1, min(MOST_DRIFT_HARMONICS, len(rows) // 4) + 1)
        times = (np.arange(len(rows)) + 0.5) / len(rows)
        share = np.sqrt(len(rows) / states.count)
        blocks.append(np.cos(np.pi * np.outer(times, orders)) / orders * share)
    return _by_segment(states, blocks)


def step_basis(states: States) -> Floats:
    """The bench's gain in each segment but the main one."""
    others = np.delete(np.arange(len(states.segment_rows)), states.main_segment)
    return np.equal.outer(states.segments, others).astype(np.float64)


def _harmonic_orders(levels: int) -> Ints:
    """Cycles in one turn of the phase: neither 0, the gain itself, nor -1, which is leakage."""
    orders = np.arange(-((levels - 1) // 2), levels // 2 + 1)
    kept = (np.abs(orders) <= MOST_HARMONICS) & (orders != 0) & ((orders + 1) % levels != 0)
    return np.asarray(orders[kept])


def _harmonics(states: States, orders: Ints) -> Complexes:
    return states.nominal[np.outer(np.arange(states.phase_states), orders) % states.phase_states]


def _unit(functions: Complexes | Floats) -> Complexes:
    size = np.linalg.norm(functions) / np.sqrt(len(functions))
    return np.asarray(functions / (size or 1.0), dtype=np.complex128)


def _by_segment(states: States, blocks: list[Floats]) -> Floats:
    columns = []
    for rows, block in zip(states.segment_rows, blocks, strict=True):
        whole = np.zeros((states.count, block.shape[1]))
        whole[rows] = block - block.mean(axis=0)
        columns.append(whole)
    return np.hstack(columns)
