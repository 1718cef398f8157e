"""Joining the segments of an interrupted run by its overlap states.

A segment is a stretch of the run without a break. After a break the bench's gain may have changed,
so a few states of the segment before are measured again. Their ratio gives the change, and an
F-test of what one common factor leaves, against the noise, tells whether the array itself changed.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis import findings
from allon.calibration.planning.plan import overlap_states
from allon.calibration.solution import Finding
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Ints

FALSE_ALARM = 2e-4
LOST_SIGNAL_POWER = 0.1
LARGEST_STEP = 1e4


def array_changed(before: Complexes, after: Complexes, limits: Limits | None = None) -> bool:
    """Whether repeated states differ by more than noise and one common factor, or have died.

    `after[i]` repeats the state that gave `before[i]`, as `overlap_states` orders them. The noise
    comes from the states that are there twice; without those the answer is always no. One outlier
    is not a change.
    """
    return _changed(before, after, limits or Limits(), allow_outlier=True)


def overlap_failure(
    states: States, readings: Complexes, limits: Limits, outliers: Sequence[int] | None = None
) -> Finding | None:
    """Why the segments cannot be joined. The test is stricter once the `outliers` are known."""
    overlap = len(overlap_states(states.count, power_only=not readings.imag.any()))
    for segment, rows in enumerate(states.segment_rows[1:], start=1):
        for before, after in _repeats(states, segment, rows[:overlap]):
            allow_outlier = outliers is None or bool(np.isin([before, after], outliers).any())
            if _changed(readings[before], readings[after], limits, allow_outlier=allow_outlier):
                return findings.array_changed(int(rows[0]) + 1)
    if not states.verifiable and (no_overlap := segments_without_overlap(states)):
        return findings.no_overlap(int(states.segment_rows[no_overlap[0]][0]) + 1)
    return None


def segment_gains(states: States, readings: Complexes) -> Complexes:
    """M: a first estimate of the bench's gain in each segment, relative to the main segment."""
    gains = np.ones(len(states.segment_rows), dtype=np.complex128)
    for segment, rows in enumerate(states.segment_rows[1:], start=1):
        if pairs := list(_repeats(states, segment, rows)):
            before, after = (np.concatenate(side) for side in zip(*pairs, strict=True))
            joined = readings[before] / gains[states.segments[before]]
            gains[segment] = _ratio(joined, readings[after])
    return np.asarray(gains[states.segments] / gains[states.main_segment])


def segments_without_overlap(states: States) -> list[int]:
    """The segments that repeat no state of an earlier one."""
    return [
        segment
        for segment, rows in enumerate(states.segment_rows)
        if segment > 0 and not np.any(states.labels[rows] < rows[0])
    ]


def _repeats(states: States, segment: int, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of rows with equal states: in the nearest earlier segments, and among `rows`."""
    unmatched = set(states.labels[rows].tolist())
    for earlier in reversed(states.segment_rows[:segment]):
        latest = dict(zip(states.labels[earlier].tolist(), earlier.tolist(), strict=True))
        if unmatched & latest.keys():
            unmatched -= latest.keys()
            after = rows[np.isin(states.labels[rows], list(latest))]
            yield np.array([latest[label] for label in states.labels[after]]), after


def _ratio(before: Complexes, after: Complexes) -> complex:
    """The common factor, by least squares over the pairs that are not far from the rest."""
    usable = np.flatnonzero((before != 0) & (after != 0))[:64]
    if not usable.size:
        return 1.0
    before, after = before[usable], after[usable]
    # Relative to both readings, so that no outlier can count for more than another pair.
    expected = np.outer(after / before, before)
    misses = np.abs(expected - after) / (np.abs(expected) + np.abs(after))
    best = misses[np.argmin(misses.sum(axis=1))]
    near = best <= 0.1 + 2 * np.median(best)
    direction = np.exp(1j * np.angle(np.vdot(before[near], after[near])))
    size = np.linalg.norm(after[near]) / np.linalg.norm(before[near])
    return complex(direction * np.clip(size, 1 / LARGEST_STEP, LARGEST_STEP))


def _changed(before: Complexes, after: Complexes, limits: Limits, *, allow_outlier: bool) -> bool:
    earlier, group, counts = np.unique(before, return_inverse=True, return_counts=True)
    repeats, scale = len(before) - len(earlier), np.abs(earlier).max(initial=0.0)
    if repeats < 2 or len(earlier) < 3 or scale == 0:
        return False
    earlier, after = earlier / scale, after / scale
    later = np.array([after[group == state].mean() for state in range(len(earlier))])
    noise, share = _power(after - later[group]) / repeats, limits.change_percent / 100
    # Each state is left out in turn, in case one of its readings is an outlier.
    choices = ~np.eye(len(earlier), dtype=bool) if allow_outlier else [counts > 0]
    return all(_differ(earlier[k], later[k], counts[k], noise, repeats, share) for k in choices)


def _differ(
    earlier: Complexes, later: Complexes, counts: Ints, noise: float, repeats: int, share: float
) -> bool:
    """Whether mean readings differ by more than the `share` allowed, and by more than noise.

    Each of `later` is the mean of `counts` readings. `noise` is the power of the noise in one,
    estimated from so many `repeats`.
    """
    from scipy.special import fdtrc

    # A complex reading has two degrees of freedom and a magnitude one, which makes a weaker test.
    real = not (earlier.imag.any() or later.imag.any())
    each, false_alarm = (1, 10 * FALSE_ALARM) if real else (2, FALSE_ALARM)

    def beyond_noise(power: float, freedom: int) -> bool:
        ratio = power / freedom / (noise + 1e-30)
        return bool(fdtrc(each * freedom, each * repeats, ratio) < false_alarm)

    if _power(earlier) < 1e-12:
        return False
    lost = _power(later) < LOST_SIGNAL_POWER * _power(earlier)
    if lost and _power(later) <= 10 * noise * len(later):
        return True  # far weaker than it was, and hardly more than noise
    factor = np.vdot(earlier, later) / _power(earlier)
    misses = later - factor * earlier
    in_noises = _power(misses / np.sqrt(1 / counts + max(1.0, abs(factor) ** 2)))
    return _power(misses) > share**2 * _power(later) and beyond_noise(in_noises, len(later) - 1)


def _power(values: Complexes) -> float:
    return float(np.vdot(values, values).real)
