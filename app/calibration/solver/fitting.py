"""Fitting the model to one frequency: in what order, and with how much effort."""

from dataclasses import dataclass, replace

import numpy as np

from allon.calibration.solver.error_model import FAULTS, STEPS, ErrorModel, ModelFit, gauss_newton
from allon.calibration.solver.fault_detection import DetectedFault, detect_faults
from allon.calibration.solver.screening import LeastSquares, Screening
from allon.calibration.solver.state_matrix import StateMatrix
from allon.common.arrays import Complexes

MOST_ROUNDS = 6


@dataclass(frozen=True)
class FitOptions:
    own_errors: bool
    """Whether each element's own state errors are estimated, or only counted as noise."""
    refactor_above: float
    """How far the shared table may move before the linear algebra is done anew."""


@dataclass(frozen=True, eq=False)
class FitWithFaults:
    fit: ModelFit
    scale: float
    """What the readings were divided by."""
    faults: tuple[DetectedFault, ...]

    def found(self, kind: str) -> list[tuple[DetectedFault, complex]]:
        """The faults of one kind, each with its size."""
        sizes = self.fit.coefficients.get(FAULTS, ())
        return [pair for pair in zip(self.faults, sizes, strict=True) if pair[0].kind == kind]

    def predicted(self) -> Complexes:
        """M: what a steady bench would have read, had no reading been an outlier."""
        named = (*self.found("faulty"), *self.found("compression"))
        from_faults = sum(size * each.column for each, size in named)
        return np.asarray((self.fit.signal + self.fit.own_signal + from_faults) * self.scale)


def estimate(
    model: ErrorModel,
    matrix: StateMatrix,
    screening: Screening,
    options: FitOptions,
    neighbour: ModelFit | None = None,
) -> FitWithFaults:
    """`neighbour` is the fit at a neighbouring frequency, which gives a better start than none."""
    fit, scale = _start(model, matrix, screening, neighbour)
    rows = np.arange(model.states.count)
    outliers = [DetectedFault("outlier", m, (rows == m) + 0j, 0.0) for m in screening.outliers]
    faults = tuple(outliers)
    # The cheap fit finds the shared table, so that the costly one needs only one design.
    fit = gauss_newton(_with(fit, outliers), own=False, refactor_above=options.refactor_above)
    for _ in range(MOST_ROUNDS):
        if options.own_errors:
            fit = gauss_newton(fit, own=True, refactor_above=options.refactor_above)
        known = {(each.kind, each.index) for each in faults if each.kind != "faulty"}
        more = [each for each in detect_faults(fit) if (each.kind, each.index) not in known]
        if not more:
            break
        faults += tuple(more)
        # Variances swollen by a fault would be a poor start.
        fit = gauss_newton(
            replace(_with(fit, more), variances={}),
            own=False,
            refactor_above=options.refactor_above,
        )
    return FitWithFaults(fit, scale, faults)


def _start(
    model: ErrorModel, matrix: StateMatrix, screening: Screening, neighbour: ModelFit | None
) -> tuple[ModelFit, float]:
    leakage = LeastSquares(matrix).leakage(screening.readings)
    gains = matrix.inverse @ (screening.readings - leakage)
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
    lent = {
        name: neighbour.coefficients[name]
        for name in (*model.shared, *model.drift)
        if name != STEPS
    }
    fit = replace(fit, matrix=neighbour.matrix, coefficients={**fit.coefficients, **lent})
    change = neighbour.matrix.inverse @ (neighbour.matrix.weights * fit.unexplained)
    return replace(fit, gains=fit.gains + change, variances=neighbour.variances), scale


def _with(fit: ModelFit, more: list[DetectedFault]) -> ModelFit:
    if not more:
        return fit
    sizes = np.append(fit.coefficients.get(FAULTS, ()), np.zeros(len(more), dtype=np.complex128))
    columns = np.column_stack([fit.faults, *(each.column for each in more)])
    return replace(fit, faults=columns, coefficients={**fit.coefficients, FAULTS: sizes})
