"""A first look by ordinary least squares, which finds runs that are broken outright and says how.

The error model has enough freedom to absorb some of a gross fault, and so hide it. So each such
fault (a wrong phase sign, a lag, frozen readings, runaway drift) is tried first, and is named if by
an F-test it fits far better than the run as it was meant.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from allon.calibration.diagnosis import findings
from allon.calibration.solution import Finding
from allon.calibration.solver.algebra.quantiles import quantile
from allon.calibration.solver.algebra.state_matrix import StateMatrix
from allon.calibration.solver.gls.fault_detection import outlier_readings
from allon.calibration.solver.least_squares import variation
from allon.calibration.solver.segments import segment_gains, segments_without_overlap
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats

GROSS_OUTLIER = 0.3
"""Beside a typical reading. Lesser outliers are left to the model, which sees more."""
HEALTHY_MISFIT = 0.02
HOPELESS_MISFIT = 0.3
"""The power of the errors over that of the readings' variation."""
FALSE_ALARM = 1e-3
FROZEN_STATES = 6
MOST_STATES_FOR_LAG_SEARCH = 1500


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Least squares for the gains, the leakage, and an error in each of the `ignored` readings."""

    matrix: StateMatrix
    ignored: tuple[int, ...] = ()

    @cached_property
    def _extras(self) -> Complexes:
        """The columns beside those of the gains: the leakage, then each ignored reading."""
        count = self.matrix.states.count
        units = np.equal.outer(np.arange(count), self.ignored)
        return np.column_stack([np.full(count, count**-0.5), units]).astype(np.complex128)

    @cached_property
    def _extra_basis(self) -> Complexes:
        """A basis of the residual directions that the extra terms take up."""
        residuals = self.matrix.residual(self._extras)
        directions, sizes, _ = np.linalg.svd(residuals, full_matrices=False)
        return directions[:, sizes > 0.02]

    @property
    def freedom(self) -> int:
        """The complex degrees of freedom of the residuals."""
        return self.matrix.redundancy - int(self._extra_basis.shape[1])

    @cached_property
    def shares(self) -> Floats:
        """M: how much of an error in each reading shows in the residuals."""
        taken_up = np.sum(np.abs(self._extra_basis) ** 2, axis=1)
        return np.asarray(self.matrix.residual_shares - taken_up)

    def residual(self, columns: Complexes) -> Complexes:
        """What the fit leaves of each column of M readings."""
        taken_up = self._extra_basis @ (self._extra_basis.conj().T @ columns)
        return self.matrix.residual(columns) - taken_up

    def error_power(self, readings: Complexes) -> Floats:
        """The mean square error in a reading, for each column."""
        total = np.sum(np.abs(self.residual(readings)) ** 2, axis=0)
        return np.asarray(total / max(self.freedom, 1))

    @cached_property
    def _steady(self) -> Complexes:
        """The residuals of a constant leakage of 1."""
        return self.matrix.residual(np.ones(self.matrix.states.count, dtype=np.complex128))

    def leakage(self, readings: Complexes) -> complex:
        """The leakage, or zero unless it stands well clear of the errors."""
        steady = self._steady
        size = np.vdot(steady, steady).real
        if self.freedom < 2 or size < 1e-3:
            return 0j
        leakage = complex(np.vdot(steady, readings) / size)
        return leakage if abs(leakage) ** 2 * size > 10 * self.error_power(readings) else 0j

    def cleaned(self, readings: Complexes) -> Complexes:
        """With each ignored reading replaced by what the others say that it should be."""
        if not self.ignored:
            return readings
        readings = np.where(np.isin(np.arange(len(readings)), self.ignored), 0, readings)
        residual = self.matrix.residual(self._extras)
        terms = np.linalg.lstsq(residual, self.matrix.residual(readings), rcond=1e-6)[0]
        return readings - self._extras[:, 1:] @ terms[1:]


@dataclass(frozen=True, eq=False)
class Screening:
    """The readings as the error model gets them, and what was done to them."""

    readings: Complexes
    """Divided by `segment_gains`, and with the outliers replaced."""
    segment_gains: Complexes
    outliers: tuple[int, ...]
    broken: Finding | None
    """Why there is no point in fitting the error model, if that is so."""


def screen(ols: LeastSquares, readings: Complexes) -> Screening:
    """Join the segments, replace gross outliers, and look for a cause if the fit is hopeless."""
    steps = _steps(ols, readings)
    ols, readings = _without_outliers(ols, readings / steps)
    error_power = float(ols.error_power(readings))
    broken = _diagnosis(ols, readings, error_power)
    return Screening(readings, steps, ols.ignored, broken)


def _steps(ols: LeastSquares, readings: Complexes) -> Complexes:
    """Each segment's gain, from the overlap states or else from the residuals."""
    states = ols.matrix.states
    steps = segment_gains(states, readings)
    if not (no_overlap := segments_without_overlap(states)):
        return steps
    # Segments that overlap states have joined share one unknown factor.
    groups = np.searchsorted(no_overlap, states.segments, side="right")
    members = np.equal.outer(groups, np.unique(groups))
    members = np.delete(members, groups[states.segment_rows[states.main_segment][0]], axis=1)
    joined = readings / steps
    by_group = ols.residual(joined[:, None] * members)
    change = np.linalg.lstsq(by_group, -ols.residual(joined), rcond=1e-6)[0]
    factors = 1 + members @ change
    return np.asarray(steps / np.where(np.abs(factors) > 1e-4, factors, 1))


def _without_outliers(ols: LeastSquares, readings: Complexes) -> tuple[LeastSquares, Complexes]:
    matrix = ols.matrix
    # An absurd reading drowns the others in rounding, so look again once it has gone.
    while len(ols.ignored) <= matrix.redundancy // 4:
        # A state with all elements in phase is rightly large, and so are its errors.
        sizes = np.abs(readings)
        smallest = GROSS_OUTLIER * np.maximum(quantile(sizes, 0.7), sizes)
        if ols.error_power(readings) <= 1e-12 * np.var(readings):
            break
        found = outlier_readings(ols.residual, ols.shares, readings, ols.freedom, smallest)
        if not found:
            break
        ols = LeastSquares(matrix, (*ols.ignored, *(outlier.index for outlier in found)))
        readings = ols.cleaned(readings)
    return ols, readings


def _diagnosis(ols: LeastSquares, readings: Complexes, error_power: float) -> Finding | None:
    """The cause of a fit that is too poor for a healthy run, or None to let the model try."""
    if not readings.any():
        return findings.NO_SIGNAL
    states, varying = ols.matrix.states, float(np.var(readings))
    if states.verifiable and variation(readings) < 1e-20:
        return findings.IGNORES_COMMANDS
    if ols.freedom < 2 or states.distinct < 2 or error_power <= HEALTHY_MISFIT * varying:
        return None
    if states.verifiable and (
        named := _other_pairing(ols, readings, error_power)
        or frozen_readings(states, readings)
        or _lagging_from(ols, readings, error_power)
    ):
        return named
    explained = (varying * states.count - error_power * ols.freedom) / states.elements
    chance = fdtrc(2 * states.elements, 2 * ols.freedom, max(explained, 0) / error_power)
    if error_power < HOPELESS_MISFIT * varying or chance < FALSE_ALARM:
        return None
    if variation(readings) < 0.5:
        return findings.IGNORES_COMMANDS
    return _drifted(ols, readings, error_power) or findings.NO_SIGNAL


def _other_pairing(ols: LeastSquares, readings: Complexes, error_power: float) -> Finding | None:
    """Other ways to pair the readings with the states, of which a healthy run fits none."""
    rows = ols.matrix.states.segment_rows
    candidates = [(ols, readings.conj(), findings.wrong_phase_sign(ols.matrix.states.phase_sign))]
    for shift, end, finding in ((-1, -1, findings.STATE_BEHIND), (1, 0, findings.STATE_AHEAD)):
        shifted = LeastSquares(ols.matrix, tuple(int(segment[end]) for segment in rows))
        moved = np.roll(readings, shift)
        candidates += [(shifted, moved, finding), (shifted, moved.conj(), finding)]
    powers = [float(pairing.error_power(values)) for pairing, values, _ in candidates]
    other, _, finding = candidates[int(np.argmin(powers))]
    return finding if far_better(min(powers), other.freedom, error_power, ols.freedom) else None


def frozen_readings(states: States, readings: Complexes) -> Finding | None:
    """Readings that stop changing part of the way through the run."""
    counts, backwards = np.arange(1, len(readings) + 1), readings[::-1] - readings[-1]
    spreads = np.cumsum(np.abs(backwards) ** 2) / counts
    alike = int(np.argmax(spreads > 0.005 * np.var(readings)))
    if len(np.unique(states.labels[len(readings) - alike :])) < FROZEN_STATES:
        return None
    return findings.from_reading(findings.IGNORES_COMMANDS, len(readings) - alike + 1)


def _lagging_from(ols: LeastSquares, readings: Complexes, error_power: float) -> Finding | None:
    """Readings that fall one state behind part of the way through the run."""
    count = len(readings)
    if count > MOST_STATES_FOR_LAG_SEARCH:
        return None
    shifted, late = LeastSquares(ols.matrix, (count - 1,)), np.tri(count, count - 3, dtype=bool)
    powers = shifted.error_power(np.where(late, np.roll(readings, -1)[:, None], readings[:, None]))
    first = int(np.argmin(powers))
    if not far_better(2 * powers[first], shifted.freedom, error_power, ols.freedom):
        return None
    return findings.from_reading(findings.STATE_BEHIND, first + 1)


def _drifted(ols: LeastSquares, readings: Complexes, error_power: float) -> Finding | None:
    """A bench whose phase ran away, or jumped, so far that the model could not follow."""
    times = np.linspace(0, 1, len(readings))[:, None]
    turns = np.linspace(-4, 4, 129)
    jumps = np.kron(times > np.linspace(0, 1, 34)[1:-1], np.arange(2, 7) / 8)
    phases = np.hstack([times * turns, -np.expm1(-3 * times) * turns, jumps])
    powers = ols.error_power(readings[:, None] * np.exp(-2j * np.pi * phases))
    best = int(np.argmin(powers))
    if ols.freedom < 8 or not far_better(powers[best], ols.freedom, error_power, ols.freedom):
        return None
    return findings.drift("fail", 360 * float(np.ptp(phases[:, best])), None)


def far_better(power: float, freedom: int, than: float, than_freedom: int) -> bool:
    """Whether one error `power` is under half another, and beyond chance by an F-test."""
    if freedom < 2 or power > than / 2:
        return False
    chance = fdtrc(2 * than_freedom, 2 * freedom, than / (power + 1e-30 * than))
    return bool(chance < FALSE_ALARM / 10)
