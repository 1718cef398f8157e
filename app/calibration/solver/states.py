"""A measurement's table of states, checked, with what follows from the table alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from allon.calibration.measurement import OFF, Measurement
from allon.calibration.solver.progress import stage
from allon.codebooks.codebook import phasors
from allon.common.arrays import Complexes, Ints
from allon.common.errors import InputError

if TYPE_CHECKING:
    from allon.calibration.solver.algebra.householder import HouseholderQr

REDUNDANT_STATES_TO_VERIFY = 8
SINGULAR_CONDITION_NUMBER = 1e6
MOST_ELEMENTS_FOR_ALL_EIGENVALUES = 300


@dataclass(frozen=True, eq=False)
class States:
    """M states of N elements with L codes each, as in `Measurement`."""

    codes: Ints
    phase_states: int
    phase_sign: int
    segments: Ints
    """M: 0, 1, 2 and so on, with no gaps."""
    element_numbers: Ints

    @property
    def count(self) -> int:
        return int(self.codes.shape[0])

    @property
    def elements(self) -> int:
        return int(self.codes.shape[1])

    @cached_property
    def nominal(self) -> Complexes:
        """L: the factor that each hardware code should give."""
        return phasors(self.phase_sign * np.arange(self.phase_states), self.phase_states)

    @cached_property
    def matrix(self) -> Complexes:
        """M x N: the nominal factor of each element in each state."""
        return np.append(self.nominal, 0)[self.codes]  # OFF is -1, and so picks the zero

    @cached_property
    def qr(self) -> "HouseholderQr":
        """The QR factorisation of `matrix`."""
        from allon.calibration.solver.algebra.householder import HouseholderQr  # loads scipy

        return HouseholderQr.of(self.matrix)

    @cached_property
    def condition_number(self) -> float:
        """κ: the largest singular value of `matrix` over the smallest."""
        if self.elements > MOST_ELEMENTS_FOR_ALL_EIGENVALUES:
            with stage(0.0, 0.8):
                factors = self.qr
            with stage(0.8, 1.0):
                return factors.condition_number()
        squares = np.linalg.eigvalsh(self.matrix.conj().T @ self.matrix)
        return float(np.sqrt(squares[-1] / squares[0])) if squares[0] > 0 else np.inf

    @cached_property
    def inverse(self) -> Complexes:
        """N x M: the pseudo-inverse of `matrix`, which gives the least-squares gains."""
        square = self.count == self.elements
        return np.asarray((np.linalg.inv if square else np.linalg.pinv)(self.matrix))

    @cached_property
    def labels(self) -> Ints:
        """M: the index of the first row with the same codes."""
        first: dict[bytes, int] = {}
        return np.array([first.setdefault(row.tobytes(), m) for m, row in enumerate(self.codes)])

    @cached_property
    def distinct(self) -> int:
        """The number of different states."""
        return len(np.unique(self.labels))

    @cached_property
    def segment_rows(self) -> list[Ints]:
        """The rows of each segment: a stretch of the run without a break."""
        count = self.segments[-1] + 1
        return [np.flatnonzero(self.segments == segment) for segment in range(count)]

    @cached_property
    def main_segment(self) -> int:
        """The longest segment. Gains are stated for the mean of the bench's gain in it."""
        return int(np.argmax(np.bincount(self.segments)))

    @property
    def verifiable(self) -> bool:
        """Whether a broken run would show. Repeats test only the noise, so they do not count.

        A tiny array has few states to offer, and a third of the redundant ones then has to do.
        """
        possible = self.phase_states ** min(self.elements, 8) - self.elements
        needed = min(REDUNDANT_STATES_TO_VERIFY, max(1, possible // 3))
        within_segments = self.count - self.elements - self.segments[-1]
        varied = self.distinct - self.elements >= needed
        return bool(varied and within_segments >= REDUNDANT_STATES_TO_VERIFY)


def checked_states(measurement: Measurement) -> States:
    """Refuse, naming the cause, whatever cannot be solved."""
    codes = _checked_codes(measurement)
    _check_readings(np.asarray(measurement.readings), len(codes))
    numbers = measurement.element_numbers
    numbers = np.arange(1, codes.shape[1] + 1) if numbers is None else np.asarray(numbers)
    if numbers.shape != (codes.shape[1],):
        raise InputError(f"The states have {codes.shape[1]} columns for {numbers.size} elements.")
    if measurement.phase_sign not in (1, -1):
        raise InputError(f"<key phase_sign> must be 1 or -1, not {measurement.phase_sign}.")
    segments = _checked_segments(measurement.segments, len(codes))
    levels, sign = int(measurement.phase_states), int(measurement.phase_sign)
    states = States(codes, levels, sign, segments, numbers)
    _check_rank(states)
    return states


def _checked_codes(measurement: Measurement) -> Ints:
    codes, levels = np.asarray(measurement.codes), measurement.phase_states
    if levels < 2:
        raise InputError(f"A phase shifter has at least 2 phase states, not {levels}.")
    if codes.ndim != 2 or codes.size == 0 or not np.array_equal(codes, np.round(codes)):
        raise InputError("The states must be a table of whole numbers, one row for each state.")
    if codes.min() < (OFF if measurement.scheme == "on-off" else 0) or codes.max() >= levels:
        raise InputError(
            f"The states hold codes from {codes.min()} to {codes.max()}, but {levels} phase states "
            f"allow only 0 to {levels - 1}. Check the number of bits."
        )
    return codes.astype(np.int64)


def _check_readings(readings: Complexes, count: int) -> None:
    if readings.ndim != 2 or readings.shape[1] == 0:
        raise InputError("The readings must be a table with one column for each frequency.")
    if len(readings) != count:
        raise InputError(f"There are {count} states but {len(readings)} readings.")
    bad = np.flatnonzero(~np.isfinite(readings).all(axis=1))
    if bad.size:
        raise InputError(f"Reading {bad[0] + 1} is not a finite number. Measure that state again.")


def _checked_segments(segments: Ints | None, count: int) -> Ints:
    if segments is None:
        return np.zeros(count, dtype=np.int64)
    if np.shape(segments) != (count,) or np.any(np.diff(segments) < 0):
        raise InputError("The segments must be one number for each reading, never falling.")
    return np.unique(segments, return_inverse=True)[1].astype(np.int64)


def _check_rank(states: States) -> None:
    if states.distinct < states.elements:
        raise InputError(
            f"{states.distinct} different states cannot determine {states.elements} elements. "
            "Measure at least one state for each element."
        )
    if not _has_small_inverse(states) and states.condition_number > SINGULAR_CONDITION_NUMBER:
        blind = np.abs(np.linalg.eigh(states.matrix.conj().T @ states.matrix)[1][:, 0])
        numbers = states.element_numbers[blind > 0.3 * blind.max()]
        raise InputError(
            "The table of states is singular (its rank is too low): it cannot separate "
            f"{named('element', numbers)} from the rest. Check the number of bits, or make the "
            "states with <job plan>."
        )


def _has_small_inverse(states: States) -> bool:
    """A square table's inverse is needed anyway, and bounds κ at no further cost."""
    if states.count != states.elements:
        return False
    try:
        largest = np.abs(states.inverse).max()
    except np.linalg.LinAlgError:
        return False
    return bool(largest < SINGULAR_CONDITION_NUMBER / states.count**2)


def named(noun: str, numbers: Ints) -> str:
    """Such as "element 3", "elements 3 and 7", or the first dozen "and 5 more"."""
    words = [str(number) for number in numbers[:12]]
    if len(numbers) == 1:
        return f"{noun} {words[0]}"
    last = f"{len(numbers) - 12} more" if len(numbers) > 12 else words.pop()
    return f"{noun}s {', '.join(words)} and {last}"
