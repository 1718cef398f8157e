"""Single causes that stand out from the other errors: outliers, a faulty bit, compression.

Each is a column that the model lacks. If the residual space of the readings is white, a column
explains a share of it whose distribution is known, and one that explains far more is a fault.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtr

from allon.calibration.solver.error_model import ModelFit
from allon.calibration.solver.gls import GlsStep
from allon.calibration.solver.reml import NOISE
from allon.calibration.solver.state_matrix import StateMatrix
from allon.common.arrays import Complexes, Floats

FALSE_ALARM = 2e-4
LEAST_FREEDOM = 4
SMALLEST_OUTLIER = 0.02
"""Beside a typical reading. Less does no harm, however clean the other readings are."""
SMALLEST_FAULT = 0.2
"""The rms error over an element's states: about 11°."""
SMALLEST_COMPRESSION = 0.01
GROSS_COMPRESSION = 0.15
GROSS_FALSE_ALARM = 4e-3
"""A quiet bench never shows so large a loss by chance, so less evidence will do."""
COMPRESSION_KNEES = (0.4, 0.7, 0.88)
"""The share of the readings that a hard limiter leaves alone."""

Precision = Callable[[Complexes], Complexes]
"""Multiplies columns by the inverse covariance of the readings, with all gains left free."""


@dataclass(frozen=True, eq=False)
class DetectedFault:
    kind: Literal["outlier", "faulty", "compression"]
    index: int
    """Of the reading, the element, or the shape of the compression."""
    column: Complexes
    """M: what a unit of it adds to the readings."""
    chance: float
    """That errors of the usual kinds would have looked as much like it."""
    shape: Complexes | None = None
    """L: for a faulty element, what a unit of it adds to the element's response to each code."""


def outlier_readings(
    precision: Precision,
    diagonal: Floats,
    errors: Complexes,
    freedom: int,
    smallest: Floats | float,
) -> list[DetectedFault]:
    """Outliers can hide one another, so a few are set aside in turn before any is judged."""
    pulls, diagonal = precision(errors[:, None])[:, 0], diagonal.copy()
    total, least = np.vdot(errors, pulls).real, 1e-6 * diagonal.max()
    aside: list[Complexes] = []
    found, certain = list[DetectedFault](), 0
    for left in range(freedom, max(LEAST_FREEDOM - 1, freedom - min(freedom // 4 + 1, 24)), -1):
        sizes = np.abs(pulls) / np.where(diagonal > least, diagonal, np.inf)
        explained = np.where(sizes > smallest, sizes**2 * diagonal, 0)
        row = int(np.argmax(explained))
        if not 0 < explained[row] < 2 * total:
            break
        unit = (np.arange(len(errors)) == row).astype(np.complex128)
        found.append(
            DetectedFault("outlier", row, unit, _chance(explained[row] / total, left, len(errors)))
        )
        if found[-1].chance < FALSE_ALARM / len(found) ** 2:
            certain = len(found)
        if len(found) - certain >= 3 and found[-1].chance > 0.1:
            break
        if explained[row] > (1 - 1e-9) * total:  # what is left is rounding
            break
        reach = precision(unit[:, None])[:, 0] - sum(each * each[row].conj() for each in aside)
        aside.append(reach / np.sqrt(diagonal[row]))
        pulls, total = pulls - reach * pulls[row] / diagonal[row], total - explained[row]
        diagonal -= np.abs(aside[-1]) ** 2
    return found[:certain]


def detect_faults(fit: ModelFit) -> list[DetectedFault]:
    """Those of the kind that is least likely to be chance."""
    assert fit.gls is not None
    gls, matrix = fit.gls, fit.matrix
    freedom = matrix.redundancy - fit.faults.shape[1] - len(matrix.states.segment_rows) + 1
    if freedom < LEAST_FREEDOM or np.linalg.norm(fit.unexplained) < 1e-6:
        return []
    precision, diagonal = _precision(gls)
    kinds = [
        outlier_readings(precision, diagonal, gls.target, freedom, SMALLEST_OUTLIER),
        _compression(fit, precision, gls.target, freedom),
        _faulty_element(fit, gls, freedom),
    ]
    return min(kinds, key=lambda found: min((each.chance for each in found), default=1.0))


def _precision(gls: GlsStep) -> tuple[Precision, Floats]:
    matrix, basis = gls.matrix, gls.basis
    whitened = basis @ gls.whitener.conj().T
    beyond = 1 / (2 * gls.variances[NOISE]) if basis.shape[1] < matrix.redundancy else 0.0

    def precision(columns: Complexes) -> Complexes:
        rest = matrix.residual(columns) - basis @ (basis.conj().T @ columns) if beyond else 0
        return np.asarray(whitened @ (whitened.conj().T @ columns) + beyond * rest)

    shares = matrix.residual_shares - np.sum(np.abs(basis) ** 2, axis=1)
    return precision, np.sum(np.abs(whitened) ** 2, axis=1) + beyond * shares


def _compression(
    fit: ModelFit, precision: Precision, errors: Complexes, freedom: int
) -> list[DetectedFault]:
    """A loss that rises with the level. A unit of it takes the whole of the strongest reading."""
    levels = np.abs(fit.signal * fit.matrix.weights)
    if levels.std() < 0.05 * levels.mean():
        return []
    # A soft limiter's loss rises with the power; a hard one's sets in at a knee.
    knees = np.quantile(levels, COMPRESSION_KNEES)
    losses = np.column_stack(
        [levels**2, *(1 - knee / np.maximum(levels, knee + 1e-12) for knee in knees)]
    )
    columns = -fit.signal[:, None] * losses / np.maximum(losses.max(axis=0), 1e-12)
    both = np.column_stack([errors, columns * fit.matrix.weights[:, None]])
    products = (both.conj().T @ precision(both)).real
    pulls, sizes = products[0, 1:], np.maximum(np.diag(products)[1:], 1e-6)
    shares = np.where(pulls > SMALLEST_COMPRESSION * sizes, pulls**2 / sizes / products[0, 0], 0)
    best, real_freedom = int(np.argmax(shares)), 2 * freedom - 1
    student = np.sqrt(real_freedom * shares[best] / max(1 - shares[best], 1e-15))
    chance = 2 * float(stdtr(real_freedom, -student))
    gross = pulls[best] > GROSS_COMPRESSION * sizes[best]
    found = DetectedFault("compression", best, columns[:, best], chance)
    return [found] if chance < (GROSS_FALSE_ALARM if gross else FALSE_ALARM) else []


def _faulty_element(fit: ModelFit, gls: GlsStep, freedom: int) -> list[DetectedFault]:
    """One shape of error in one element, far larger than in the others: a stuck bit, say."""
    matrix, white = fit.matrix, gls.whitener @ (gls.basis.conj().T @ gls.target)
    found = []
    for name in fit.model.own.keys() & gls.coefficients.keys() - {"own free"}:
        family = fit.model.own[name]
        columns = gls.whitener @ matrix.own_residual(name, family)
        sizes, pulls = np.sum(np.abs(columns) ** 2, axis=0), np.abs(white.conj() @ columns)
        rms = np.sqrt(np.mean(np.abs(family) ** 2, axis=0)).repeat(len(fit.gains))
        large = pulls * rms > SMALLEST_FAULT * np.median(np.abs(fit.gains)) * sizes
        explained = np.where(large & (sizes > 1e-6), pulls**2 / np.maximum(sizes, 1e-6), 0)
        shape, element = divmod(int(np.argmax(explained)), len(fit.gains))
        chance = _chance(explained.max() / np.vdot(white, white).real, freedom, 2 * len(sizes))
        if chance < FALSE_ALARM:
            found.append(_fault(matrix, element, family[:, shape], chance))
    return sorted(found, key=lambda each: each.chance)[:1]


def _fault(matrix: StateMatrix, element: int, shape: Complexes, chance: float) -> DetectedFault:
    response = matrix.table * shape / np.sqrt(np.mean(np.abs(shape) ** 2))
    return DetectedFault(
        "faulty", element, response[matrix.states.codes[:, element]], chance, response
    )


def _chance(share: float, freedom: int, candidates: int) -> float:
    """That one of so many complex columns explains this share of white noise."""
    return float(candidates * max(1 - share, 1e-16) ** (freedom - 1))
