"""Single causes that stand out from the other errors: outliers, a faulty bit, compression.

Each candidate is a column z that the model lacks, and is put to a score test. With W the precision
matrix of the residuals e, it explains the share |zᴴ W e|² / (zᴴ W z · eᴴ W e) of them. By chance,
that share has the distribution Beta(1, f - 1) for f complex degrees of freedom; the probability is
multiplied by the number of candidates (Bonferroni's correction).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtr

from allon.calibration.solver.algebra.householder import adjoint_product, single
from allon.calibration.solver.algebra.quantiles import quantiles
from allon.calibration.solver.gls.error_model import ModelFit
from allon.calibration.solver.gls.linear_step import GlsStep
from allon.calibration.solver.gls.precision import PrecisionMatrix
from allon.common.arrays import Complexes, Floats

FALSE_ALARM = 2e-4
LEAST_FREEDOM = 4
SMALLEST_OUTLIER = 0.02
"""Beside a typical reading. Less does no harm, however clean the other readings are."""
SMALLEST_FAULT = 0.2
"""The rms error over an element's states: about 11°."""
MOST_SHIFTER_CANDIDATES = 64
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
    """A column to add to the model, with a coefficient that is fitted freely."""

    kind: Literal["outlier", "faulty", "compression"]
    index: int
    """Of the reading, the element, or the curve of the compression."""
    column: Complexes
    """M: what a unit of it adds to the readings."""
    chance: float
    """The p-value: that errors of the usual kinds would have looked as much like it."""
    response: Complexes | None = None
    """L: for a faulty element, what a unit of it adds to the element's response to each code."""


def outlier_readings(
    precision: Precision,
    diagonal: Floats,
    errors: Complexes,
    freedom: int,
    smallest: Floats | float,
) -> list[DetectedFault]:
    """The readings that are outliers, by a generalised extreme Studentised deviate test.

    Outliers can hide one another, so a few are set aside in turn before any is judged. `diagonal`
    is that of the precision matrix, `errors` are the M residuals, with `freedom` complex degrees of
    freedom, and an outlier of less than `smallest` is not looked for.
    """
    scores, diagonal = precision(errors[:, None])[:, 0], diagonal.copy()
    total, least = np.vdot(errors, scores).real, 1e-6 * diagonal.max()
    aside: list[Complexes] = []
    found, certain = list[DetectedFault](), 0
    for left in range(freedom, max(LEAST_FREEDOM - 1, freedom - min(freedom // 4 + 1, 24)), -1):
        sizes = np.abs(scores) / np.where(diagonal > least, diagonal, np.inf)
        explained = np.where(sizes > smallest, sizes**2 * diagonal, 0)
        row = int(np.argmax(explained))
        if not 0 < explained[row] < 2 * total:
            break
        unit = (np.arange(len(errors)) == row).astype(np.complex128)
        chance = _chance(explained[row] / total, left, len(errors))
        found.append(DetectedFault("outlier", row, unit, chance))
        if found[-1].chance < FALSE_ALARM / len(found) ** 2:
            certain = len(found)
        if len(found) - certain >= 3 and found[-1].chance > 0.1:
            break
        if explained[row] > (1 - 1e-9) * total:  # what is left is rounding
            break
        reach = precision(unit[:, None])[:, 0] - sum(each * each[row].conj() for each in aside)
        aside.append(reach / np.sqrt(diagonal[row]))
        scores, total = scores - reach * scores[row] / diagonal[row], total - explained[row]
        diagonal -= np.abs(aside[-1]) ** 2
    return found[:certain]


def detect_faults(fit: ModelFit, precision: PrecisionMatrix) -> list[DetectedFault]:
    """The faults that the fit still lacks: only those of the kind least likely to be chance."""
    assert fit.gls is not None
    gls, matrix = fit.gls, fit.matrix
    freedom = matrix.redundancy - fit.faults.shape[1] - len(matrix.states.segment_rows) + 1
    if freedom < LEAST_FREEDOM or np.linalg.norm(fit.unexplained) < 1e-6:
        return []
    kinds = [
        outlier_readings(precision.times, precision.diagonal, gls.data, freedom, SMALLEST_OUTLIER),
        _compression(fit, precision.times, gls.data, freedom),
        _faulty_element(fit, gls, precision.whitener, freedom),
    ]
    return min(kinds, key=lambda found: min((fault.chance for fault in found), default=1.0))


def compression_losses(levels: Floats) -> Floats:
    """M x 4: curves of the share that is lost at each of these amplitudes, each with a peak of 1.

    A soft limiter's loss rises with the power; a hard one's sets in at a knee.
    """
    knees = quantiles(levels, COMPRESSION_KNEES)
    hard = [1 - knee / np.maximum(levels, knee + 1e-12) for knee in knees]
    losses = np.column_stack([levels**2, *hard])
    return np.asarray(losses / np.maximum(losses.max(axis=0), 1e-12))


def _compression(
    fit: ModelFit, precision: Precision, errors: Complexes, freedom: int
) -> list[DetectedFault]:
    """A loss that rises with the level. A unit of it takes the whole of the strongest reading."""
    levels = np.abs(fit.signal * fit.matrix.weights)
    if levels.std() < 0.05 * levels.mean():
        return []
    columns = -fit.signal[:, None] * compression_losses(levels)
    both = np.column_stack([errors, columns * fit.matrix.weights[:, None]])
    products = (both.conj().T @ precision(both)).real
    if (found := likeliest_compression(products, 2 * freedom - 1)) is None:
        return []
    best, chance = found
    return [DetectedFault("compression", best, columns[:, best], chance)]


def likeliest_compression(products: Floats, freedom: int) -> tuple[int, float] | None:
    """The curve of loss that explains most, and its p-value by Student's t-test, if it counts.

    `products` is Zᵀ W Z, where Z holds the residuals and then the curves. `freedom` counts real
    degrees of freedom.
    """
    scores, sizes = products[0, 1:], np.maximum(np.diag(products)[1:], 1e-6)
    shares = np.where(scores > SMALLEST_COMPRESSION * sizes, scores**2 / sizes / products[0, 0], 0)
    best = int(np.argmax(shares))
    student = np.sqrt(freedom * shares[best] / max(1 - shares[best], 1e-15))
    chance = 2 * float(stdtr(freedom, -student))
    gross = scores[best] > GROSS_COMPRESSION * sizes[best]
    return (best, chance) if chance < (GROSS_FALSE_ALARM if gross else FALSE_ALARM) else None


def _faulty_element(
    fit: ModelFit, gls: GlsStep, whitener: Complexes, freedom: int
) -> list[DetectedFault]:
    """One basis function of one element that is far larger than in the others: a stuck bit, say."""
    families = [family for family in gls.own_effects if family.name != "own free"]
    if not families:
        return []
    matrix, found = fit.matrix, []
    white = whitener @ gls.reduced(matrix.coordinates(gls.data)).astype(whitener.dtype)
    weights = single(adjoint_product(whitener, white))
    for family in families:
        coordinates = family.coordinates
        scores = np.abs(weights.conj() @ coordinates)
        # Whitening is costly, so only the columns that match the residuals best are tested.
        matches = scores / np.maximum(np.linalg.norm(coordinates, axis=1), 1e-6)
        order = np.argsort(matches, axis=None)[-MOST_SHIFTER_CANDIDATES:]
        functions, elements = np.unravel_index(order, matches.shape)
        sizes = np.sum(np.abs(whitener @ coordinates[functions, :, elements].T) ** 2, axis=0)
        scores = scores[functions, elements].astype(np.float64)
        rms = np.sqrt(np.mean(np.abs(family.functions) ** 2, axis=0))
        large = scores * rms[functions] > SMALLEST_FAULT * np.median(np.abs(fit.gains)) * sizes
        explained = np.where(large & (sizes > 1e-6), scores**2 / np.maximum(sizes, 1e-6), 0)
        best = int(np.argmax(explained))
        chance = _chance(explained[best] / np.vdot(white, white).real, freedom, 2 * matches.size)
        if chance < FALSE_ALARM:
            function, element = functions[best], int(elements[best])
            response = matrix.table * family.functions[:, function] / rms[function]
            column = response[matrix.states.codes[:, element]]
            found.append(DetectedFault("faulty", element, column, chance, response))
    return sorted(found, key=lambda each: each.chance)[:1]


def _chance(share: float, freedom: int, candidates: int) -> float:
    """The probability that one of so many complex columns explains this share of white noise."""
    return float(candidates * max(1 - share, 1e-16) ** (freedom - 1))
