"""The solution of an all-on run with more states than elements: screen, fit, sigmas, verdict."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis.findings import LAG_LIKELY, LAG_NOT_CHECKED
from allon.calibration.diagnosis.flags import polar_sigmas
from allon.calibration.diagnosis.verdict import FitSummary, blind_spots, diagnose
from allon.calibration.solution import Finding, Solution
from allon.calibration.solver.algebra.state_matrix import StateMatrix
from allon.calibration.solver.gls.error_model import MOST_TABLE_ENTRIES, ErrorModel, ModelFit
from allon.calibration.solver.gls.fitting import FitWithFaults, estimate, estimate_from_anchor
from allon.calibration.solver.gls.gauss_newton import FitOptions
from allon.calibration.solver.gls.sigmas import gain_variances
from allon.calibration.solver.least_squares import (
    broken_solution,
    obvious_failure,
)
from allon.calibration.solver.progress import stage
from allon.calibration.solver.screening import LeastSquares, Screening, screen
from allon.calibration.solver.segments import overlap_failure
from allon.calibration.solver.states import States
from allon.calibration.solver.variances.reml import COARSE_TOLERANCE, FINE_TOLERANCE
from allon.common.arrays import Complexes, Floats

MOST_REDUNDANCY_FOR_OWN_ERRORS = 2000
MOST_OWN_COLUMN_ENTRIES = 2_000_000
REFACTOR_ABOVE = 0.02
REFACTOR_ABOVE_IN_BAND = 0.12
BAND_OWN_ERROR_WORK = 4e8


@dataclass(frozen=True, eq=False)
class Anchor:
    """A frequency that was fitted in full, on which the next ones of a sweep build."""

    found: FitWithFaults
    sigmas: Floats
    """2 x N: along and across each gain, on the scale of the fit."""


@dataclass(frozen=True, eq=False)
class GlsSolver:
    """Holds what all frequencies of one measurement have in common."""

    states: States
    limits: Limits
    model: ErrorModel
    ols: LeastSquares

    @classmethod
    def of(cls, states: States, limits: Limits) -> "GlsSolver":
        with stage(0.0, 0.0):  # a large table was factored, with progress, when it was checked
            matrix = StateMatrix.nominal(states)
        return cls(states, limits, ErrorModel(states), LeastSquares(matrix))

    def options(self, frequencies: int = 1) -> FitOptions:
        """For one of so many frequencies. The elements' own errors cost about (M - N)³ at each."""
        states, redundancy = self.states, self.ols.matrix.redundancy
        own = states.count <= most_states_with_own_errors(states.elements) and bool(self.model.own)
        if frequencies == 1:
            return FitOptions(own, REFACTOR_ABOVE, FINE_TOLERANCE)
        work = frequencies * redundancy * states.count * (states.count + states.elements)
        own = own and work <= BAND_OWN_ERROR_WORK
        return FitOptions(own, REFACTOR_ABOVE_IN_BAND, COARSE_TOLERANCE)

    def solve(
        self,
        readings: Complexes,
        options: FitOptions,
        neighbour: Anchor | None = None,
        *,
        may_reuse: bool = False,
    ) -> tuple[Solution, Anchor | None]:
        """Solve M readings.

        In a sweep, `neighbour` is the anchor of a frequency nearby. The fit starts from it and, if
        it `may_reuse` it and is close enough, takes over its linear algebra. Returns the solution,
        and a new anchor unless the readings fail or the neighbour was reused.
        """
        states, screening = self.states, screen(self.ols, readings)
        if broken := obvious_failure(states, "all-on", readings, self.limits) or screening.broken:
            gains = self.ols.matrix.least_squares(screening.readings)
            return broken_solution(states, readings, gains, broken), None
        found, anchor = None, None
        if neighbour is not None and may_reuse:
            found = estimate_from_anchor(neighbour.found, self.ols, screening)
        if neighbour is not None and found is not None:
            assert found.fit.gls is not None
            sigmas = neighbour.sigmas * np.sqrt(found.fit.gls.variance_ratio)
        else:
            with stage(0.05, 0.7):
                start = neighbour.found.fit if neighbour else None
                found = estimate(self.model, self.ols, screening, options, start)
            with stage(0.7, 1.0):
                sigmas = self._sigmas(found.fit)
            anchor = Anchor(found, sigmas)
        solution = self._solution(found, sigmas, screening, readings)
        if not states.verifiable:
            return solution, anchor
        if changed := overlap_failure(states, readings, self.limits, solution.left_out):
            return broken_solution(states, readings, solution.gains, changed), None
        if neighbour is None:  # a sweep needs them only at its main frequency
            solution = _with_hardware(solution, found)
        return solution, None if solution.verdict == "fail" else anchor

    def _solution(
        self, found: FitWithFaults, sigmas: Floats, screening: Screening, readings: Complexes
    ) -> Solution:
        fit = found.fit
        outliers = tuple(sorted(fault.index for fault, _ in found.found("outlier")))
        summary = FitSummary(
            states=self.states,
            gains=fit.gains,
            sigmas=sigmas,
            log_drift=fit.log_drift,
            shared_errors=fit.shared_errors,
            outliers=outliers,
            faulty=[fault.index for fault, _ in found.found("faulty")],
            compression_loss=sum(size.real for _, size in found.found("compression")),
        )
        untested = [
            LAG_LIKELY if finding is LAG_NOT_CHECKED and 0 in outliers else finding
            for finding in self._blind_spots
        ]
        flags, findings = diagnose(summary, self.limits, untested)
        gain_sigma_db, phase_sigma_deg = polar_sigmas(fit.gains, *sigmas)
        drift = screening.segment_gains * np.exp(fit.log_drift)
        return Solution(
            gains=fit.gains * found.scale,
            gain_sigma_db=gain_sigma_db,
            phase_sigma_deg=phase_sigma_deg,
            flags=flags,
            condition_number=self.states.condition_number,
            findings=findings,
            verifiable=self.states.verifiable,
            residuals=readings - found.predicted() * drift,
            left_out=outliers,
            drift=drift,
        )

    @cached_property
    def _blind_spots(self) -> list[Finding]:
        return list(blind_spots(self.ols.matrix))

    def _sigmas(self, fit: ModelFit) -> Floats:
        """2 x N: along and across each gain. Repeats alone would show only the noise."""
        assert fit.gls is not None
        if self.states.distinct == self.states.elements:
            return np.full((2, self.states.elements), np.nan)
        return np.sqrt(gain_variances(fit.gls, fit.gains))


def most_states_with_own_errors(elements: int) -> int:
    """With more readings, the elements' own errors are counted as noise, which saves time."""
    return min(elements + MOST_REDUNDANCY_FOR_OWN_ERRORS, MOST_OWN_COLUMN_ENTRIES // elements)


def _with_hardware(solution: Solution, found: FitWithFaults) -> Solution:
    """With the leakage and the state errors that the fit found."""
    fit, table = found.fit, None
    if len(fit.gains) * len(fit.table) <= MOST_TABLE_ENTRIES:
        table = fit.table * fit.own_errors()
        for fault, size in found.found("faulty"):
            if fault.response is not None and abs(fit.gains[fault.index]) > 1e-6 * abs(size):
                table[fault.index] += fault.response * size / fit.gains[fault.index]
    leakage = complex(fit.coefficients["leakage"][0] * found.scale)
    return replace(solution, leakage=leakage, shared_errors=fit.shared_errors, state_table=table)
