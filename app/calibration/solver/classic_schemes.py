"""The classic schemes, which take one element at a time. Neither can check its own result."""

import numpy as np

from allon.calibration.diagnosis import findings
from allon.calibration.measurement import OFF
from allon.calibration.solution import Finding
from allon.calibration.solver.states import States
from allon.common.arrays import Bools, Complexes, Floats
from allon.common.errors import InputError

AMBIGUOUS_SHARE = 0.45
"""Power alone cannot tell an element with more than half of the sum from the rest of the array."""
MISSING_SHARE = 0.3


def on_off_leakage(states: States, readings: Complexes) -> complex | None:
    """What is read with every element off, where the table has such a state."""
    all_off = (states.codes == OFF).all(axis=1)
    return complex(readings[all_off].mean()) if all_off.any() else None


def is_rev_table(states: States) -> bool:
    """Whether one state has all elements at code 0, and each other moves just one of them."""
    moved = np.count_nonzero(states.codes, axis=1)
    return bool(moved.min() == 0 and moved.max() <= 1)


def rev_gains(states: States, readings: Complexes) -> tuple[Complexes, list[Finding]]:
    """The rotating-element electric-field vector method: phases relative to the array's sum.

    With the sum at code 0 taken as 1, stepping an element of gain u through the angle θ gives the
    power |1 - u + u exp(jθ)|², whose first harmonic in θ is u - |u|².
    """
    if not is_rev_table(states):
        raise InputError("REV needs all elements at code 0, and then one element moved at a time.")
    moved = states.codes != 0
    rest = ~moved.any(axis=1)
    powers = np.abs(readings) ** 2
    whole = max(float(powers[rest].mean()), np.finfo(float).tiny)
    harmonics = np.array(
        [_harmonic(states, n, powers / whole, rest | moved[:, n]) for n in range(states.elements)]
    )
    root = np.sqrt(np.maximum(0.25 - harmonics.real - harmonics.imag**2, 0))
    shares = 0.5 - root + 1j * harmonics.imag
    doubtful = shares.real.max() > AMBIGUOUS_SHARE or abs(shares.sum() - 1) > MISSING_SHARE
    return shares * np.sqrt(whole), [findings.REV_AMBIGUOUS] if doubtful else []


def _harmonic(states: States, element: int, powers: Floats, rows: Bools) -> complex:
    turned = states.matrix[rows, element]
    terms = np.column_stack([np.ones(len(turned)), 2 * turned.real, -2 * turned.imag])
    (_, real, imaginary), _, rank, _ = np.linalg.lstsq(terms, powers[rows])
    if rank < 3:
        number = states.element_numbers[element]
        raise InputError(f"REV needs element {number} at three different phases or more.")
    return complex(real, imaginary)
