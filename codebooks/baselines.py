"""The methods that others have published, kept as real choices so that they can be compared."""

import itertools
from collections.abc import Callable
from functools import reduce

import numpy as np

from allon.codebooks.codebook import Codebook
from allon.codebooks.fields import factorise
from allon.codebooks.pattern import Pattern, kronecker_codes
from allon.common.arrays import Ints

ExactMatrices = Callable[[int, int], Pattern | None]
"""Gives a matrix with κ = 1 for an order and a number of phase states, if it knows one."""

# Long et al.'s own blocks are not public. These are the best at 1 bit and, for order 3, at 2 bits.
_HALF_TURNS = {
    2: [[0, 0], [0, 1]],
    3: [[0, 0, 0], [0, 1, 0], [0, 0, 1]],
    5: [[1, 0, 0, 0, 0], [0, 0, 1, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]],
}
_QUARTER_TURNS_OF_3 = [[0, 0, 0], [0, 1, 2], [0, 2, 1]]


def fourier(elements: int, phase_states: int, padded: bool = False) -> Codebook:
    """The Fourier matrix rounded to the phase states; `padded` takes the next power of two."""
    order = 1 << (elements - 1).bit_length() if padded else elements
    turns = np.outer(np.arange(order), np.arange(elements)) % order
    # Whole numbers, so that ties round the same way on every machine.
    codes = (2 * turns * phase_states + order) // (2 * order) % phase_states
    return Codebook(codes, phase_states, "fourier", f"Fourier matrix of order {order}, rounded")


def hadamard(elements: int, phase_states: int, exact: ExactMatrices) -> Codebook:
    """N columns of the next exact matrix. They are orthogonal, so κ = 1."""
    found = (exact(order, phase_states) for order in itertools.count(elements))
    pattern = next(filter(None, found)).with_phase_states(phase_states)
    origin = f"{elements} columns of an exact matrix of order {pattern.states} ({pattern.origin})"
    codebook = Codebook(pattern.codes()[:, :elements], phase_states, "hadamard", origin)
    return codebook.with_singular_values(pattern.singular_values[:elements])


def recursive(elements: int, phase_states: int, padded: bool, exact: ExactMatrices) -> Codebook:
    """A reconstruction of Long et al.'s Kronecker product of orders 2, 3, 5 and Hadamard orders.

    A size that has no such factors takes the next product of 2, 3 and 5: with all its rows if
    `padded`, and otherwise cut to M = N.
    """
    sizes = itertools.chain([elements], filter(_is_smooth, itertools.count(elements)))
    blocks = next(filter(None, (_blocks(order, phase_states, exact) for order in sizes)))
    if not padded and np.prod([len(block) for block in blocks]) > elements:
        blocks[0] = _safe_to_cut(blocks[0])
    product = reduce(kronecker_codes, blocks) % phase_states
    codes = product[: len(product) if padded else elements, :elements]
    origin = "reconstructed Kronecker product " + " × ".join(str(len(block)) for block in blocks)
    cut = f", cut to {elements} states" if len(codes) < len(product) else ""
    return Codebook(codes, phase_states, "recursive", origin + cut)


def _is_smooth(order: int) -> bool:
    return set(factorise(order)) <= {2, 3, 5}


def _blocks(order: int, phase_states: int, exact: ExactMatrices) -> list[Ints]:
    """The largest Hadamard factor first, then the small blocks. Empty if there are no such."""
    for rest in filter(_is_smooth, (d for d in range(1, order + 1) if order % d == 0)):
        if first := exact(order // rest, 2):
            primes = [prime for prime, count in factorise(rest).items() for _ in range(count)]
            small = [_small_block(prime, phase_states) for prime in primes]
            if rest == order > 1:
                return small
            return [first.with_phase_states(phase_states).codes(), *small]
    return []


def _small_block(order: int, phase_states: int) -> Ints:
    if order == 3 and phase_states % 4 == 0:
        return np.array(_QUARTER_TURNS_OF_3, dtype=np.int64) * (phase_states // 4)
    return np.array(_HALF_TURNS[order], dtype=np.int64) * (phase_states // 2)


def _safe_to_cut(block: Ints) -> Ints:
    """Order a Hadamard block's rows so that, like the small blocks, no leading part is singular."""
    if len(block) % 4:
        return block
    from scipy.linalg import lu

    places = lu(np.where(block == 0, 1.0, -1.0), p_indices=True)[0]
    return block[np.argsort(places)]
