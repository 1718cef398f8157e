"""Simulated runs of which only the magnitudes count."""

from dataclasses import replace

import numpy as np

from allon.calibration.planning.plan import make_plan, overlap_states
from allon.sim_profiles.physics import Physics
from support.trials import SWITCHED, codebook, measured, sized

CONVERTER = SWITCHED.changed(receiver={"random_phase": True, "jitter_db": 0.02})
SIXTEEN = sized(CONVERTER, 16)


def power_codes(physics, mode="standard", states=None):
    array = physics.profile.bench.array
    book = codebook(len(array.elements), array.levels)
    return make_plan(book, mode, states, physics.profile.seed, power_only=True).codes


def powers(physics, codes, obeyed=None):
    return replace(measured(physics, codes, obeyed), power_only=True)


def power_trial(profile=SIXTEEN, seed=1, mode="standard", states=None):
    physics = Physics(profile.changed(seed=seed))
    return physics, powers(physics, power_codes(physics, mode, states))


def with_magnitudes(measurement, change):
    """`change` takes the M magnitudes and gives new ones."""
    return replace(measurement, readings=change(np.abs(measurement.readings[:, 0]))[:, None] + 0j)


def interrupted(physics, row, meanwhile, *, overlap=True):
    """A run with a break before `row`, over which `meanwhile` changes the physics."""
    codes = power_codes(physics)
    first = powers(physics, codes[:row])
    meanwhile(physics)
    repeated = overlap_states(row, power_only=True) if overlap else []
    second = powers(physics, codes[[*repeated, *range(row, len(codes))]])
    return replace(
        first,
        codes=np.vstack([first.codes, second.codes]),
        readings=np.vstack([first.readings, second.readings]),
        segments=np.repeat([0, 1], [row, len(second.codes)]),
    )
