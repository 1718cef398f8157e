"""The directions in which a design holds the pattern down, and the elements' fields there.

Directions are rows of (u, v), with u = sin(az) cos(el) and v = sin(el).
"""

import math
from typing import cast

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.geometry import (
    SPEED_OF_LIGHT_MM_S,
    active_positions_mm,
    directions,
)
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths
from allon.common.arrays import Bools, Complexes, Floats
from allon.common.errors import InputError

REACH_DEG = 70.0
"""Sidelobes up to this angle from boresight come before those nearer to the horizon."""
_RADIUS, _HORIZON = math.sin(math.radians(REACH_DEG)), math.sin(math.radians(89))
_SAMPLES_PER_LOBE = (6, 4, 3)
"""The finest that fits is used. Between 6 samples a lobe rises by up to 0.3 dB."""
_MOST_FIELDS = 35_000_000
"""Directions times elements: 280 MB."""
_COARSEST_STEP = 0.1
_GRATING_LOBE = 0.9
_BLOCK = 512
"""Directions that are computed at once."""


def towards(azimuth_deg: float, elevation_deg: float) -> Floats:
    return directions(azimuth_deg, elevation_deg)[:2]


def is_within(direction_deg: tuple[float, float], angle_deg: float) -> bool:
    """Whether a direction lies within this angle of boresight."""
    return bool(directions(*direction_deg)[2] >= math.cos(math.radians(angle_deg)))


def fields_at(bench: Bench, places: Floats) -> Complexes:
    """Directions x elements: each element's far field, in single precision."""
    fields = np.empty((len(places), len(bench.array.elements)), dtype=np.complex64)
    for start in range(0, len(places), _BLOCK):
        u, v = places[start : start + _BLOCK].T
        w = np.sqrt(np.maximum(1 - u**2 - v**2, 0))
        angles_deg = np.degrees(np.arctan2(u, w)), np.degrees(np.arcsin(np.clip(v, -1, 1)))
        fields[start : start + _BLOCK] = element_fields(bench, *angles_deg, far_field=True)
    return cast("Complexes", fields)


def first_nulls(bench: Bench, taper: Floats) -> Floats:
    """From the peak to this taper's first minimum, in u and in v. Infinite where it has none."""
    widths = np.full(2, np.inf)
    for axis, plane in enumerate(PLANES):
        if not (aperture := aperture_wavelengths(bench, plane)):
            continue
        offsets = np.arange(1, 601) / (100 * aperture)
        along = _wavelengths(bench)[:, axis]
        levels = np.abs(np.exp(2j * np.pi * np.outer(offsets, along)) @ taper)
        rising = np.flatnonzero((np.diff(levels) > 0) & (levels[:-1] < taper.sum() / 2))
        widths[axis] = offsets[rising[0]] if len(rising) else np.inf
    return widths


def in_main_lobe(places: Floats, aim: Floats, widths: Floats) -> Bools:
    """The main lobe is the box that the first nulls make."""
    return np.asarray((np.abs(places - aim) < widths * (1 - 1e-9)).all(axis=-1))


def sidelobe_directions(bench: Bench, aim: Floats, widths: Floats) -> tuple[Floats, Floats, Floats]:
    """Outside the main lobe: the sidelobes within the reach, those beyond it, and grating lobes.

    They lie on a grid, and on the edges of the main lobe, of the reach and of the horizon.
    """
    steps = _grid_steps(bench)
    u, v = np.meshgrid(*map(_grid_lines, aim, widths, steps))
    grid = np.column_stack([u.ravel(), v.ravel()])
    turn = np.linspace(0, 2 * np.pi, math.ceil(2 * np.pi / steps.min()), endpoint=False)
    circle, radii = np.column_stack([np.cos(turn), np.sin(turn)]), np.hypot(*grid.T)
    inner = np.vstack([grid[radii < _RADIUS], _RADIUS * circle])
    outer = np.vstack([grid[(radii >= _RADIUS) & (radii < _HORIZON)], _HORIZON * circle])
    inner, outer, grid = (some[~in_main_lobe(some, aim, widths)] for some in (inner, outer, grid))
    grating = _in_lobes(inner, _grating_peaks(bench, inner, aim), widths)
    # A grating lobe whose peak lies beyond the horizon still shows its edge there.
    outer = outer[~_in_lobes(outer, _grating_peaks(bench, grid, aim), widths)]
    return inner[~grating], outer, inner[grating]


def _grid_steps(bench: Bench) -> Floats:
    apertures = np.array([aperture_wavelengths(bench, plane) for plane in PLANES])
    for samples in _SAMPLES_PER_LOBE:
        steps = 1 / np.maximum(samples * apertures, 1 / _COARSEST_STEP)
        if math.pi / steps.prod() * len(bench.array.elements) <= _MOST_FIELDS:
            return np.asarray(steps)
    raise InputError(
        f"An array of {len(bench.array.elements)} elements over {apertures[0]:.0f} x "
        f"{apertures[1]:.0f} wavelengths is too large for the optimal taper. Choose another."
    )


def _grating_peaks(bench: Bench, places: Floats, aim: Floats) -> Floats:
    """Those of these places where the main lobe repeats. No weights lower the pattern there."""
    some = _wavelengths(bench)
    some = some[np.random.default_rng(0).permutation(len(some))[:64]]
    coherence = np.abs(np.exp(2j * np.pi * (places - aim) @ some.T).mean(axis=1))
    return np.asarray(places[coherence > _GRATING_LOBE])


def _in_lobes(places: Floats, peaks: Floats, widths: Floats) -> Bools:
    inside = np.zeros(len(places), dtype=np.bool_)
    for peak in peaks:
        inside |= in_main_lobe(places, peak, widths)
    return inside


def _wavelengths(bench: Bench) -> Floats:
    return active_positions_mm(bench.array) * bench.frequency_hz / SPEED_OF_LIGHT_MM_S


def _grid_lines(centre: float, width: float, step: float) -> Floats:
    """Lines of u or v, up to a lobe beyond the horizon. Two lie on the main lobe's edges."""
    end = 1.0
    if math.isfinite(width):
        step, end = width / math.ceil(width / step), 1 + width
    count = math.ceil((1 + end) / step)
    lines = centre + step * np.arange(-count, count + 1)
    return np.asarray(lines[np.abs(lines) < end])
