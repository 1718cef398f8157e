"""What the attenuators do at each code: their nominal steps, or a measured curve."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from allon.bench.curve import CurveRows
from allon.common.arrays import Complexes, Floats, Ints
from allon.common.units import decibels


@dataclass(frozen=True, eq=False)
class AttenuatorCurve:
    """The gain and phase that all elements share at each attenuator code, against code 0."""

    step_db: float
    """The nominal step."""
    factors: Complexes
    """One for each code, from 0. Where amplifiers compress, their relief is part of it."""
    measured: bool = True
    """False for the nominal steps."""

    @classmethod
    def nominal(cls, step_db: float, highest_code: int) -> Self:
        """Equal steps that leave the phase alone."""
        return cls(step_db, 10 ** (-step_db * np.arange(highest_code + 1) / 20) + 0j, False)

    @classmethod
    def from_rows(cls, rows: CurveRows) -> Self:
        """From the rows of a curve's file."""
        _, settings_db, gain_db, phase_deg = np.array(rows).T
        factors = 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
        return cls(float(settings_db[-1] / (len(rows) - 1)), factors / factors[0])

    def rows(self, frequency_hz: float) -> CurveRows:
        """The rows of this curve's file."""
        columns = self.setting_db.tolist(), self.gain_db.tolist(), self.phase_deg.tolist()
        return [(frequency_hz, *row) for row in zip(*columns, strict=True)]

    @property
    def setting_db(self) -> Floats:
        """The nominal attenuation of each code."""
        return self.step_db * np.arange(len(self.factors), dtype=np.float64)

    @cached_property
    def gain_db(self) -> Floats:
        """The real gain at each code: negative, for a loss."""
        return decibels(self.factors)

    @property
    def phase_deg(self) -> Floats:
        """The phase shift at each code, unwrapped."""
        return np.asarray(np.degrees(np.unwrap(np.angle(self.factors))))

    @property
    def range_db(self) -> float:
        """The largest loss."""
        return float(-self.gain_db.min())

    def codes(self, loss_db: Floats) -> Ints:
        """The code whose real loss is nearest to each of these. The curve need not be monotonic."""
        if not self.measured:
            steps = np.rint(loss_db / self.step_db)
            return np.clip(steps, 0, len(self.factors) - 1).astype(np.int64)
        losses_db, codes = np.unique(-self.gain_db, return_index=True)
        return np.asarray(codes[np.searchsorted((losses_db[1:] + losses_db[:-1]) / 2, loss_db)])
