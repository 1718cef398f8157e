"""Solutions without a model of the errors: M = N, the classic schemes, and broken runs.

The classic schemes, ON-OFF and REV, take one element at a time. Neither can check its own result.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis import findings
from allon.calibration.diagnosis.flags import element_flags, flag_findings
from allon.calibration.measurement import OFF, Scheme
from allon.calibration.solution import Finding, Flag, Solution
from allon.calibration.solver.segments import overlap_failure, segment_gains
from allon.calibration.solver.states import States
from allon.common.arrays import Bools, Complexes, Floats
from allon.common.errors import InputError

ALIKE_VARIATION = 0.01
SCATTERED_SHARE = 0.08
SCATTERED_LEAST = 4
AMBIGUOUS_SHARE = 0.45
"""Power alone cannot tell an element with more than half of the sum from the rest of the array."""
MISSING_SHARE = 0.3


def least_squares_solution(
    states: States, scheme: Scheme, readings: Complexes, limits: Limits
) -> Solution:
    """Solve M readings by least squares or by REV. The result has no sigmas, and is unverified."""
    if scheme == "rev":  # it has no use for the phase of a reading
        readings = np.abs(readings).astype(np.complex128)
    steps, unknown = segment_gains(states, readings), np.full(states.elements, np.nan)
    joined, found = readings / steps, list[Finding]()
    leakage = on_off_leakage(states, joined)
    if scheme == "rev":
        gains, found = rev_gains(states, joined)
    else:
        gains = states.inverse @ (joined - (leakage or 0))
    if broken := obvious_failure(states, scheme, readings, limits):
        return broken_solution(states, readings, gains, broken)
    flags, predicted = element_flags(gains, unknown, limits), states.matrix @ gains + (leakage or 0)
    if scheme == "rev":
        predicted = np.abs(predicted)
    found += flag_findings(flags, states.element_numbers, limits)
    return replace(
        _bare(states, gains, readings - predicted * steps),
        flags=flags,
        findings=(*found, *unverified_findings(flags)),
        leakage=leakage,
        drift=steps if states.segments[-1] else None,
    )


def obvious_failure(
    states: States, scheme: Scheme, readings: Complexes, limits: Limits
) -> Finding | None:
    """A failure that shows even without redundant states, if there is one."""
    if not readings.any():
        return findings.NO_SIGNAL
    # One element at a time rightly gives like readings, if the array is large or in phase.
    alike = ALIKE_VARIATION if scheme == "all-on" and not states.verifiable else 0.0
    joined = readings / segment_gains(states, readings)
    if states.distinct >= 4 and variation(joined) < alike:
        return findings.IGNORES_COMMANDS
    return overlap_failure(states, readings, limits)


def variation(readings: Complexes) -> float:
    """The share of the power that is not in the mean."""
    return float(np.var(readings) / np.mean(np.abs(readings) ** 2))


def broken_solution(
    states: States, readings: Complexes, gains: Complexes, finding: Finding
) -> Solution:
    """Gains that mean nothing, so with no uncertainty and no element blamed."""
    return replace(_bare(states, gains, readings - states.matrix @ gains), findings=(finding,))


def unverified_findings(flags: tuple[Flag, ...]) -> Iterator[Finding]:
    # Gains solved from noise have a Rayleigh distribution: 16% lie 6 dB below its median.
    weak = flags.count("weak")
    if weak >= max(SCATTERED_LEAST, SCATTERED_SHARE * len(flags)):
        yield findings.scattered(100 * weak / len(flags))
    yield findings.NOT_VERIFIED


def _bare(states: States, gains: Complexes, residuals: Complexes) -> Solution:
    unknown = np.full(states.elements, np.nan)
    return Solution(
        gains=gains,
        gain_sigma_db=unknown,
        phase_sigma_deg=unknown,
        flags=tuple("ok" for _ in gains),
        condition_number=states.condition_number,
        findings=(),
        verifiable=False,
        residuals=residuals,
    )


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
