"""Calibrating, scanning, sweeping and tuning straight on the simulator's physics."""

from dataclasses import replace
from functools import cache

import numpy as np

from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.geometry import active_positions_mm
from allon.calibration.beams.judging.causes import BeamTest
from allon.calibration.beams.judging.sweep import plan_sweep
from allon.calibration.beams.patterns import (
    PLANES,
    Cut,
    in_plane,
    parallax_deg,
    predict,
    scan_step_deg,
)
from allon.calibration.beams.tapers import taper_weights
from allon.calibration.beams.tuning import refinement
from allon.calibration.beams.tuning.curve_measurement import curve_blocks, solve_curve
from allon.calibration.beams.tuning.effect import with_effect
from allon.calibration.measurement import Measurement
from allon.calibration.result import make_result
from allon.common.units import decibels
from allon.procedures.planning import choose_plan
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile
from allon.sim_profiles.true_beam import true_sidelobe_db

COUPLED = load_profile("coupled")
ROUGH = {"attenuators": load_profile("rough").attenuators.as_table()}
FAULTS = {
    "healthy": {},
    "numbered by chip": {"wiring": {"numbering": "chips"}},
    "one chip rotated": {"wiring": {"swapped": [[19, 20, 28, 27]]}},
    "two cables swapped": {"wiring": {"swapped": [[28, 29]]}},
    "rough attenuators": ROUGH,
    "3 dB compressed": {"amplifiers": {"compression_db": 3}},
    "rough, 2 dB compressed": ROUGH | {"amplifiers": {"compression_db": 2}},
}


def measure(physics, seed, attenuation=None, **plan):
    bench = physics.profile.bench
    array, power_only = bench.array, bench.power_only
    plan, _ = choose_plan(
        len(array.elements), array.levels, seed=seed, power_only=power_only, **plan
    )
    return Measurement(
        codes=plan.codes,
        readings=read(physics, plan.codes, attenuation)[:, None],
        phase_states=array.levels,
        phase_sign=array.phase_sign,
        power_only=power_only,
    )


def read(physics, codes, attenuation, pointing=(0, 0)):
    azimuth, elevation = pointing
    readings = physics.readings(
        codes, attenuation=attenuation, azimuth_deg=azimuth, elevation_deg=elevation
    )[:, 0]
    return np.abs(readings) + 0j if physics.profile.bench.power_only else readings


def calibrated(profile, **plan):
    physics = Physics(profile)
    measurement = measure(physics, profile.seed, **plan)
    bench = profile.bench
    return physics, make_result(measurement, bench, frequencies_hz=bench.frequencies_hz)


@cache
def coupled(fault, seed=1):
    return calibrated(COUPLED.changed(seed=seed, **FAULTS[fault]))


def noise_db(physics):
    snr_db = physics.profile.receiver.snr_db
    return physics.profile.room.level_db - (200 if snr_db is None else snr_db)


def scanned(physics, result, shaping=None, steers=(0, 25), step_deg=None, planes=PLANES):
    step_deg = step_deg or scan_step_deg(result.bench)
    angles, tests = np.linspace(-60, 60, int(np.ceil(120 / step_deg)) + 1), []
    for plane in planes:
        for steer in steers:
            beam = make_beam(result, shaping, *in_plane(plane, steer))
            state, weights = (beam.phase_codes, beam.attenuator_codes), result.scale * beam.weights
            fields = [read(physics, *state, in_plane(plane, angle))[0] for angle in angles]
            cut = Cut(
                plane=plane,
                steer_deg=steer,
                angles_deg=angles,
                gain_db=decibels(fields),
                uncorrected_db=np.full(len(angles), np.nan),
                predicted_db=decibels(predict(result.bench, weights, plane, angles)),
                parallax_deg=parallax_deg(result.bench, plane, steer),
            )
            tests.append(BeamTest(cut, weights, beam.attenuator_codes, noise_db=noise_db(physics)))
    return tests


def swept(physics, result, shaping=None):
    tests = []
    for sweep in plan_sweep(result, shaping):
        cut = Cut(
            plane=sweep.plane,
            steer_deg=0.0,
            angles_deg=sweep.angles_deg,
            gain_db=decibels(read(physics, sweep.phase_codes, sweep.attenuator_codes)),
            uncorrected_db=np.full(len(sweep.angles_deg), np.nan),
            predicted_db=sweep.predicted_db,
        )
        unsteered = sweep.attenuator_codes[len(sweep.angles_deg) // 2]
        tests.append(BeamTest(cut, sweep.weights, unsteered, True, noise_db(physics)))
    return tests


def with_curve(physics, result, shaping=None):
    blocks = [read(physics, b.phase_codes, b.attenuator_codes) for b in curve_blocks(result)]
    start = refinement.start_tuning(
        result,
        shaping or result.shaping,
        solve_curve(result, blocks),
        number=1,
        curve_from_bench=False,
    )
    return replace(result, tunings=(start,))


def tuned(physics, result, shaping=None):
    (tuning,) = with_curve(physics, result, shaping).tunings
    counts = refinement.round_states(len(result.gains), power_only=result.bench.power_only)
    for index, count in enumerate(counts):
        codes = refinement.operating_codes(result, tuning)
        measurement = measure(physics, 1000 + index, codes, states=count)
        tuning = refinement.refine(result, tuning, measurement, codes)
    return replace(result, tunings=(*result.tunings, with_effect(result, tuning)))


def true_sidelobes(physics, result, steer_deg=0):
    """In each plane, for the result's own correction."""
    taper = taper_weights(active_positions_mm(result.bench.array), result.shaping)
    beams = {plane: make_beam(result, None, *in_plane(plane, steer_deg)) for plane in PLANES}
    return [
        true_sidelobe_db(
            physics,
            b.phase_codes,
            b.attenuator_codes,
            taper=taper,
            plane=plane,
            steer_deg=steer_deg,
        )
        for plane, b in beams.items()
    ]
