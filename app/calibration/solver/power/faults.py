"""Single causes that stand out from the other errors: outliers, a faulty bit, compression.

These are the tests of `gls.fault_detection`, for one real equation a reading.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from allon.calibration.solver.gls import fault_detection
from allon.calibration.solver.gls.fault_detection import FALSE_ALARM
from allon.calibration.solver.power.linear_step import LinearStep
from allon.calibration.solver.power.model import FAULTY, FaultyShifter, PowerFit, as_complex
from allon.calibration.solver.variances.reml import NOISE
from allon.common.arrays import Floats

LEAST_FREEDOM = 8
SMALLEST_OUTLIER = 0.08
SMALLEST_OUTLIER_IN_LARGE_RUNS = 0.2
"""Beside a typical reading. Where own errors count as noise, they now and then look like less."""

Detection = tuple[float, PowerFit]
"""The chance that the usual errors would have looked as much like a fault, and a fit with it."""


def with_strongest_fault(step: LinearStep) -> PowerFit | None:
    """The step's fit with the fault added that is least likely to be chance, if there is one."""
    tests = _FaultTests(step)
    if tests.freedom < LEAST_FREEDOM or np.linalg.norm(step.improved.residuals) < 1e-6:
        return None
    found = [each for each in (tests.outliers(), tests.compression(), tests.shifter()) if each]
    return min(found, key=lambda each: each[0])[1] if found else None


@dataclass(frozen=True, eq=False)
class _FaultTests:
    step: LinearStep

    @property
    def freedom(self) -> int:
        fit = self.step.fit
        return self.step.freedom - 2 * len(fit.faulty) - len(fit.model.states.segment_rows)

    @cached_property
    def _whitener(self) -> Floats:
        """Turns the used readings into independent errors of unit variance."""
        return self.step.reml.whitened(self.step.basis.T)

    @property
    def _beyond(self) -> float:
        """The precision in the directions that only noise reaches, if there are any."""
        reduced = self.step.basis.shape[1] < self.step.freedom
        return 1 / self.step.reml.variances[NOISE] if reduced else 0.0

    def _precision(self, columns: Floats) -> Floats:
        """Multiplies columns by the inverse covariance of the readings, with all gains free."""
        step, weighted = self.step, self._whitener.T @ (self._whitener @ columns)
        if self._beyond:
            rest = step.residual(columns) - step.basis @ (step.basis.T @ columns)
            weighted += self._beyond * rest
        return weighted

    def outliers(self) -> Detection | None:
        step, fit = self.step, self.step.improved
        shares = 1 - np.sum(step.span**2, axis=1) - np.sum(step.basis**2, axis=1)
        smallest = SMALLEST_OUTLIER if step.own else SMALLEST_OUTLIER_IN_LARGE_RUNS
        found = fault_detection.outlier_readings(
            lambda columns: as_complex(self._precision(columns.real)),
            np.sum(self._whitener**2, axis=0) + self._beyond * shares,
            as_complex(step.target),
            self.freedom // 2,  # it counts complex readings
            smallest * np.maximum(fit.levels, fit.bench_gain)[fit.used],
        )
        if not found:
            return None
        used = fit.used.copy()
        used[np.flatnonzero(used)[[fault.index for fault in found]]] = False
        return min(fault.chance for fault in found), replace(fit, used=used)

    def compression(self) -> Detection | None:
        fit = self.step.improved
        if fit.compression is not None or fit.levels.std() < 0.05 * fit.levels.mean():
            return None
        columns = -fit.levels[:, None] * fault_detection.compression_losses(fit.levels)
        both = np.column_stack([self.step.target, columns[fit.used]])
        products = both.T @ self._precision(both)
        if (found := fault_detection.likeliest_compression(products, self.freedom)) is None:
            return None
        best, chance = found
        return chance, replace(fit, compression=columns[:, best])

    def shifter(self) -> Detection | None:
        """One basis function in one element, far larger than in the others: a stuck bit, say."""
        if not self.step.own:
            return None
        fit, white = self.step.improved, self._whitener @ self.step.target
        found = []
        for name in sorted(fit.model.own.keys() - {"own free"}):
            basis = fit.model.own[name] / np.sqrt(np.mean(np.abs(fit.model.own[name]) ** 2, axis=0))
            explained, sizes = self._explained(self.step.fit.own_columns(basis), white)
            explained[sizes < fault_detection.SMALLEST_FAULT * np.median(np.abs(fit.gains))] = 0
            function, element = divmod(int(np.argmax(explained)), len(fit.gains))
            left = max(1 - explained.max() / (white @ white), 1e-16)
            chance = 2 * len(sizes) * float(left ** (self.freedom / 2 - 1))
            found.append((chance, FaultyShifter(element, fit.table * basis[:, function])))
        chance, shifter = min(found, key=lambda each: each[0], default=(1.0, None))
        if shifter is None or chance >= FALSE_ALARM:
            return None
        known = np.append(fit.coefficients.get(FAULTY, ()), 0j)
        coefficients = {**fit.coefficients, FAULTY: known}
        return chance, replace(fit, faulty=(*fit.faulty, shifter), coefficients=coefficients)

    def _explained(self, columns: NDArray[np.complex64], white: Floats) -> tuple[Floats, Floats]:
        """For a complex coefficient of each column: the power that it explains, and its size."""
        whitener = self._whitener.astype(np.float32)
        pairs = np.stack([whitener @ np.ascontiguousarray(columns.real), whitener @ -columns.imag])
        normal = np.einsum("arc,brc->cab", pairs, pairs, dtype=np.float64)
        normal += 1e-6 * (1 + np.trace(normal, axis1=1, axis2=2))[:, None, None] * np.eye(2)
        pulls = (white.astype(np.float32) @ pairs).T.astype(np.float64)
        best = np.linalg.solve(normal, pulls[:, :, None])[:, :, 0]
        return np.sum(best * pulls, axis=1), np.linalg.norm(best, axis=1)
