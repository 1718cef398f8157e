"""The time gate: a least-squares filter along frequency that keeps the delays near the direct path.

Row i of the matrix G estimates the direct path at frequency i from the whole sweep. A path that is
τ later than the gate's centre passes with the factor

    H_i(τ) = Σ_k G_ik exp(-j 2π (f_k - f_i) τ).

Each row minimises ∫ |H - 1|² over the flat part of the gate, plus ∫ |H|² beyond its edges, plus a
little of Σ |G_ik|² against noise. That is the Wiener filter G = P (P + S + εI)⁻¹, where P and S are
the covariances over frequency of delays that are spread evenly over those two regions.

A gate that multiplies an inverse FFT by a window, as scikit-rf's does, needs even steps and bends
the direct path near the ends of the band. This one has a row made for each frequency.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from allon.bench.gate import gate_requirement
from allon.common.arrays import Complexes, Floats
from allon.common.errors import InputError

_CORE_WIDTH, _CORE_WEIGHT = 0.5, 100.0
"""The middle of the gate, in units of 1 / span, holds most of the direct path and counts more."""
_NOISE_WEIGHT = 0.003


def resolution_ns(frequencies_hz: Floats) -> float:
    """1 / span: the unit in which a sweep tells delays apart."""
    return 1e9 / float(np.ptp(frequencies_hz))


def range_ns(frequencies_hz: Floats) -> float:
    """1 / step: delays that differ by this look the same. Of uneven steps the median counts."""
    return 1e9 / float(np.median(np.diff(np.sort(frequencies_hz))))


def delay_factors(frequencies_hz: Floats, delays_ns: ArrayLike) -> Complexes:
    """F x K: what a path with each delay gives at each frequency, against the first frequency."""
    gigahertz = (frequencies_hz - frequencies_hz[0]) / 1e9
    return np.asarray(np.exp(-2j * np.pi * np.outer(gigahertz, np.asarray(delays_ns))))


def check_gate(gate_ns: float, frequencies_hz: Floats | None, *, power_only: bool) -> None:
    """Raises InputError unless readings at these frequencies can take a gate of this width."""
    if power_only:
        raise InputError("A time gate needs the readings' phase, and these are of power only.")
    if frequencies_hz is None or len(frequencies_hz) < 2:
        raise InputError(
            "A time gate needs a sweep for each state, and these readings are at one frequency. "
            "Measure again with a <key [sweep]>, or solve without a gate."
        )
    span_hz, step_hz = float(np.ptp(frequencies_hz)), 1e9 / range_ns(frequencies_hz)
    if requirement := gate_requirement(gate_ns, span_hz, step_hz):
        raise InputError(f"<key gate_ns> = {gate_ns:g} is not allowed: it must be {requirement}.")


@dataclass(frozen=True, eq=False)
class TimeGate:
    """A gate for sweeps at these frequencies. Its edges fall over ± 1 / span."""

    frequencies_hz: Floats
    centre_ns: float
    width_ns: float
    """The full width, between the middles of its edges."""

    @property
    def flat_ns(self) -> float:
        """The full width of the part that passes unchanged."""
        return self.width_ns - 2 * resolution_ns(self.frequencies_hz)

    def apply(self, readings: Complexes) -> Complexes:
        """Gate each sweep. The last axis of `readings` is frequency."""
        return np.asarray((readings / self._centre) @ self._matrix.T * self._centre)

    def apply_at(self, readings: Complexes, index: int) -> Complexes:
        """As `apply`, for the frequency with this index alone."""
        return np.asarray(readings @ (self._matrix[index] * self._centre[index] / self._centre))

    def response(self, delays_ns: ArrayLike) -> Complexes:
        """F x K: H at each frequency, for paths that are this much later than the centre."""
        paths = delay_factors(self.frequencies_hz, delays_ns)
        return np.asarray(self._matrix @ paths / paths)

    def noise_gain_db(self, index: int) -> float:
        """How the gate changes white noise at the frequency with this index. Negative is less."""
        return float(10 * np.log10(np.sum(self._matrix[index] ** 2)))

    @cached_property
    def _centre(self) -> Complexes:
        return delay_factors(self.frequencies_hz, [self.centre_ns])[:, 0]

    @cached_property
    def _matrix(self) -> Floats:
        """G for a gate around zero delay, where it is real. H(0) is made exactly 1."""
        hertz = self.frequencies_hz
        apart_ghz, cell_ns = np.subtract.outer(hertz, hertz) / 1e9, resolution_ns(hertz)

        def within(half_width_ns: float) -> Floats:
            return np.asarray(2 * half_width_ns * np.sinc(2 * half_width_ns * apart_ghz))

        kept = within(self.flat_ns / 2) + _CORE_WEIGHT * within(_CORE_WIDTH * cell_ns / 2)
        # With even steps the late and the early side are the same delays, so each counts half.
        near_ns = self.width_ns / 2 + cell_ns
        removed = (within(max(near_ns, range_ns(hertz) - near_ns)) - within(near_ns)) / 2
        noise = _NOISE_WEIGHT * range_ns(hertz) * np.eye(len(hertz))
        matrix = np.linalg.solve(kept + removed + noise, kept).T
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
