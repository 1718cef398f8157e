"""The solution of an all-on run that has spare readings."""

from dataclasses import dataclass, replace

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis.flags import element_flags, flag_findings, polar_sigmas
from allon.calibration.diagnosis.verdict import blind_spots, judge
from allon.calibration.solution import Finding, Flag, Solution
from allon.calibration.solver.error_model import Fit, Model
from allon.calibration.solver.fitting import Effort, Estimate, estimate
from allon.calibration.solver.least_squares import (
    broken_solution,
    plainly_broken,
    unverified_findings,
)
from allon.calibration.solver.screening import Screened, screen
from allon.calibration.solver.segments import tie_failure
from allon.calibration.solver.state_matrix import Design
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats

MOST_SPARE_FOR_OWN_ERRORS = 800
MOST_OWN_COLUMN_ENTRIES = 2_000_000
MOST_TABLE_ENTRIES = 1 << 22
STALE_TABLE = 0.02
STALE_TABLE_IN_BAND = 0.12
BAND_OWN_ERROR_WORK = 4e8


@dataclass(frozen=True, eq=False)
class Modelled:
    """Holds what all frequencies of one measurement have in common."""

    states: States
    limits: Limits
    model: Model
    design: Design

    @classmethod
    def of(cls, states: States, limits: Limits) -> "Modelled":
        return cls(states, limits, Model(states), Design.nominal(states))

    def effort(self, frequencies: int = 1) -> Effort:
        """The elements' own errors cost the cube of the spare readings, at each frequency."""
        states, spare = self.states, self.design.spare_count
        own = spare <= MOST_SPARE_FOR_OWN_ERRORS and states.codes.size <= MOST_OWN_COLUMN_ENTRIES
        own = own and bool(self.model.own)
        if frequencies == 1:
            return Effort(own, STALE_TABLE)
        work = frequencies * spare * (spare + states.elements) * (spare + 2 * states.elements)
        return Effort(own and work <= BAND_OWN_ERROR_WORK, STALE_TABLE_IN_BAND)

    def solve(
        self, readings: Complexes, effort: Effort, near: Fit | None = None
    ) -> tuple[Solution, Fit | None]:
        """The solution, and the fit behind it unless the run is broken."""
        states, screened = self.states, screen(self.design, readings)
        if broken := plainly_broken(states, "all-on", readings, self.limits) or screened.broken:
            gains = self.design.inverse @ screened.readings
            return broken_solution(states, readings, gains, broken), None
        found = estimate(self.model, self.design, screened, effort, near)
        solution = self._solution(found, screened, readings)
        if not states.verifiable:
            return solution, found.fit
        if changed := tie_failure(states, readings, self.limits, solution.left_out):
            return broken_solution(states, readings, solution.gains, changed), None
        return _with_hardware(solution, found), None if solution.verdict == "fail" else found.fit

    def _solution(self, found: Estimate, screened: Screened, readings: Complexes) -> Solution:
        fit, (along, across) = found.fit, self._sigmas(found.fit)
        flags, findings = self._judged(found, along, across)
        gain_sigma_db, phase_sigma_deg = polar_sigmas(fit.gains, along, across)
        drift = screened.part_gains * np.exp(fit.log_drift)
        return Solution(
            gains=fit.gains * found.scale,
            gain_sigma_db=gain_sigma_db,
            phase_sigma_deg=phase_sigma_deg,
            flags=flags,
            condition_number=self.states.condition_number,
            findings=findings,
            verifiable=self.states.verifiable,
            residuals=readings - found.predicted() * drift,
            left_out=tuple(sorted(each.index for each, _ in found.found("wild"))),
            drift=drift,
        )

    def _judged(
        self, found: Estimate, along: Floats, across: Floats
    ) -> tuple[tuple[Flag, ...], tuple[Finding, ...]]:
        findings = judge(found, across, self.limits)
        flags = element_flags(found.fit.gains, along, self.limits)
        if any(each.code == "poor-fit" and each.level == "fail" for each in findings):
            flags = tuple("ok" for _ in flags)  # such gains are no ground to blame an element
        findings += flag_findings(flags, self.states.element_numbers, self.limits)
        findings += blind_spots(self.design, [each.index for each, _ in found.found("wild")])
        if not self.states.verifiable:
            findings += unverified_findings(flags)
        return flags, tuple(findings)

    def _sigmas(self, fit: Fit) -> Floats:
        """2 x N: along and across each gain. Repeats alone would show only the noise."""
        assert fit.linear is not None
        if self.states.distinct == self.states.elements:
            return np.full((2, self.states.elements), np.nan)
        return np.sqrt(fit.linear.gain_variances(fit.gains))


def _with_hardware(solution: Solution, found: Estimate) -> Solution:
    fit, table = found.fit, None
    if len(fit.gains) * len(fit.table) <= MOST_TABLE_ENTRIES:
        table = fit.table * fit.own_errors()
        for suspect, size in found.found("faulty"):
            if suspect.shape is not None and abs(fit.gains[suspect.index]) > 1e-6 * abs(size):
                table[suspect.index] += suspect.shape * size / fit.gains[suspect.index]
    return replace(
        solution,
        leakage=complex(fit.coefficients["leakage"][0] * found.scale),
        shared_errors=fit.shared_errors,
        state_table=table,
    )
