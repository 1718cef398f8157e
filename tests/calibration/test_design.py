"""Designed beams, scored by the simulated array's true pattern."""

from dataclasses import replace

import numpy as np
import pytest

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import design_request, make_beam
from allon.calibration.beams.design.designer import goal_of
from allon.common.errors import InputError
from allon.common.units import decibels
from allon.sim_profiles.profile import load_profile
from support.true_beams import ROUGH, calibrated, with_curve

OPTIMAL = Shaping(taper="optimal", sidelobe_db=25)
CHEBYSHEV = Shaping(amplitude=True, taper="chebyshev", sidelobe_db=25)
NO_ATTENUATORS = {"attenuator_step_db": None, "attenuator_range_db": None}
NO_GRID = dict.fromkeys(["rows", "columns", "pitch_x_mm", "pitch_y_mm"])
U, V = np.meshgrid(*[np.linspace(-0.93, 0.93, 32)] * 2)
U, V = U[np.hypot(U, V) < 0.94], V[np.hypot(U, V) < 0.94]
GRID_DEG = np.degrees([np.arctan2(U, np.sqrt(1 - U**2 - V**2)), np.arcsin(V)]).T


def unit(array=(), **changes):
    bench = {"array": {"rows": 8, "columns": 8, "phase_bits": 6, **dict(array)}}
    return calibrated(load_profile("small").changed(bench=bench, **changes))


def true_levels_db(physics, beam, directions_deg):
    return decibels(physics.true_pattern(beam.phase_codes, beam.attenuator_codes, directions_deg))


def gain_and_sidelobe_db(physics, beam, azimuth_deg=0):
    """Outside ±0.34 in u and v, where the first nulls of this Chebyshev taper lie."""
    outside = np.maximum(np.abs(U - np.sin(np.radians(azimuth_deg))), np.abs(V)) > 0.34
    levels_db = true_levels_db(physics, beam, [(azimuth_deg, 0), *GRID_DEG[outside]])
    return np.array([levels_db[0], levels_db[1:].max() - levels_db[0]])


def test_it_meets_the_level_with_more_gain_and_peaks_where_it_is_asked_to():
    physics, result = unit()
    beam = make_beam(result, OPTIMAL, 30)
    gain_db, sidelobe_db = gain_and_sidelobe_db(physics, beam, 30)
    taper_db = gain_and_sidelobe_db(physics, make_beam(result, CHEBYSHEV, 30), 30)[0]
    assert gain_db > taper_db + 2 and sidelobe_db < -24.5 and not beam.warnings
    around_db = true_levels_db(physics, beam, [(29.4, 0), (30.6, 0), (30, -0.6), (30, 0.6)])
    assert around_db.max() < gain_db


@pytest.mark.parametrize(
    ("array", "changes"),
    [
        ({}, {"elements": {"dead": [20, 30, 43]}}),
        ({"phase_bits": 3}, {}),
        ({"phase_sign": -1}, {}),
        ({"active": [number for number in range(1, 65) if number % 7 != 3]}, {}),
        ({}, ROUGH),
    ],
)
def test_it_beats_the_taper_on_imperfect_arrays(array, changes):
    physics, result = unit(array, **changes)
    result = with_curve(physics, result, Shaping())
    ours, theirs = (
        gain_and_sidelobe_db(physics, make_beam(result, shaping, 20), 20)
        for shaping in (OPTIMAL, CHEBYSHEV)
    )
    assert ours[0] > theirs[0] - 0.1 and ours[1] < max(theirs[1], -24)
    assert ours[0] - ours[1] > theirs[0] - theirs[1] + 1.5


def test_a_triangular_lattice_meets_the_level():
    rows, columns = np.divmod(np.arange(64), 8)
    positions_mm = np.column_stack([5.35 * (columns + rows % 2 / 2 - 3.75), 5.35 * (3.5 - rows)])
    physics, result = unit({"positions_mm": positions_mm.tolist()} | NO_GRID)
    ours, theirs = (
        gain_and_sidelobe_db(physics, make_beam(result, shaping))
        for shaping in (OPTIMAL, CHEBYSHEV)
    )
    assert ours[0] > theirs[0] and ours[1] < -24.5


def test_out_of_reach_it_keeps_the_tapers_gain_and_says_what_it_reached():
    physics, result = unit(elements={"dead": [20, 30, 43]})
    beam, taper = (make_beam(result, replace(one, sidelobe_db=50)) for one in (OPTIMAL, CHEBYSHEV))
    assert true_levels_db(physics, beam, [(0, 0)]) > true_levels_db(physics, taper, [(0, 0)]) - 0.1
    (warning,) = beam.warnings
    assert "out of reach" in warning and f"{beam.designed.sidelobe_db:.1f} dB" in warning
    assert -40 < beam.designed.sidelobe_db < -25


def test_the_level_holds_up_to_the_horizon():
    physics, result = calibrated(load_profile("ideal"))
    beam = make_beam(result, OPTIMAL, 20, 20)
    turn = np.radians(np.arange(0, 360, 4))
    u, v = (np.outer([0.96, 0.99], part).ravel() for part in (np.cos(turn), np.sin(turn)))
    rim_deg = np.degrees([np.arctan2(u, np.sqrt(1 - u**2 - v**2)), np.arcsin(v)]).T
    beam_db, *rim_db = true_levels_db(physics, beam, [(20, 20), *rim_deg])
    assert max(rim_db) - beam_db < -24


def test_without_attenuators_phase_alone_lowers_the_sidelobes():
    physics, result = unit(NO_ATTENUATORS)
    beam = make_beam(result, replace(OPTIMAL, sidelobe_db=18))
    plain_db = gain_and_sidelobe_db(physics, make_beam(result, Shaping()))[1]
    assert gain_and_sidelobe_db(physics, beam)[1] < plain_db - 2 and not beam.attenuator_codes.any()


def test_larger_sigmas_get_a_larger_margin():
    _, result = unit()
    doubtful = replace(result.solution, phase_sigma_deg=np.full(64, 4.0))
    sure, unsure = (make_beam(one, OPTIMAL) for one in (result, replace(result, solution=doubtful)))
    assert unsure.designed.sidelobe_db < sure.designed.sidelobe_db - 1


def test_the_gradient_is_that_of_the_cost():
    request = design_request(unit()[1], replace(OPTIMAL, nulls=((40, 10),)), (10.0, 0.0))
    goal, weights = goal_of(request)[0], request.plain
    goal = replace(
        goal, fields=goal.fields.astype(complex), floor=1.1 * goal.floor, near=weights + 0.1
    )
    step = 1e-7 * np.exp(1j * np.arange(64) ** 2)
    cost, slopes, by_level = goal.gradient(weights, 0.03)
    assert goal.gradient(weights + step, 0.03)[0] - cost == pytest.approx(
        (slopes @ step).real, 1e-3
    )
    assert goal.gradient(weights, 0.03 * (1 + 1e-7))[0] - cost == pytest.approx(
        by_level * 1e-7, 1e-3
    )


@pytest.mark.parametrize("shaping", [Shaping(), CHEBYSHEV, OPTIMAL])
def test_nulls_go_with_any_taper(shaping):
    physics, result = unit()
    nulls = (-40, 0), (22, 30)
    plain, nulled = (make_beam(result, replace(shaping, nulls=some)) for some in ((), nulls))
    beam_db, *nulls_db = true_levels_db(physics, nulled, [(0, 0), *nulls])
    assert max(nulls_db) < beam_db - 38 and beam_db > true_levels_db(physics, plain, [(0, 0)]) - 1


@pytest.mark.parametrize(
    ("array", "nulls", "cause"),
    [
        ({}, [(10, -5)], r"null at \(10°, -5°\) lies inside the main lobe"),
        ({"rows": 4}, [(70, up) for up in range(32)], "32 elements give at most 31"),
        ({"pitch_x_mm": 16}, [(42, 0)], "more than the array can give"),
    ],
)
def test_impossible_nulls_are_refused_with_the_cause(array, nulls, cause):
    with pytest.raises(InputError, match=cause):
        make_beam(unit(array)[1], replace(OPTIMAL, nulls=nulls))


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_one_bit_surface_adds_to_its_reflection(seed):
    physics, result = unit(NO_ATTENUATORS | {"phase_bits": 1}, room={"leakage": 20}, seed=seed)
    now, earlier = (
        abs(physics.response(make_beam(replace(result, adds_to_reflection=adds)).phase_codes)[0])
        for adds in (True, False)
    )
    in_phase = np.abs(physics.true_gains()).sum()
    assert now >= earlier and now > (0.58 + 20 / 68) * in_phase
