"""Where the direct path lies in delay, and how far the elements' own delays spread around it."""

from dataclasses import dataclass

import numpy as np

from allon.calibration.echoes.gate import delay_factors, range_ns, resolution_ns
from allon.calibration.measurement import OFF, Measurement
from allon.common.arrays import Complexes, Floats

_KAISER_BETA = 7.5
MAIN_LOBE = 2.6
"""From the window's peak to its first null, in units of 1 / span. Its sidelobes are at -55 dB."""
_POINTS_PER_CELL = 8
_LONGEST_CABLES_NS = 1000.0
_MOST_SEARCH_ENTRIES = 4_000_000
_SINGLE_PATH_SHARE = 0.8
"""An element's delay counts only if one path holds this share of its power."""
_WEAKEST_ELEMENT = 0.03
"""And only if it has this share of the mean element's power."""


@dataclass(frozen=True, eq=False)
class DirectPath:
    delay_ns: float
    """Midway between the earliest and the latest element. Known only to a multiple of 1 / step."""
    element_delays_ns: Floats
    """Against `delay_ns`, for each element that shows one clear path. At least one value."""
    element_sweeps: Complexes
    """N x F: each element's own sweep."""
    aligned_sweeps: Complexes | None = None
    """Those with a clear path, each moved to `delay_ns`. None if their delays differ little."""

    @property
    def spread_ns(self) -> float:
        return float(np.ptp(self.element_delays_ns))


def varying_part(measurement: Measurement) -> Complexes:
    """M x F: the readings less their mean over the states, which holds any leakage past the array.

    Leakage has a delay of its own, and would pass for an echo. The result has an rms of 1, or is 0.
    """
    readings = np.nan_to_num(measurement.readings, posinf=0, neginf=0)
    varying = readings - readings.mean(axis=0)
    return np.asarray(varying / (np.sqrt(np.mean(np.abs(varying) ** 2)) or 1.0))


def shared_response(sweeps: Complexes) -> Complexes:
    """F: the frequency response that the rows have most in common, with a norm of 1.

    It is the first right singular vector, by power iteration: the cables, the probe and the band's
    ripple, which are the same for every element.
    """
    response = sweeps[np.argmax(np.linalg.norm(sweeps, axis=1))]
    for _ in range(20):
        response = (sweeps @ response.conj()).conj() @ sweeps
        response = response / (np.linalg.norm(response) or 1.0)
    return np.asarray(response)


def window(frequencies_hz: Floats) -> Floats:
    """F: Kaiser weights with a sum of 1. A point counts by the width of band that it stands for."""
    across = 2 * (frequencies_hz - frequencies_hz.min()) / np.ptp(frequencies_hz) - 1
    taper = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - across**2, 0)))
    weights = taper * np.abs(np.gradient(frequencies_hz))
    return np.asarray(weights / weights.sum())


def delay_axis_ns(frequencies_hz: Floats, start: float) -> Floats:
    """Fine steps over one range of delays, from `start` times that range. 0 is one of them."""
    whole_ns = range_ns(frequencies_hz)
    cells = min(round(whole_ns / resolution_ns(frequencies_hz)), 2 * len(frequencies_hz))
    count = max(cells, 1) * (_POINTS_PER_CELL if cells <= 400 else _POINTS_PER_CELL // 2)
    return np.asarray((np.arange(count) + round(start * count)) * (whole_ns / count))


def delay_powers(sweeps: Complexes, frequencies_hz: Floats, delays_ns: Floats) -> Floats:
    """The power of each row of `sweeps` at each delay: a windowed inverse Fourier transform."""
    weighted = sweeps * window(frequencies_hz)
    parts = np.array_split(delays_ns, 1 + len(delays_ns) // 512)
    powers = [np.abs(weighted @ delay_factors(frequencies_hz, -part)) ** 2 for part in parts]
    return np.hstack(powers)


def find_direct_path(measurement: Measurement, frequencies_hz: Floats) -> DirectPath:
    """The strongest path is taken for the direct one. `frequencies_hz` name the columns."""
    sweeps = varying_part(measurement)
    searched_ns = _delays_to_search_ns(frequencies_hz)
    shared = delay_powers(shared_response(sweeps)[None], frequencies_hz, searched_ns)
    delays_ns = searched_ns[np.argmax(shared)] + delay_axis_ns(frequencies_hz, -0.5)
    elements = _element_sweeps(measurement, sweeps)
    powers = delay_powers(elements, frequencies_hz, delays_ns)
    peaks, totals = powers.max(axis=1), np.abs(elements) ** 2 @ window(frequencies_hz)
    clear = (peaks > _SINGLE_PATH_SHARE * totals) & (totals > _WEAKEST_ELEMENT * totals.mean())
    own_ns = delays_ns[powers[clear].argmax(axis=1)]
    if clear.mean() < 0.5:
        own_ns = delays_ns[[np.argmax(powers.sum(axis=0))]]
    middle_ns = float(own_ns.min() + own_ns.max()) / 2
    own_ns, aligned = own_ns - middle_ns, None
    if np.ptp(own_ns) > resolution_ns(frequencies_hz):
        aligned = elements[clear] / delay_factors(frequencies_hz, own_ns).T
    return DirectPath(middle_ns, own_ns, elements, aligned)


def _delays_to_search_ns(frequencies_hz: Floats) -> Floats:
    """With even steps one range holds every delay. With uneven ones the true delay is needed."""
    steps_hz = np.abs(np.diff(frequencies_hz))
    if np.ptp(steps_hz) < 1e-6 * steps_hz.mean():
        return delay_axis_ns(frequencies_hz, 0.0)
    step_ns = resolution_ns(frequencies_hz) / 2
    longest_ns = max(_LONGEST_CABLES_NS, range_ns(frequencies_hz))
    count = min(round(longest_ns / step_ns), _MOST_SEARCH_ENTRIES // len(frequencies_hz))
    # A calibration of the cables can make the delay negative.
    return np.asarray((np.arange(count + 1) - count // 10) * step_ns)


def _element_sweeps(measurement: Measurement, sweeps: Complexes) -> Complexes:
    """N x F: each element's own sweep, by least squares with nominal phase states."""
    turns = measurement.phase_sign * measurement.codes / measurement.phase_states
    states = np.where(measurement.codes == OFF, 0, np.exp(2j * np.pi * turns))
    states = states - states.mean(axis=0)
    normal = states.conj().T @ states
    ridge = 1e-3 * (np.trace(normal).real / len(normal) or 1.0) * np.eye(len(normal))
    return np.asarray(np.linalg.solve(normal + ridge, states.conj().T @ sweeps), np.complex128)
