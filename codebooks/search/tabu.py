"""The compiled inner loop: many tabu searches of one family, side by side.

Each search is a lane, the last axis of every array, so that one vector instruction serves many.
With B the matrix at one frequency and G = B Bᴴ - I, the cost is Σ ‖G‖⁴ over the frequencies.
Complex numbers are split into a first axis of two, which the compiler can vectorise.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from allon.codebooks.search.family import Family
from allon.common.arrays import Complexes, Floats, Ints

LANES = 64
_Singles = NDArray[np.float32]
_Function = TypeVar("_Function", bound=Callable[..., object])


class _Lanes(NamedTuple):
    """The searches' present state. Matrices end in one axis of frequency × lane."""

    codes: Ints
    values: _Singles
    matrices: _Singles
    gram: _Singles
    """G, on and below the diagonal."""
    couplings: _Singles
    """For entry (i, j): Σ G[i, m] B[m, j] over m ≠ i, and as a third part Σ |B[m, j]|²."""
    norms: _Singles
    """‖G‖²."""
    costs: _Singles
    """The cost after each unknown's move up, and down."""
    barred_until: Ints


def tabu_search(
    family: Family, start: Ints, phase_states: int, steps: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Move one code by ±1 a step, from each column of `start`.

    Gives the best codes that each lane met, and its estimate of their 1 / κ².
    """
    places, weights, _ = family.terms
    roots = np.exp(2j * np.pi * np.arange(phase_states) / phase_states)
    lanes = _start_lanes(family, start, roots[start])
    tenures = rng.integers(2, 6 + len(start) // 5, size=(steps, LANES))
    best, flatness = lanes.codes.copy(), np.full(LANES, -np.inf)
    _run(places, _split(weights), _split(roots), lanes, tenures, best, flatness)
    return best, flatness


def _start_lanes(family: Family, codes: Ints, values: Complexes) -> _Lanes:
    by_lane = family.matrices(values.T).transpose(2, 3, 1, 0)
    matrices = _split(by_lane.reshape(*by_lane.shape[:2], -1))
    _, rows, columns, width = matrices.shape
    shapes = [(2, rows, rows, width), (3, rows, columns, width), (width,), (2, len(codes), LANES)]
    gram, couplings, norms, costs = (np.zeros(shape, dtype=np.float32) for shape in shapes)
    barred = np.zeros(codes.shape, dtype=np.int64)
    return _Lanes(codes.copy(), _split(values), matrices, gram, couplings, norms, costs, barred)


def _split(values: Complexes) -> _Singles:
    return np.array([values.real, values.imag], dtype=np.float32, order="C")


def _compiled(function: _Function) -> _Function:
    compiled = numba.njit(function, fastmath=True, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # there may be nowhere to keep the compiled code
        compiled.enable_caching()
    return cast(_Function, compiled)


def _run(
    places: Ints,
    weights: _Singles,
    roots: _Singles,
    lanes: _Lanes,
    tenures: Ints,
    best: Ints,
    flatness: Floats,
) -> None:
    codes, values, matrices, gram, couplings, norms, costs, barred_until = lanes
    for step, tenure in enumerate(tenures):
        _update_gram(matrices, gram, norms)
        _keep_best(gram, norms, codes, best, flatness)
        if len(gram[0]) > 1:
            _update_couplings(matrices, gram, couplings)
        _cost_moves(places, weights, roots, values, matrices, gram, couplings, norms, costs)
        _move(places, weights, roots, codes, values, matrices, costs, barred_until, step, tenure)


@_compiled
def _update_gram(b: _Singles, gram: _Singles, norms: _Singles) -> None:
    _, rows, columns, width = b.shape
    for t in range(width):
        norms[t] = 0
    for i in range(rows):
        for m in range(i + 1):
            for t in range(width):
                gram[0, i, m, t] = -np.float32(i == m)
                gram[1, i, m, t] = 0
            for j in range(columns):
                for t in range(width):
                    x, y, u, v = b[0, i, j, t], b[1, i, j, t], b[0, m, j, t], b[1, m, j, t]
                    gram[0, i, m, t] += x * u + y * v
                    gram[1, i, m, t] += y * u - x * v
            for t in range(width):
                x, y = gram[0, i, m, t], gram[1, i, m, t]
                norms[t] += np.float32(1 + (i != m)) * (x * x + y * y)


@_compiled
def _update_couplings(b: _Singles, gram: _Singles, couplings: _Singles) -> None:
    _, rows, columns, width = b.shape
    for i in range(rows):
        for j in range(columns):
            for t in range(width):
                couplings[0, i, j, t] = couplings[1, i, j, t] = couplings[2, i, j, t] = 0
            for m in range(rows):
                if m == i:
                    continue
                low, high, sign = (m, i, np.float32(1)) if m < i else (i, m, np.float32(-1))
                for t in range(width):
                    x, y = gram[0, high, low, t], sign * gram[1, high, low, t]
                    u, v = b[0, m, j, t], b[1, m, j, t]
                    couplings[0, i, j, t] += x * u - y * v
                    couplings[1, i, j, t] += x * v + y * u
                    couplings[2, i, j, t] += u * u + v * v


@_compiled
def _keep_best(gram: _Singles, norms: _Singles, codes: Ints, best: Ints, flatness: Floats) -> None:
    """Bound the eigenvalues by their mean and spread, which is exact for one or two rows."""
    rows = np.float32(gram.shape[1])
    lowest, highest = np.ones(LANES, np.float32), np.zeros(LANES, np.float32)
    for at in range(0, len(norms), LANES):
        for lane in range(LANES):
            t, trace = np.uint64(at + lane), np.float32(0)
            for i in range(gram.shape[1]):
                trace += gram[0, i, i, t]
            mean = trace / rows
            spread = np.sqrt(abs(norms[t] / rows - mean * mean) * (rows - np.float32(1)))
            lowest[lane] = min(lowest[lane], mean - spread)
            highest[lane] = max(highest[lane], mean + spread)
    for lane in range(LANES):
        ratio = (1.0 + lowest[lane]) / (1.0 + highest[lane])
        if ratio > flatness[lane]:
            flatness[lane] = ratio
            for unknown in range(len(codes)):
                best[unknown, lane] = codes[unknown, lane]


@_compiled
def _cost_moves(
    places: Ints,
    weights: _Singles,
    roots: _Singles,
    values: _Singles,
    b: _Singles,
    gram: _Singles,
    couplings: _Singles,
    norms: _Singles,
    costs: _Singles,
) -> None:
    """A move changes one entry of B, so one row and column of G. Up and down share most terms."""
    two, four = np.float32(2), np.float32(4)
    cos, sin = roots[0, 1] - np.float32(1), roots[1, 1]
    for unknown in range(len(places)):
        i, j = places[unknown, 0], places[unknown, 1]
        for lane in range(LANES):
            costs[0, unknown, lane] = costs[1, unknown, lane] = 0
        for frequency in range(weights.shape[2]):
            wx, wy = weights[0, unknown, frequency], weights[1, unknown, frequency]
            size = (cos * cos + sin * sin) * (wx * wx + wy * wy)
            for lane in range(LANES):
                t = np.uint64(frequency * LANES + lane)
                x = values[0, unknown, lane] * wx - values[1, unknown, lane] * wy
                y = values[0, unknown, lane] * wy + values[1, unknown, lane] * wx
                bx, by = b[0, i, j, t], b[1, i, j, t]
                cx, cy, others = couplings[0, i, j, t], couplings[1, i, j, t], couplings[2, i, j, t]
                even, odd = two * cos * (x * bx + y * by) + size, two * sin * (x * by - y * bx)
                rest = norms[t] + four * cos * (x * cx + y * cy) + two * size * others
                turn, diagonal = four * sin * (x * cy - y * cx), two * gram[0, i, i, t]
                up = rest + turn + (even + odd) * (diagonal + even + odd)
                down = rest - turn + (even - odd) * (diagonal + even - odd)
                costs[0, unknown, lane] += up * up
                costs[1, unknown, lane] += down * down


@_compiled
def _move(
    places: Ints,
    weights: _Singles,
    roots: _Singles,
    codes: Ints,
    values: _Singles,
    b: _Singles,
    costs: _Singles,
    barred_until: Ints,
    step: int,
    tenure: Ints,
) -> None:
    """Take the cheapest move, even uphill, and bar its unknown for a while."""
    for lane in range(LANES):
        cheapest, chosen = np.float32(1e30), step % len(codes)
        for unknown in range(len(codes)):
            cost = min(costs[0, unknown, lane], costs[1, unknown, lane])
            if (cost < cheapest) & (barred_until[unknown, lane] <= step):
                cheapest, chosen = cost, unknown
        way = 1 if costs[0, chosen, lane] < costs[1, chosen, lane] else -1
        code = (codes[chosen, lane] + way) % roots.shape[1]
        codes[chosen, lane], barred_until[chosen, lane] = code, step + tenure[lane]
        dx, dy = roots[0, code] - values[0, chosen, lane], roots[1, code] - values[1, chosen, lane]
        values[0, chosen, lane], values[1, chosen, lane] = roots[0, code], roots[1, code]
        i, j = places[chosen, 0], places[chosen, 1]
        for frequency in range(weights.shape[2]):
            x, y = weights[0, chosen, frequency], weights[1, chosen, frequency]
            b[0, i, j, frequency * LANES + lane] += dx * x - dy * y
            b[1, i, j, frequency * LANES + lane] += dx * y + dy * x
