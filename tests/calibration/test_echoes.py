"""Finding echoes in the sweeps, and gating them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import skrf
from skrf.time import time_gate

import allon
from allon.calibration.echoes.findings import summary_text
from allon.calibration.echoes.gate import TimeGate, delay_factors
from allon.calibration.echoes.gating import gate_readings
from allon.calibration.measurement import Measurement
from allon.calibration.result import make_result
from allon.common.errors import InputError
from allon.common.units import decibels
from allon.procedures.planning import choose_plan
from allon.record.verdicts.assessment import assess_solution
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile
from tests.support.true_beams import true_sidelobes

ECHOING = load_profile("echo")
HERTZ = ECHOING.bench.frequencies_hz
ECHO = [-20, 4, 25, 0]


def measured(echoes=(), mode="standard", **changes):
    physics = Physics(ECHOING.changed(room={"echoes": list(echoes)}).changed(**changes))
    codes = choose_plan(64, 64, mode=mode)[0].codes
    return physics, Measurement(codes=codes, readings=physics.readings(codes), phase_states=64)


def searched(echoes=(), *, gate_ns=None, ripple=0.0, points=slice(None), main=None, **changes):
    measurement = measured(echoes, **changes)[1]
    readings = measurement.readings * (1 + ripple * delay_factors(HERTZ, [6])[:, 0])
    hertz, measurement = HERTZ[points], replace(measurement, readings=readings[:, points])
    return gate_readings(measurement, hertz, len(hertz) // 2 if main is None else main, gate_ns)


@cache
def solved(echoing, gate_ns):
    physics, measurement = measured([ECHO] if echoing else [])
    return physics, make_result(
        measurement, ECHOING.bench, frequencies_hz=HERTZ, main_index=20, gate_ns=gate_ns
    )


def codes(findings):
    return [each.code for each in findings]


def test_an_echo_is_named_with_its_level_its_path_and_a_gate_that_removes_it():
    result = solved(True, None)[1]
    (echo,), (finding,) = result.delay_profile.echoes, result.findings
    assert echo.level_db == pytest.approx(-20, abs=0.5)
    assert echo.extra_path_m == pytest.approx(1.2, abs=0.02)
    assert result.verdict == "warn" and "-20 dB, 4.0 ns late (1.20 m" in finding.text
    gate_ns = result.delay_profile.suggested_gate_ns
    assert f"--gate-ns {gate_ns:g}" in finding.advice
    assert codes(searched([ECHO], gate_ns=gate_ns).findings) == ["echo-gated"]


def test_the_gate_restores_the_true_sidelobes_and_honest_sigmas():
    def within_two_sigma(physics, result):
        ratios = result.gains / physics.true_gains()
        errors_deg = np.angle(ratios / ratios.mean(), deg=True)
        return np.mean(np.abs(errors_deg) < 2 * result.phase_sigma_deg)

    quiet, spoilt, gated = solved(False, None), solved(True, None), solved(True, 3)
    free_db = max(true_sidelobes(*quiet))
    assert max(true_sidelobes(*spoilt)) > free_db + 4
    assert max(true_sidelobes(*gated)) < free_db + 1
    assert within_two_sigma(*spoilt) < 0.75 < 0.87 < within_two_sigma(*gated)
    assert gated[1].verdict == "pass"
    assert np.array_equal(gated[1].measurement.readings, spoilt[1].measurement.readings)


def test_echoes_count_as_checked_only_after_a_sweep_that_could_show_them():
    assert "echoes" not in assess_solution(solved(False, None)[1]).not_checked
    for why, profile in {
        "too narrow": searched(points=slice(18, 23)).profile,
        "too few points": searched(points=slice(None, None, 8)).profile,
        "too noisy": searched(receiver={"snr_db": 0}).profile,
    }.items():
        assert why in summary_text(profile) and "No echo" not in summary_text(profile)
        result = replace(solved(False, None)[1], delay_profile=profile)
        assert "echoes" in assess_solution(result).not_checked


@pytest.mark.parametrize(
    "chamber",
    [
        {"elements": {"delay_ps": 59_990}},
        {"elements": {"delay_sigma_ps": 100}, "ripple": 0.2},
        {"elements": {"delay_sigma_ps": 400}, "ripple": 0.2},
        {"room": {"leakage": 5}},
        {"receiver": {"snr_db": 10}},
        {"elements": {"dead": [1, 2, 30]}, "mode": "minimal"},
        {"points": np.r_[0:10:2, 10:30, 30:41:2]},
        {"faults": {"no_signal": True}},
    ],
    ids=str,
)
def test_a_chamber_without_echoes_raises_no_alarm(chamber):
    assert searched(**chamber).profile.echoes == ()


@pytest.mark.parametrize(("delay_ns", "size"), [(0.45, 1.0), (3.0, 0.15), (3.0, 1.0)])
def test_one_element_with_a_longer_line_is_no_echo(delay_ns, size):
    states = choose_plan(16, 64)[0].codes
    elements = delay_factors(HERTZ, [0] * 15 + [delay_ns]).T * np.c_[[1.0] * 15 + [size]]
    readings = np.exp(2j * np.pi * states / 64) @ elements
    measurement = Measurement(codes=states, readings=readings, phase_states=64)
    assert gate_readings(measurement, HERTZ, 20, None).findings == ()


def test_an_echo_from_the_probes_own_direction_changes_no_gain_and_is_not_named():
    assert searched([[-15, 4, 0, 0]]).findings == ()


@pytest.mark.parametrize(
    "chamber",
    [
        {"elements": {"delay_ps": 58_000}},  # the direct path and the echo alias to opposite ends
        {"elements": {"delay_sigma_ps": 200}, "ripple": 0.1},
        {"elements": {"delay_ps": 133_000}, "points": np.delete(np.arange(41), [7, 22])},
        {"main": 2},
        {"mode": "minimal"},
    ],
    ids=str,
)
def test_the_suggested_gate_works_in_awkward_cases(chamber):
    profile = searched([ECHO], **chamber).profile
    assert [each.delay_ns for each in profile.echoes if each.matters] == pytest.approx([4], abs=0.1)
    gate_ns = profile.suggested_gate_ns
    gated = searched([ECHO], gate_ns=gate_ns, **chamber).measurement.readings
    quiet = searched([], gate_ns=gate_ns, **chamber).measurement.readings
    main = profile.main_index
    left = np.linalg.norm((gated - quiet)[:, main]) / np.linalg.norm(quiet[:, main])
    assert decibels(left) < -38


@pytest.mark.parametrize(
    ("echo", "advice"),
    [
        ([-20, 1, 25, 0], "too close to the direct path"),
        ([-20, 19, 25, 0], "more points"),
        ([-1, 4, 25, 0], "no gate is safe"),
    ],
)
def test_an_echo_that_no_gate_removes_says_what_else_to_do(echo, advice):
    gating = searched([echo])
    assert gating.profile.suggested_gate_ns is None and advice in gating.findings[0].advice


def test_a_gate_that_misses_the_echo_or_cuts_the_array_says_so():
    wide = searched([ECHO], gate_ns=10)
    assert "does not remove" in wide.findings[0].text and wide.profile.suggested_gate_ns < 5
    (cut,) = searched(gate_ns=2, elements={"delay_sigma_ps": 700}).findings
    assert (cut.code, cut.level) == ("gate-distorts", "fail")
    assert codes(searched([[-1, 4, 25, 0]], gate_ns=3).findings) == ["echo-strong"]


def test_what_the_gate_leaves_at_the_ends_of_the_band_is_in_the_sigmas():
    gating = searched([[-10, 2.5, 25, 0]], gate_ns=3, room={"leakage": 0})
    quiet = measured(room={"leakage": 0})[1].readings
    true = np.linalg.norm(gating.measurement.readings - quiet, axis=0) / np.linalg.norm(
        quiet, axis=0
    )
    assert gating.errors[[0, -1]] == pytest.approx(true[[0, -1]], rel=0.3)
    band = solved(True, 3)[1].band
    wider = gating.with_gate_errors(band).phase_sigma_deg / band.phase_sigma_deg
    assert np.median(wider[0]) > 1.08 > 1.02 > np.median(wider[20])


def test_the_gate_keeps_elements_alike_off_the_middle_of_the_band_where_scikit_rfs_does_not():
    paths = delay_factors(HERTZ, [0, 0.05]).T
    networks = [skrf.Network(f=HERTZ, f_unit="Hz", s=each) for each in paths]
    theirs = np.array([time_gate(n, center=0, span=3, t_unit="ns").s[:, 0, 0] for n in networks])
    ours = TimeGate(HERTZ, 0, 3).apply(paths)

    def error_db(gated):
        return decibels((gated / paths)[1] / (gated / paths)[0] - 1)

    assert error_db(theirs)[3] > -20 and error_db(ours)[3] < -50


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"gate_ns": 1}, "at least 1.5 ns"),
        ({"gate_ns": -3}, "at least 1.5 ns"),
        ({"gate_ns": float("nan")}, "at least 1.5 ns"),
        ({"gate_ns": 20}, "below 20 ns"),
        ({"gate_ns": 3, "power_only": True}, "needs the readings' phase"),
        ({"gate_ns": 3, "frequencies_hz": HERTZ[:1]}, "needs a sweep"),
        ({"gate_ns": 3, "frequencies_hz": HERTZ[:3]}, "too few points"),
    ],
)
def test_a_gate_that_the_readings_cannot_take_is_refused(arguments, cause):
    measurement, arguments = (
        solved(True, None)[1].measurement,
        {"frequencies_hz": HERTZ} | arguments,
    )
    readings = measurement.readings[:, : len(arguments["frequencies_hz"])]
    with pytest.raises(InputError, match=cause):
        allon.solve(measurement.codes, readings, 64, **arguments)


def test_a_bench_with_too_narrow_a_gate_is_refused():
    with pytest.raises(InputError, match=r"gate_ns.*at least 1\.5 ns"):
        ECHOING.bench.with_value("sweep.gate_ns", 1.4)


def test_readings_without_phase_or_without_signal_give_no_echo():
    measurement = measured([ECHO])[1]
    assert gate_readings(replace(measurement, power_only=True), HERTZ, 20, None).profile is None
    silent = gate_readings(replace(measurement, readings=0 * measurement.readings), HERTZ, 20, 3)
    assert not silent.profile.checked and silent.findings == ()
