"""Plans and checks for power readings, and complex readings whose phase is random."""

from dataclasses import replace

import numpy as np
import pytest

from allon.calibration.planning.plan import MODES, overlap_states, state_count
from allon.calibration.planning.precheck import judge_precheck, precheck_states
from allon.calibration.solver.segments import array_changed
from allon.calibration.solver.solve import solve
from allon.common.errors import InputError
from allon.procedures.planning import choose_plan
from allon.sim_profiles.physics import Physics
from support.power import CONVERTER, SIXTEEN, power_codes, power_trial
from support.trials import SWITCHED, codes_of, measured, plan_codes, sized


def checks(profile, *, power_only, count=20):
    physics, array = Physics(profile), profile.bench.array
    for seed in range(count):
        codes = precheck_states(len(array.elements), array.levels, seed, power_only)
        yield judge_precheck(codes, physics.readings(codes)[:, 0], power_only=power_only)


@pytest.mark.parametrize(("elements", "counts"), [(86, (266, 360, 688)), (4, (20, 32, 48))])
def test_power_takes_more_states(elements, counts):
    assert tuple(state_count(elements, mode, power_only=True) for mode in MODES) == counts
    assert len(choose_plan(elements, 64, power_only=True)[0].codes) == counts[1]


@pytest.mark.parametrize(
    ("size", "choices", "words"),
    [
        ((8, 2), {}, "1-bit"),
        ((2, 64), {}, "at least 3 elements"),
        ((8, 64), {"states": 23}, "at least 24"),
        ((8, 64), {"method": "on-off"}, "needs the phase"),
    ],
)
def test_a_plan_that_power_cannot_serve_is_refused(size, choices, words):
    with pytest.raises(InputError, match=words):
        choose_plan(*size, power_only=True, **choices)


@pytest.mark.parametrize(("elements", "bits"), [(4, 2), (86, 6)])
def test_a_healthy_power_bench_passes_the_check(elements, bits):
    found = checks(sized(CONVERTER, elements, bits), power_only=True, count=50)
    assert not any(each.findings for each in found)


@pytest.mark.parametrize("snr_db", [10, 30])
def test_the_check_measures_the_signal_to_noise_ratio_from_power(snr_db):
    found = checks(SWITCHED.changed(receiver={"snr_db": snr_db}), power_only=True, count=40)
    assert np.median([each.snr_db for each in found]) == pytest.approx(snr_db, abs=1.5)


@pytest.mark.parametrize("fault", ["no_signal", "ignores_commands", "one_state_behind"])
def test_the_check_names_a_dead_or_lagging_bench_from_power(fault):
    found = checks(CONVERTER.changed(faults={fault: True}), power_only=True)
    assert sum(codes_of(each, "fail") == [fault.replace("_", "-")] for each in found) >= 19


def test_the_check_names_a_random_phase_and_advises_power_only():
    found = list(checks(CONVERTER, power_only=False))
    assert all(codes_of(each, "fail") == ["random-phase"] for each in found)
    assert "power_only = true" in found[0].findings[0].advice


@pytest.mark.parametrize("kind", ["many states", "repeats"])
def test_the_solver_names_a_random_phase(kind):
    physics = Physics(SIXTEEN)
    codes = plan_codes(physics)
    codes = power_codes(physics) if kind == "many states" else np.vstack([codes, codes[:6]])
    assert codes_of(solve(measured(physics, codes)), "fail") == ["random-phase"]


def test_too_few_states_to_tell_a_random_phase_from_noise_still_advise_power_only():
    physics = Physics(CONVERTER)
    (finding,) = solve(measured(physics, plan_codes(physics))).findings
    assert (finding.code, "power only" in finding.advice) == ("no-signal", True)


@pytest.mark.parametrize(("fault", "code"), [("no_signal", "no-signal"), ("heavy_drift", "drift")])
def test_other_faults_are_not_taken_for_a_random_phase(fault, code):
    measurement = power_trial(sized(SWITCHED, 16).changed(faults={fault: True}))[1]
    assert codes_of(solve(replace(measurement, power_only=False)), "fail")[0] == code


def test_magnitudes_tell_another_unit_from_the_same_one():
    alarms, repeated = [], overlap_states(9, power_only=True)
    for seed in range(1, 41):
        physics = Physics(SIXTEEN.changed(seed=seed))
        codes = power_codes(physics)[:9]

        def read(rows, physics=physics, codes=codes):
            return np.abs(physics.readings(codes[rows])[:, 0]) + 0j

        before = read(range(9))[repeated]
        physics.shift_bench(-3, 90)
        assert not array_changed(before, read(repeated))
        physics.swap_array(seed + 100)
        alarms.append(array_changed(before, read(repeated)))
    assert all(alarms)
