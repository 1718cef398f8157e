"""Gating the readings that test or tune a gated calibration.

An echo comes from another direction, so what it adds to a reading changes with every beam and
every angle of the turntable. It cannot be subtracted. Each reading is a sweep instead, and passes
the gate of the calibration, at the same delay: in a sidelobe the echo may be the strongest path.
"""

import math

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths
from allon.calibration.echoes.direct_path import delay_axis_ns, delay_powers, window
from allon.calibration.echoes.gate import TimeGate
from allon.calibration.echoes.profile import DelayProfile
from allon.calibration.result import Result
from allon.common.arrays import Complexes

_WIDEST_TURN_DEG = 60.0
_SAME_ARRAY_SHARE = 0.7
"""Of the power by which two sets of sweeps agree, one delay holds this much if only that moved."""


def gate_for_readings(result: Result, *, turning: bool = False) -> TimeGate | None:
    """The calibration's gate, or None if it has none or new readings cannot pass it.

    They cannot if the bench does not sweep as imported readings did. Nor can those of a scan
    (`turning`) if turning moves the ends of a large array out of the gate.
    """
    profile, bench = result.delay_profile, result.bench
    if profile is None or profile.gate is None or bench is None:
        return None
    ours, theirs = bench.frequencies_hz, profile.frequencies_hz
    if len(ours) != len(theirs) or not np.allclose(ours, theirs, rtol=1e-7):
        return None
    if turning and scan_gate_ns(profile, bench) > profile.gate.width_ns:
        return None
    return profile.gate


def scan_gate_ns(profile: DelayProfile, bench: Bench) -> float:
    """The narrowest gate whose flat part holds every element of an array that is turned by 60°."""
    assert profile.gate is not None
    wavelengths = max(aperture_wavelengths(bench, plane) for plane in PLANES)
    aperture_ns = 1e9 * wavelengths / bench.frequency_hz
    edges_ns = profile.gate.width_ns - profile.gate.flat_ns
    return edges_ns + profile.spread_ns + aperture_ns * math.sin(math.radians(_WIDEST_TURN_DEG))


def main_levels(result: Result, readings: Complexes) -> Complexes:
    """S21 at the main frequency, from rows of one value or of a sweep. Sweeps are gated."""
    if readings.shape[-1] == 1:
        return np.asarray(readings[..., 0])
    assert result.bench is not None
    gate, index = gate_for_readings(result), result.bench.main_index
    return np.asarray(readings[..., index]) if gate is None else gate.apply_at(readings, index)


def shift_out_of_gate_ns(result: Result, before: Complexes, after: Complexes) -> float | None:
    """How much later the direct path is in sweeps of the same states, if it has left the gate."""
    if (gate := gate_for_readings(result)) is None or after.shape[-1] == 1:
        return None
    assert result.delay_profile is not None
    hertz, change = gate.frequencies_hz, np.sum(after * before.conj(), axis=0)
    delays_ns = delay_axis_ns(hertz, -0.5)
    powers = delay_powers(change[None], hertz, delays_ns)[0]
    most = (np.linalg.norm(after, axis=0) * np.linalg.norm(before, axis=0)) @ window(hertz)
    shift_ns = float(delays_ns[np.argmax(powers)])
    inside = abs(shift_ns) <= max(gate.flat_ns - result.delay_profile.spread_ns, 0) / 2
    return None if inside or powers.max() <= _SAME_ARRAY_SHARE * most**2 else shift_ns
