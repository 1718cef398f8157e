"""The solution of a power-only run with all elements on: gains, uncertainties and a verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis import findings
from allon.calibration.diagnosis.flags import polar_sigmas
from allon.calibration.diagnosis.verdict import FitSummary, diagnose
from allon.calibration.solution import Finding, Solution
from allon.calibration.solver.gls.error_model import MOST_TABLE_ENTRIES, ErrorModel
from allon.calibration.solver.least_squares import broken_solution
from allon.calibration.solver.power import power_findings, screening
from allon.calibration.solver.power.fitting import FittedPowers, fit_powers
from allon.calibration.solver.power.model import COMPRESSION, FAULTY, PowerFit, as_complex
from allon.calibration.solver.power.retrieval import Candidate, PhaseRetrieval
from allon.calibration.solver.segments import overlap_failure
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats

REDUNDANT_STATES_TO_VERIFY = 12
MOST_REDUNDANT_FOR_OWN_ERRORS = 1600
MOST_OWN_COLUMN_ENTRIES = 600_000
BAND_OWN_ERROR_WORK = 2e9
GROSS_FAULTS = ("compression", "drift")


@dataclass(frozen=True, eq=False)
class PowerSolver:
    """Holds what all frequencies of one measurement have in common."""

    states: States
    limits: Limits
    model: ErrorModel
    retrieval: PhaseRetrieval

    @classmethod
    def of(cls, states: States, limits: Limits) -> "PowerSolver":
        screening.check_table(states)
        return cls(states, limits, ErrorModel(states), PhaseRetrieval(states))

    @property
    def verifiable(self) -> bool:
        """Whether a broken run would show. Repeats test only the noise, so they do not count."""
        unknowns = 2 * self.states.elements - 1
        return self.states.distinct - unknowns >= REDUNDANT_STATES_TO_VERIFY

    def affords_own_errors(self, frequencies: int = 1) -> bool:
        """The elements' own errors cost the cube of the redundant readings, at each frequency."""
        count, redundant = self.states.count, self.retrieval.freedom
        if (
            redundant > MOST_REDUNDANT_FOR_OWN_ERRORS
            or self.states.codes.size > MOST_OWN_COLUMN_ENTRIES
        ):
            return False
        return frequencies == 1 or frequencies * redundant * count**2 <= BAND_OWN_ERROR_WORK

    def solve(self, magnitudes: Floats, *, own: bool, guess: Complexes | None = None) -> Solution:
        """`guess` holds gains near the true ones, which save the search if they lead to a fit."""
        states, zeros = self.states, np.zeros(self.states.elements, dtype=np.complex128)
        if np.ptp(magnitudes) <= 1e-9 * magnitudes.max():
            return self._broken(magnitudes, zeros, screening.no_response(magnitudes))
        levels = screening.segment_levels(states, magnitudes)
        joined = magnitudes / levels
        candidates = self._candidates(joined, guess)
        best = candidates[0]
        broken = overlap_failure(states, as_complex(magnitudes), self.limits)
        if broken := broken or screening.named_failure(self.retrieval, best, joined):
            return self._broken(magnitudes, best.gains, broken)
        if screening.misfit(self.retrieval, best, joined) > screening.HOPELESS_MISFIT:
            cause = self._gross_fault(magnitudes, levels, best) or screening.no_response(joined)
            return self._broken(magnitudes, best.gains, cause)
        solution = self._solution(fit_powers(self.model, magnitudes, levels, candidates, own=own))
        if changed := overlap_failure(
            states, as_complex(magnitudes), self.limits, solution.left_out
        ):
            return self._broken(magnitudes, solution.gains, changed)
        return solution

    def _candidates(self, magnitudes: Floats, guess: Complexes | None) -> list[Candidate]:
        if guess is not None:
            near = self.retrieval.near(magnitudes, guess)
            if screening.misfit(self.retrieval, near, magnitudes) <= screening.SOUND_MISFIT:
                return [near]
        return self.retrieval.search(magnitudes)

    def _gross_fault(self, magnitudes: Floats, levels: Floats, best: Candidate) -> Finding | None:
        """Compression or drift, if the model with it explains what phase retrieval could not."""
        for start in (best, screening.expanded(self.retrieval, magnitudes / levels)):
            fitted = fit_powers(self.model, magnitudes, levels, [start], own=False)
            fit, found = fitted.fit, self._solution(fitted).findings
            causes = [each for each in found if each.level == "fail" and each.code in GROSS_FAULTS]
            kept = fit.magnitudes[fit.used], fit.residuals[fit.used]
            if causes and screening.explains(self.retrieval, *kept):
                return causes[0]
        return None

    def _broken(self, magnitudes: Floats, gains: Complexes, finding: Finding) -> Solution:
        solution = broken_solution(self.states, as_complex(magnitudes), gains, finding)
        residuals = magnitudes - np.abs(self.states.matrix @ gains)
        return replace(solution, residuals=as_complex(residuals))

    def _solution(self, found: FittedPowers) -> Solution:
        fit, numbers = found.fit, self.states.element_numbers
        outliers = tuple(np.flatnonzero(~fit.used).tolist())
        summary = FitSummary(
            states=self.states,
            gains=fit.gains,
            sigmas=found.sigmas,
            log_drift=as_complex(fit.log_drift),
            shared_errors=fit.shared_errors,
            outliers=outliers,
            faulty=tuple(sorted({shifter.element for shifter in fit.faulty})),
            compression_loss=float(np.sum(fit.coefficients.get(COMPRESSION, 0)).real),
        )
        flags, judged = diagnose(summary, self.limits, list(self._blind_spots()))
        alive = np.array(flags) != "dead"
        # A lone element has the same power in every state, and so has leakage.
        ambiguous = alive if alive.sum() == 1 else found.ambiguous
        if ambiguous.any():  # and then these gains are no ground to blame an element
            flags = tuple("ok" for _ in flags)
            kept = (finding for finding in judged if finding.level == "fail")
            judged = (*kept, power_findings.ambiguous(numbers[ambiguous]))
        gain_sigma_db, phase_sigma_deg = polar_sigmas(fit.gains, *found.sigmas)
        factor = found.scale * np.exp(-1j * np.angle(fit.gains.sum()))
        return Solution(
            gains=fit.gains * factor,
            gain_sigma_db=gain_sigma_db,
            phase_sigma_deg=phase_sigma_deg,
            flags=flags,
            condition_number=self.states.condition_number,
            findings=judged,
            verifiable=self.verifiable,
            residuals=as_complex(fit.residuals * found.scale),
            left_out=outliers,
            drift=as_complex(fit.bench_gain),
            leakage=complex(fit.coefficients["leakage"][0] * factor),
            shared_errors=fit.shared_errors,
            state_table=_state_table(fit),
        )

    def _blind_spots(self) -> Iterator[Finding]:
        yield power_findings.SIGN_NOT_CHECKED
        if not self.verifiable and self.states.verifiable:  # else `diagnose` says so
            yield power_findings.NOT_VERIFIED
        fixed = np.ptp(self.states.codes, axis=0) == 0
        if fixed.any():
            yield findings.leakage_hidden(self.states.element_numbers[fixed])


def _state_table(fit: PowerFit) -> Complexes | None:
    if fit.state_table.size > MOST_TABLE_ENTRIES:
        return None
    table = fit.state_table.copy()
    for shifter, size in zip(fit.faulty, fit.coefficients.get(FAULTY, ()), strict=True):
        if abs(gain := fit.gains[shifter.element]) > 1e-6 * abs(size):
            table[shifter.element] += shifter.response * size / gain
    return table
