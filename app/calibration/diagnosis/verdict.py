"""What a fitted model says about the run, held against the limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis import findings
from allon.calibration.diagnosis.findings import Level
from allon.calibration.diagnosis.flags import element_flags, flag_findings, typical_size
from allon.calibration.solution import Finding, Flag
from allon.calibration.solver.algebra.quantiles import quantile
from allon.calibration.solver.algebra.state_matrix import StateMatrix
from allon.calibration.solver.least_squares import unverified_findings
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats

DRIFT_WARNING_SHARE = 0.6
DRIFT_SIGMAS = 5.0
"""Where the elements are uncertain, so is the drift: it is named only well beyond their sigma."""
DEGREES_PER_DB = 6.6
COMPRESSION_WARNING_SHARE = 0.3
SHIFTER_FAILURE_FACTOR = 3.0
MOST_OUTLIERS = 3
MOST_OUTLIER_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class FitSummary:
    """What the verdict needs of a fit, to complex readings or to powers."""

    states: States
    gains: Complexes
    """N, on any scale."""
    sigmas: Floats
    """2 x N: along and across each gain, on the same scale."""
    log_drift: Complexes
    """M: the logarithm of the bench's gain."""
    shared_errors: Complexes
    """L: the factor by which each code is off its nominal value in all elements."""
    outliers: Sequence[int]
    """The rows that were left out."""
    faulty: Sequence[int]
    """The columns of the elements whose shifters do not follow their codes."""
    compression_loss: float
    """The share of its amplitude that the strongest reading loses."""


def diagnose(
    fit: FitSummary, limits: Limits, extra: Sequence[Finding] = ()
) -> tuple[tuple[Flag, ...], tuple[Finding, ...]]:
    """Each element's flag, and the findings: the most telling first, and the `extra` ones last."""
    found, flags = _fit_findings(fit, limits), element_flags(fit.gains, fit.sigmas[0], limits)
    if any(finding.code == "poor-fit" and finding.level == "fail" for finding in found):
        flags = tuple("ok" for _ in flags)  # such gains are no ground to blame an element
    found += [*flag_findings(flags, fit.states.element_numbers, limits), *extra]
    if not fit.states.verifiable:
        found += unverified_findings(flags)
    return flags, tuple(found)


def _fit_findings(fit: FitSummary, limits: Limits) -> list[Finding]:
    compression = list(_compression(fit, limits))
    found = [*compression, *_outliers(fit), *_faulty(fit)]
    if not fit.states.verifiable:
        return found
    typical = typical_size(fit.gains, fit.sigmas[1], limits)
    sigma_deg = float(np.degrees(np.arctan2(quantile(fit.sigmas[1], 0.5), typical)))
    # A gross fault of another kind throws these terms out, and to name them would mislead.
    if not any(finding.level == "fail" for finding in compression):
        found += _drift(fit, limits, sigma_deg)
        if sigma_deg <= limits.sigma_fail_deg:
            found += _shifters(fit, limits)
    return [*found, *_uncertainty(sigma_deg, limits)]


def blind_spots(matrix: StateMatrix) -> Iterator[Finding]:
    """Notes on the faults that a table of states, not made by allon, would be unable to show."""
    states = matrix.states
    steady = np.ones(states.count, dtype=np.complex128)
    any_gains = np.exp(1j * np.arange(states.elements) ** 2)

    def fits(readings: Complexes) -> bool:
        """Whether some gains and a leakage explain these readings, the first one aside."""
        first = (np.arange(states.count) == 0) + 0j
        free = np.column_stack([matrix.residual(steady), matrix.residual(first)])
        rest = matrix.residual(readings)
        misfit = np.linalg.norm(rest - free @ np.linalg.lstsq(free, rest, rcond=1e-9)[0])
        return bool(misfit < 0.01 * np.linalg.norm(readings))

    if states.verifiable and states.phase_states > 2 and fits(states.matrix.conj() @ any_gains):
        yield findings.SIGN_NOT_CHECKED
    if states.verifiable and fits(np.roll(states.matrix @ any_gains, 1)):
        yield findings.LAG_NOT_CHECKED
    if np.linalg.norm(matrix.residual(steady)) < 1e-6 * states.count**0.5:
        taken = np.abs(matrix.least_squares(steady)) > 0.9
        if taken.sum() == 1 and states.elements > 4:
            yield findings.leakage_hidden(states.element_numbers[taken])


def _level(value: float, warn_above: float, fail_above: float) -> Level | None:
    return "fail" if value > fail_above else "warn" if value > warn_above else None


def _compression(fit: FitSummary, limits: Limits) -> Iterator[Finding]:
    loss_db, most_db = -20 * np.log10(max(1 - fit.compression_loss, 0.1)), limits.compression_db
    if level := _level(loss_db, COMPRESSION_WARNING_SHARE * most_db, most_db):
        yield findings.compression(level, loss_db)


def _outliers(fit: FitSummary) -> Iterator[Finding]:
    states = fit.states
    rows = np.array(sorted(fit.outliers), dtype=np.int64)
    if len(rows) > max(MOST_OUTLIERS, MOST_OUTLIER_SHARE * states.count):
        yield findings.outlier_readings("fail", rows + 1)
    elif len(rows):
        replaced = np.isin(states.labels[rows], np.delete(states.labels, rows)).all()
        yield findings.outlier_readings("note" if replaced else "warn", rows + 1)


def _faulty(fit: FitSummary) -> Iterator[Finding]:
    if elements := sorted(set(fit.faulty)):
        yield findings.faulty_shifters(fit.states.element_numbers[elements])


def _drift(fit: FitSummary, limits: Limits, sigma_deg: float) -> Iterator[Finding]:
    """The drift within each segment: steps between segments are expected."""
    logs, segments = fit.log_drift, fit.states.segment_rows
    phase_deg = float(np.degrees(max(np.ptp(logs[rows].imag) for rows in segments)))
    gain_db = float(20 / np.log(10) * max(np.ptp(logs[rows].real) for rows in segments))
    share = max(phase_deg / (limits.drift_deg + 1e-6), gain_db / (limits.drift_db + 1e-6))
    doubtful = max(phase_deg, DEGREES_PER_DB * gain_db) < DRIFT_SIGMAS * sigma_deg
    if doubtful and sigma_deg > limits.sigma_warn_deg:
        return
    if level := _level(share, DRIFT_WARNING_SHARE, 1.0):
        yield findings.drift(level, phase_deg, gain_db)


def _shifters(fit: FitSummary, limits: Limits) -> Iterator[Finding]:
    error_deg = float(np.degrees(np.arctan(np.std(fit.shared_errors))))
    most_deg = limits.shifter_error_deg
    if level := _level(error_deg, most_deg, SHIFTER_FAILURE_FACTOR * most_deg):
        yield findings.shifter_errors(level, error_deg)


def _uncertainty(sigma_deg: float, limits: Limits) -> Iterator[Finding]:
    if level := _level(sigma_deg, limits.sigma_warn_deg, limits.sigma_fail_deg):
        limit_deg = limits.sigma_fail_deg if level == "fail" else limits.sigma_warn_deg
        yield findings.uncertain(level, sigma_deg, limit_deg)
