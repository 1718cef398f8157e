"""What can be said of power readings before the error model is fitted to them."""

import numpy as np

from allon.calibration.diagnosis import findings
from allon.calibration.planning.plan import FEWEST_POWER_STATES_PER_ELEMENT
from allon.calibration.solution import Finding
from allon.calibration.solver.power import power_findings
from allon.calibration.solver.power.model import as_complex
from allon.calibration.solver.power.retrieval import Candidate, PhaseRetrieval
from allon.calibration.solver.screening import frozen_readings
from allon.calibration.solver.segments import segment_gains, segments_without_overlap
from allon.calibration.solver.states import States, named
from allon.common.arrays import Floats
from allon.common.errors import InputError

SOUND_MISFIT = 0.1
HOPELESS_MISFIT = 0.4
"""On the scale of `misfit`, where noise alone gives 0.7 or more and usual hardware 0.02."""
FAR_BETTER = 4.0
COMPRESSION_LIMIT = 1.15
STEADY_VARIATION = 1 / 15
"""The variance of magnitudes over their squared mean. Noise gives 0.27, and so do random states."""


def check_table(states: States) -> None:
    """Raise InputError, naming the cause, if no powers could fix the gains with these states."""
    fewest = FEWEST_POWER_STATES_PER_ELEMENT * states.elements
    if states.count < fewest or states.distinct < 2 * states.elements:
        raise InputError(
            f"{states.distinct:,} different states are too few to determine {states.elements:,} "
            f"elements from power alone, which takes at least {fewest:,}. Make the states with "
            "<job plan --power-only>."
        )
    # The powers' derivatives, for gains with nothing special about them, must leave only the
    # common phase open. The last term closes that.
    gains = np.random.default_rng(0).normal(size=(states.elements, 2)) @ np.array([1, 1j])
    slopes = states.matrix * gains * np.exp(-1j * np.angle(states.matrix @ gains))[:, None]
    slopes = np.hstack([slopes.real, -slopes.imag])
    common = np.repeat([0.0, 1.0], states.elements)
    strengths, directions = np.linalg.eigh(slopes.T @ slopes + np.outer(common, common))
    if strengths[0] < 1e-12 * strengths[-1]:
        blind = np.hypot(*np.split(directions[:, 0], 2))
        numbers = states.element_numbers[blind > 0.3 * blind.max()]
        raise InputError(
            f"From power alone, these states cannot determine {named('element', numbers)}: they "
            "are not varied enough. Make the states with <job plan --power-only>."
        )


def segment_levels(states: States, magnitudes: Floats) -> Floats:
    """M: the bench's gain in each segment, from the repeats or else from the mean magnitudes."""
    levels = np.abs(segment_gains(states, as_complex(magnitudes)))
    for segment in segments_without_overlap(states):
        first, joined = states.segment_rows[segment][0], magnitudes / levels
        before, after = joined[:first].mean(), joined[states.segment_rows[segment]].mean()
        levels[first:] *= after / before if before and after else 1.0
    return np.asarray(levels / levels[states.segment_rows[states.main_segment][0]])


def misfit(retrieval: PhaseRetrieval, candidate: Candidate, magnitudes: Floats) -> float:
    """The errors' power over the magnitudes' variance, scaled so that noise gives about 0.8."""
    return _misfit(retrieval, candidate.error_power, magnitudes[~candidate.outliers])


def explains(retrieval: PhaseRetrieval, magnitudes: Floats, residuals: Floats) -> bool:
    """Whether a fit that leaves these residuals is far better than any fit to noise."""
    error_power = float(residuals @ residuals) / retrieval.freedom
    return _misfit(retrieval, error_power, magnitudes) < HOPELESS_MISFIT / 2


def _misfit(retrieval: PhaseRetrieval, error_power: float, magnitudes: Floats) -> float:
    if len(magnitudes) < retrieval.states.count / 2 or not (varying := np.var(magnitudes)):
        return np.inf
    # Phase retrieval fits noise the better, the fewer readings there are to spare.
    return float(error_power / varying * retrieval.states.count / retrieval.freedom)


def named_failure(retrieval: PhaseRetrieval, best: Candidate, magnitudes: Floats) -> Finding | None:
    """A way of being broken that explains a poor fit: frozen, shifted or squared readings."""
    if (found := misfit(retrieval, best, magnitudes)) <= SOUND_MISFIT:
        return None
    others = (
        (np.roll(magnitudes, -1), findings.STATE_BEHIND),
        (np.roll(magnitudes, 1), findings.STATE_AHEAD),
        (np.sqrt(magnitudes), power_findings.SQUARED),
    )
    for values, finding in others:
        other = misfit(retrieval, retrieval.search(values, rounds=2)[0], values)
        if FAR_BETTER * other < min(found, 1.0):
            return finding
    return frozen_readings(retrieval.states, as_complex(magnitudes))


def expanded(retrieval: PhaseRetrieval, magnitudes: Floats) -> Candidate:
    """The solution for magnitudes with a heavy compression roughly undone: a start for its fit."""
    knee = COMPRESSION_LIMIT * np.quantile(magnitudes, 0.98)
    undone = magnitudes / np.sqrt(np.maximum(1 - (magnitudes / (knee + 1e-300)) ** 2, 0.1))
    return retrieval.search(undone, rounds=2)[0]


def no_response(magnitudes: Floats) -> Finding:
    """The finding for magnitudes that do not follow the states: they are steady, or noise."""
    steady = np.var(magnitudes) < STEADY_VARIATION * np.mean(magnitudes) ** 2
    return power_findings.IGNORES_COMMANDS if steady else power_findings.NO_SIGNAL
