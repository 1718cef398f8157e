"""Fitting the error model to one frequency: a start, Gauss-Newton passes, and fault detection."""

from dataclasses import dataclass, replace

import numpy as np

from allon.calibration.solver.gls.error_model import FAULTS, STEPS, ErrorModel, ModelFit
from allon.calibration.solver.gls.fault_detection import DetectedFault, detect_faults
from allon.calibration.solver.gls.gauss_newton import (
    FitOptions,
    converged,
    gauss_newton,
    reusing_pass,
)
from allon.calibration.solver.gls.precision import PrecisionMatrix
from allon.calibration.solver.progress import stage
from allon.calibration.solver.screening import LeastSquares, Screening
from allon.calibration.solver.variances.reml import COARSE_TOLERANCE
from allon.common.arrays import Complexes

MOST_ROUNDS = 6
MOST_GAIN_CHANGE = 0.15
"""The rms relative change of the gains over which a Jacobian is still reused."""
MOST_VARIANCE_RATIO = 1.4
MOST_REUSING_PASSES = 3


@dataclass(frozen=True, eq=False)
class FitWithFaults:
    """A converged fit, and the faults that were added to its model."""

    fit: ModelFit
    scale: complex
    """What the readings were divided by."""
    faults: tuple[DetectedFault, ...]
    precision: PrecisionMatrix

    def found(self, kind: str) -> list[tuple[DetectedFault, complex]]:
        """The faults of one kind, each with its size."""
        sizes = self.fit.coefficients.get(FAULTS, ())
        return [pair for pair in zip(self.faults, sizes, strict=True) if pair[0].kind == kind]

    def predicted(self) -> Complexes:
        """M: what a steady bench would have read, had no reading been an outlier."""
        named = (*self.found("faulty"), *self.found("compression"))
        from_faults = sum(size * fault.column for fault, size in named)
        return np.asarray((self.fit.signal + self.fit.own_signal + from_faults) * self.scale)


def estimate(
    model: ErrorModel,
    ols: LeastSquares,
    screening: Screening,
    options: FitOptions,
    neighbour: ModelFit | None = None,
) -> FitWithFaults:
    """Fit the screened readings, adding each fault that is detected until none is left.

    `neighbour` is the fit at the next frequency of a sweep, which is a better start than none.
    """
    fit, scale = _start(model, ols, screening, neighbour)
    rows = np.arange(model.states.count)
    faults = [DetectedFault("outlier", m, (rows == m) + 0j, 0.0) for m in screening.outliers]
    # A fit without the elements' own errors is cheap. It finds the shared table, so that the
    # costly one needs only one matrix of states.
    cheap = options
    if options.own_errors:
        cheap = replace(options, own_errors=False, tolerance=COARSE_TOLERANCE)
    cheap_share = 0.2 if options.own_errors else 0.95
    with stage(0.0, cheap_share):
        fit = gauss_newton(_with_faults(fit, faults), cheap, rough=options.own_errors)
    for _ in range(MOST_ROUNDS):
        with stage(cheap_share, 0.95):
            fit = gauss_newton(fit, options) if options.own_errors else fit
            known = {(fault.kind, fault.index) for fault in faults if fault.kind != "faulty"}
            assert fit.gls is not None
            precision = PrecisionMatrix(fit.gls)
            detected = detect_faults(fit, precision)
            more = [fault for fault in detected if (fault.kind, fault.index) not in known]
            if not more:
                break
            faults += more
            # Variances swollen by a fault would be a poor start.
            fit = gauss_newton(replace(_with_faults(fit, more), variances={}), cheap)
    return FitWithFaults(fit, scale, tuple(faults), precision)


def estimate_from_anchor(
    anchor: FitWithFaults, ols: LeastSquares, screening: Screening
) -> FitWithFaults | None:
    """Fit a frequency with the Jacobian and the variances of one nearby, which saves most work.

    The result is None, and `estimate` has to do it, unless the gains are nearly those of the
    anchor but for a common factor, the errors are of the same size, and neither has a fault.
    """
    known, step = anchor.fit, anchor.fit.gls
    assert step is not None
    if anchor.faults or screening.outliers or STEPS in known.coefficients:
        return None
    matrix, readings = step.matrix, screening.readings
    leakage = ols.leakage(readings)
    gains = matrix.least_squares(matrix.weights * (readings * np.exp(-known.log_drift) - leakage))
    scale = complex(np.vdot(known.gains, gains) / np.vdot(known.gains, known.gains))
    if not np.linalg.norm(gains - scale * known.gains) < MOST_GAIN_CHANGE * abs(scale):
        return None
    coefficients = {**known.coefficients, "leakage": np.array([leakage / scale])}
    fit = replace(known, readings=readings / scale, gains=gains / scale, coefficients=coefficients)
    for _ in range(MOST_REUSING_PASSES):
        before, fit = fit, reusing_pass(fit, step)
        if converged(before, fit, float(np.linalg.norm(fit.gains - known.gains))):
            assert fit.gls is not None
            alike = 1 / MOST_VARIANCE_RATIO < fit.gls.variance_ratio < MOST_VARIANCE_RATIO
            usable = alike and not detect_faults(fit, anchor.precision)
            return FitWithFaults(fit, scale, (), anchor.precision) if usable else None
    return None


def _start(
    model: ErrorModel, ols: LeastSquares, screening: Screening, neighbour: ModelFit | None
) -> tuple[ModelFit, float]:
    """A first fit by least squares, and the scale by which its readings were divided."""
    leakage = ols.leakage(screening.readings)
    matrix = ols.matrix
    gains = matrix.least_squares(screening.readings - leakage)
    scale = float(np.linalg.norm(gains))
    fit = ModelFit(
        model=model,
        matrix=matrix,
        readings=screening.readings / scale,
        segment_levels=np.abs(screening.segment_gains),
        gains=gains / scale,
        faults=np.zeros((model.states.count, 0), dtype=np.complex128),
        coefficients={"leakage": np.array([leakage / scale])},
    )
    if neighbour is None:
        return fit, scale
    names = [name for name in (*model.shared, *model.drift) if name != STEPS]
    borrowed = {name: neighbour.coefficients[name] for name in names}
    fit = replace(fit, matrix=neighbour.matrix, coefficients={**fit.coefficients, **borrowed})
    change = neighbour.matrix.least_squares(neighbour.matrix.weights * fit.unexplained)
    return replace(fit, gains=fit.gains + change, variances=neighbour.variances), scale


def _with_faults(fit: ModelFit, more: list[DetectedFault]) -> ModelFit:
    if not more:
        return fit
    sizes = np.append(fit.coefficients.get(FAULTS, ()), np.zeros(len(more), dtype=np.complex128))
    columns = np.column_stack([fit.faults, *(fault.column for fault in more)])
    return replace(fit, faults=columns, coefficients={**fit.coefficients, FAULTS: sizes})
