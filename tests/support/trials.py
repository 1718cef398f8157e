"""Simulated runs for the solver, taken straight from the chamber's physics."""

from dataclasses import replace
from functools import cache

import numpy as np

from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import make_plan, overlap_states
from allon.codebooks.methods import get_codebook
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile

codebook = cache(get_codebook)
SWITCHED = load_profile("switched")
NOISE_ONLY = SWITCHED.changed(shifters=None, room=None)
PERFECT = NOISE_ONLY.changed(receiver={"snr_db": None})


def sized(profile, elements, bits=6):
    array = {"rows": 1, "columns": elements, "active": None, "exclude": [], "phase_bits": bits}
    return profile.changed(bench={"array": array})


def plan_codes(physics, mode="standard", states=None):
    array = physics.profile.bench.array
    book = codebook(len(array.elements), array.levels)
    return make_plan(book, mode, states, physics.profile.seed).codes


def measured(physics, codes, obeyed=None):
    """`obeyed` is what the hardware really did, if that is not what it was told."""
    array = physics.profile.bench.array
    return Measurement(
        codes=codes,
        readings=physics.readings(codes if obeyed is None else obeyed),
        phase_states=array.levels,
        phase_sign=array.phase_sign,
    )


def trial(profile, seed=1, mode="standard", states=None):
    physics = Physics(profile.changed(seed=seed))
    return physics, measured(physics, plan_codes(physics, mode, states))


def resumed(profile, breaks, mode="standard", seed=1, meanwhile=None):
    """A run with breaks before these rows, over each of which the bench moves and cools."""
    physics, random = Physics(profile.changed(seed=seed)), np.random.default_rng(seed)
    codes, segments, rows = plan_codes(physics, mode), [], []
    for start, end in zip([0, *breaks], [*breaks, len(codes)], strict=True):
        if start:
            physics.shift_bench(random.uniform(-6, 6), random.uniform(0, 360))
            physics.readings_taken = 0
            if meanwhile:
                meanwhile(physics)
        earlier = list(dict.fromkeys(rows))
        rows = [earlier[index] for index in overlap_states(len(earlier))] + list(range(start, end))
        segments.append(measured(physics, codes[rows]))
    return physics, replace(
        segments[0],
        codes=np.concatenate([each.codes for each in segments]),
        readings=np.concatenate([each.readings for each in segments]),
        segments=np.repeat(np.arange(len(segments)), [len(each.codes) for each in segments]),
    )


def errors(gains, truth):
    """In degrees and in dB, once the best common factor is taken out."""
    ratio = gains / truth / (np.vdot(truth, gains) / np.vdot(truth, truth))
    return np.angle(ratio, deg=True), 20 * np.log10(np.abs(ratio))


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def least_squares(measurement):
    turns = measurement.phase_sign * measurement.codes / measurement.phase_states
    return np.linalg.lstsq(np.exp(2j * np.pi * turns), measurement.readings[:, 0])[0]


def codes_of(solution, level=None):
    return [each.code for each in solution.findings if level in (None, each.level)]
