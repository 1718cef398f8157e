"""Exact answers for any table of states, and clear refusals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import hadamard

from allon.calibration.measurement import OFF, Measurement
from allon.calibration.planning.plan import MODES, make_plan, scheme_plan
from allon.calibration.solver.solve import solve
from allon.common.errors import InputError
from allon.sim_profiles.physics import Physics
from support.trials import PERFECT, codebook, codes_of, errors, rms, sized, trial

pytestmark = pytest.mark.filterwarnings("error")

HADAMARD = (1 - hadamard(32)) // 2
FOURIER = np.outer(np.arange(64), np.arange(20)) % 64


def exact(codes, levels, gains=None, leakage=0):
    if gains is None:
        random = np.random.default_rng(1)
        gains = np.exp(random.normal(0, 0.1, codes.shape[1]) + 7j * random.random(codes.shape[1]))
    readings = np.exp(2j * np.pi * codes / levels) @ gains + leakage
    return gains, Measurement(codes=codes, readings=readings[:, None], phase_states=levels)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("elements", "bits"), [(1, 1), (1, 6), (2, 1), (3, 2), (4, 1), (17, 6)])
def test_perfect_hardware_comes_back_exactly(elements, bits, mode):
    physics, measurement = trial(sized(PERFECT, elements, bits), mode=mode)
    solution = solve(measurement)
    assert solution.gains == pytest.approx(physics.true_gains(), rel=1e-9)
    assert solution.verdict == ("unverified" if mode == "minimal" else "pass")
    assert np.isnan(solution.phase_sigma_deg).all() == (mode == "minimal")


@pytest.mark.parametrize(
    ("codes", "levels", "verdict"),
    [
        (HADAMARD[:, :20], 2, "pass"),
        (HADAMARD[:, :20] * 36, 72, "pass"),
        (np.tile(HADAMARD, (2, 1)), 2, "unverified"),
        (FOURIER, 64, "pass"),
        (np.random.default_rng(0).integers(4096, size=(30, 8)), 4096, "pass"),
        (np.random.default_rng(0).integers(7, size=(9, 8)), 7, "unverified"),
        (np.random.default_rng(0).integers(64, size=(2000, 4)), 64, "pass"),
        (np.zeros((25, 1), dtype=int), 4, "unverified"),
    ],
)
@pytest.mark.parametrize("in_phase", [False, True])
def test_other_peoples_tables_come_back_exactly(codes, levels, verdict, in_phase):
    gains, measurement = exact(codes, levels, np.ones(codes.shape[1]) if in_phase else None)
    solution = solve(measurement)
    assert solution.gains == pytest.approx(gains, rel=1e-9)
    assert solution.verdict == verdict


def test_what_a_table_cannot_show_is_noted():
    solution = solve(exact(HADAMARD[:, :20] * 32, 64)[1])
    assert codes_of(solution) == ["sign-not-checked", "lag-not-checked", "leakage-hidden"]
    assert solution.phase_sigma_deg.argmax() == 0


@pytest.mark.parametrize("leakage", [0.3j, 50])
@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_leakage_is_measured_on_any_scale(leakage, scale):
    gains, measurement = exact(make_plan(codebook(20, 64)).codes, 64, leakage=leakage)
    solution = solve(replace(measurement, readings=measurement.readings * scale))
    assert solution.gains / scale == pytest.approx(gains, rel=1e-8)
    assert solution.leakage / scale == pytest.approx(leakage, rel=1e-6)
    assert np.abs(solution.residuals).max() < 1e-7 * scale


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("value", "code"), [(0, "no-signal"), (1 + 2j, "ignores-commands")])
def test_readings_that_never_change_fail_in_every_mode(mode, value, code):
    measurement = exact(make_plan(codebook(8, 8), mode).codes, 8, np.zeros(8), value)[1]
    solution = solve(measurement)
    assert (solution.verdict, codes_of(solution)) == ("fail", [code])
    assert np.isfinite(solution.gains).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"codes": FOURIER[:, [0, 1, 2, 2]]}, "singular.*elements 3 and 4"),
        ({"codes": np.tile(FOURIER[:8], (8, 1))}, "8 different states cannot determine 20"),
        ({"codes": np.tile(FOURIER[:, 1:3], 32)}, "singular"),
        ({"codes": FOURIER + 0.5}, "whole numbers"),
        ({"codes": FOURIER - 1}, "from -1"),
        ({"phase_states": 16}, "number of bits"),
        ({"readings": np.ones((63, 1))}, "64 states but 63 readings"),
        ({"readings": np.where(np.arange(64) == 4, np.nan, 1)[:, None]}, "Reading 5"),
        ({"segments": np.arange(64)[::-1]}, "never falling"),
        ({"phase_sign": 0}, "phase_sign"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        solve(replace(exact(FOURIER, 64)[1], **change))


@pytest.mark.parametrize("seed", range(40))
def test_any_finite_readings_give_a_finite_solution_or_a_refusal(seed):
    random = np.random.default_rng(seed)
    elements, levels = random.choice([1, 2, 3, 5, 12]), random.choice([2, 3, 4, 8, 64, 72])
    count = elements + random.choice([0, 1, 2, 4, 8, 16, 40])
    measurement = exact(random.integers(levels, size=(count, elements)), levels)[1]
    spoilt = random.choice([0, 1, 1e30], size=(count, 1), p=[0.1, 0.85, 0.05])
    segments = np.cumsum(random.random(count) < 0.05)
    try:
        solution = solve(
            replace(measurement, readings=measurement.readings * spoilt, segments=segments)
        )
    except InputError as error:
        assert "singular" in str(error) or "cannot determine" in str(error)
    else:
        assert np.isfinite(solution.gains).all()
        assert np.isfinite(solution.residuals).all()


def scheme_run(profile, scheme, codes=None):
    physics = Physics(profile)
    codes = scheme_plan(scheme, 86, 64).codes if codes is None else codes
    readings = physics.readings(np.maximum(codes, 0), enabled=codes != OFF)
    return physics.true_gains(), Measurement(
        codes=codes, readings=readings, phase_states=64, scheme=scheme
    )


def test_on_off_reads_each_element_and_subtracts_a_dark_state():
    truth, measurement = scheme_run(PERFECT, "on-off")
    assert solve(measurement).gains == pytest.approx(truth, rel=1e-9)
    codes = np.vstack([measurement.codes, np.full(86, OFF)])
    truth, measurement = scheme_run(PERFECT.changed(room={"leakage": 0.3}), "on-off", codes)
    solution = solve(measurement)
    assert solution.gains == pytest.approx(truth, rel=1e-9)
    assert (solution.verdict, codes_of(solution)) == ("unverified", ["not-verified"])


def test_rev_needs_only_the_power():
    truth, measurement = scheme_run(PERFECT.changed(elements={"phase_span_deg": 200}), "rev")
    solution = solve(replace(measurement, readings=np.abs(measurement.readings)))
    assert max(map(rms, errors(solution.gains, truth))) < 1e-7
    assert (solution.verdict, codes_of(solution)) == ("unverified", ["not-verified"])


def test_rev_says_when_an_element_outweighs_the_rest():
    measurement = exact(scheme_plan("rev", 3, 8).codes, 8, np.array([1, 0.9, -0.8]))[1]
    assert "rev-ambiguous" in codes_of(solve(replace(measurement, scheme="rev")))
