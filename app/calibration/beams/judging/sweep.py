"""An electronic sweep: the beam is steered past the fixed probe, and nothing turns.

Steering to an angle a puts the phase slope across the elements that turning by -a would, so the
readings trace the array factor of what the channels really radiate. That shows wrong amplitudes
and phases: attenuators, compression, shifters. The slope follows the bench's channel map, and the
probe stays where it was for the calibration, so the wiring, the signs of the axes, the pitch, the
element patterns and echoes all cancel. A sweep cannot show them.

A designed beam holds for its own direction only, and counts on the elements' patterns. Its sweep
therefore gives the boresight beam's weights the factors that turning by a would, sizes included.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import boresight_beam, channels_of, layout_of, make_beam
from allon.calibration.beams.design.mask import fields_at, towards
from allon.calibration.beams.patterns import (
    PLANES,
    Plane,
    aperture_wavelengths,
    cut_fields,
    in_plane,
    scan_step_deg,
)
from allon.calibration.result import Result
from allon.common.arrays import Complexes, Floats, Ints
from allon.common.units import decibels

SPAN_DEG = 60.0
"""The sweep goes this far to each side."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepStates:
    """The K states of a sweep in one plane, for N elements."""

    plane: Plane
    angles_deg: Floats
    """K: where each state steers the beam."""
    phase_codes: Ints
    attenuator_codes: Ints
    """K x N, as they go to the hardware."""
    predicted_db: Floats
    """K: S21 at boresight."""
    weights: Complexes
    """N: what the elements radiate in the unsteered state, on the scale of S21."""


def plan_sweep(result: Result, shaping: Shaping | None = None) -> tuple[SweepStates, ...]:
    """A sweep of this correction for each plane in which the array can steer."""
    bench = layout_of(result, "A sweep")
    each_side = math.ceil(SPAN_DEG / scan_step_deg(bench))
    angles_deg = np.arange(-each_side, each_side + 1, dtype=np.float64) * (SPAN_DEG / each_side)
    to_probe = cut_fields(bench, "horizontal", np.zeros(1))[0]
    sweeps = []
    for plane in PLANES:
        if not aperture_wavelengths(bench, plane):
            continue
        aims_deg = [in_plane(plane, angle) for angle in angles_deg]
        states = _states(result, shaping or result.shaping, aims_deg)
        phase_codes, attenuator_codes, weights = map(np.array, zip(*states, strict=True))
        weights = result.scale * weights
        sweeps.append(
            SweepStates(
                plane=plane,
                angles_deg=angles_deg,
                phase_codes=phase_codes,
                attenuator_codes=attenuator_codes,
                predicted_db=decibels(weights @ to_probe),
                weights=weights[each_side],
            )
        )
    return tuple(sweeps)


def _states(
    result: Result, shaping: Shaping, aims_deg: list[tuple[float, float]]
) -> list[tuple[Ints, Ints, Complexes]]:
    """The phase codes, the attenuator codes and the weights for each angle of a sweep."""
    if not shaping.is_designed:
        # The probe stays at boresight, where the patterns of other directions would blur the cut.
        bench = layout_of(result, "A sweep")
        alike = replace(result, bench=replace(bench, array=replace(bench.array, patterns=None)))
        beams = [make_beam(alike, shaping, *aim) for aim in aims_deg]
        return [(beam.phase_codes, beam.attenuator_codes, beam.weights) for beam in beams]
    beam, channels = boresight_beam(result, shaping), channels_of(result, shaping)
    places = np.array([towards(*aim) for aim in [(0.0, 0.0), *aims_deg]])
    fields = fields_at(layout_of(result, "A sweep"), places)
    codes = [channels.nearest(beam.weights * turned / fields[0]) for turned in fields[1:]]
    return [(*pair, channels.weights(*pair)) for pair in codes]
