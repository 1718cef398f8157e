"""The solution of an all-on run that has redundant readings."""

from dataclasses import dataclass, replace

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis.flags import element_flags, flag_findings, polar_sigmas
from allon.calibration.diagnosis.verdict import blind_spots, judge
from allon.calibration.solution import Finding, Flag, Solution
from allon.calibration.solver.error_model import ErrorModel, ModelFit
from allon.calibration.solver.fitting import FitOptions, FitWithFaults, estimate
from allon.calibration.solver.least_squares import (
    broken_solution,
    obvious_failure,
    unverified_findings,
)
from allon.calibration.solver.screening import Screening, screen
from allon.calibration.solver.segments import overlap_failure
from allon.calibration.solver.state_matrix import StateMatrix
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats

MOST_REDUNDANCY_FOR_OWN_ERRORS = 800
MOST_OWN_COLUMN_ENTRIES = 2_000_000
MOST_TABLE_ENTRIES = 1 << 22
REFACTOR_ABOVE = 0.02
REFACTOR_ABOVE_IN_BAND = 0.12
BAND_OWN_ERROR_WORK = 4e8


@dataclass(frozen=True, eq=False)
class GlsSolver:
    """Holds what all frequencies of one measurement have in common."""

    states: States
    limits: Limits
    model: ErrorModel
    matrix: StateMatrix

    @classmethod
    def of(cls, states: States, limits: Limits) -> "GlsSolver":
        return cls(states, limits, ErrorModel(states), StateMatrix.nominal(states))

    def options(self, frequencies: int = 1) -> FitOptions:
        """The elements' own errors cost the cube of the redundant readings, at each frequency."""
        states, residual = self.states, self.matrix.redundancy
        own = (
            residual <= MOST_REDUNDANCY_FOR_OWN_ERRORS
            and states.codes.size <= MOST_OWN_COLUMN_ENTRIES
        )
        own = own and bool(self.model.own)
        if frequencies == 1:
            return FitOptions(own, REFACTOR_ABOVE)
        work = (
            frequencies * residual * (residual + states.elements) * (residual + 2 * states.elements)
        )
        return FitOptions(own and work <= BAND_OWN_ERROR_WORK, REFACTOR_ABOVE_IN_BAND)

    def solve(
        self, readings: Complexes, options: FitOptions, neighbour: ModelFit | None = None
    ) -> tuple[Solution, ModelFit | None]:
        """The solution, and the fit behind it unless the run is broken."""
        states, screening = self.states, screen(self.matrix, readings)
        if broken := obvious_failure(states, "all-on", readings, self.limits) or screening.broken:
            gains = self.matrix.inverse @ screening.readings
            return broken_solution(states, readings, gains, broken), None
        found = estimate(self.model, self.matrix, screening, options, neighbour)
        solution = self._solution(found, screening, readings)
        if not states.verifiable:
            return solution, found.fit
        if changed := overlap_failure(states, readings, self.limits, solution.left_out):
            return broken_solution(states, readings, solution.gains, changed), None
        return _with_hardware(solution, found), None if solution.verdict == "fail" else found.fit

    def _solution(
        self, found: FitWithFaults, screening: Screening, readings: Complexes
    ) -> Solution:
        fit, (along, across) = found.fit, self._sigmas(found.fit)
        flags, findings = self._judged(found, along, across)
        gain_sigma_db, phase_sigma_deg = polar_sigmas(fit.gains, along, across)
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
            left_out=tuple(sorted(each.index for each, _ in found.found("outlier"))),
            drift=drift,
        )

    def _judged(
        self, found: FitWithFaults, along: Floats, across: Floats
    ) -> tuple[tuple[Flag, ...], tuple[Finding, ...]]:
        findings = judge(found, across, self.limits)
        flags = element_flags(found.fit.gains, along, self.limits)
        if any(each.code == "poor-fit" and each.level == "fail" for each in findings):
            flags = tuple("ok" for _ in flags)  # such gains are no ground to blame an element
        findings += flag_findings(flags, self.states.element_numbers, self.limits)
        findings += blind_spots(self.matrix, [each.index for each, _ in found.found("outlier")])
        if not self.states.verifiable:
            findings += unverified_findings(flags)
        return flags, tuple(findings)

    def _sigmas(self, fit: ModelFit) -> Floats:
        """2 x N: along and across each gain. Repeats alone would show only the noise."""
        assert fit.gls is not None
        if self.states.distinct == self.states.elements:
            return np.full((2, self.states.elements), np.nan)
        return np.sqrt(fit.gls.gain_variances(fit.gains))


def _with_hardware(solution: Solution, found: FitWithFaults) -> Solution:
    fit, table = found.fit, None
    if len(fit.gains) * len(fit.table) <= MOST_TABLE_ENTRIES:
        table = fit.table * fit.own_errors()
        for fault, size in found.found("faulty"):
            if fault.shape is not None and abs(fit.gains[fault.index]) > 1e-6 * abs(size):
                table[fault.index] += fault.shape * size / fit.gains[fault.index]
    return replace(
        solution,
        leakage=complex(fit.coefficients["leakage"][0] * found.scale),
        shared_errors=fit.shared_errors,
        state_table=table,
    )
