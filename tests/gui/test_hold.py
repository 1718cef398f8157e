"""A held beam has RF on and the steered codes, and every way out of it turns RF off."""

from dataclasses import replace

import numpy as np
import pytest

from allon.calibration.beams.corrections import make_beam
from allon.procedures.hardware.station import Station
from allon.record.storage.locks import InUse, bench_lock
from allon.sim_profiles.faults import Fault
from allon.sim_profiles.profile import load_profile


@pytest.fixture
def written(monkeypatch):
    """Every state that reaches the beamformer."""
    states, apply = [], Station.apply

    def note(station, state):
        apply(station, state)
        states.append(state)

    monkeypatch.setattr(Station, "apply", note)
    monkeypatch.setattr("allon.procedures.hold._WATCH_EVERY_S", 0.02)
    return states


def calibrated(operator, bench):
    operator.use_bench(bench)
    operator.calibrate()
    return operator.go("Beam scan" if bench.turntable else "Verify").hold


def hold_at(operator, bar, azimuth):
    operator.agrees()
    operator.type(bar.azimuth, azimuth)
    operator.click(bar.button)
    operator.wait(lambda: f"azimuth {azimuth}°" in bar.banner.text)


def test_the_beam_is_held_and_moved_and_nothing_else_starts_until_stop(operator, chamber, written):
    bar, header = calibrated(operator, chamber.bench), operator.window.header
    run = operator.app.run
    bar.steer_to(20, 0)  # the question is cancelled
    assert operator.app.control.activity is None and not chamber.rf_on

    hold_at(operator, bar, "20")
    assert chamber.rf_on and (header.rf.text(), header.array.text()) == ("RF ON", "Beam held")
    assert sum(map(chamber.vna.runs_free, chamber.vna.channels.values())) == 1
    with pytest.raises(InUse), bench_lock(chamber.bench.vna.address):
        pass
    assert not operator.page.panel.start_button.isEnabled()
    assert not operator.go("Verify").panel.start_button.isEnabled()
    operator.go("Beam scan").hold.steer_to(-15, 10)
    operator.wait(lambda: "azimuth −15°, elevation 10°" in bar.banner.text)
    for state, aim in zip(written[-2:], [(20, 0), (-15, 10)], strict=True):
        expected = make_beam(run.calibration, run.shaping, *aim)
        assert np.array_equal(state.phase_codes, expected.phase_codes)
    assert chamber.rf_on and len(operator.asked) == 1

    operator.click(header.stop_button)
    operator.wait_until_idle()
    assert not chamber.rf_on and header.rf.text() == "RF off" and bar.banner.isHidden()
    assert not run.reopened().standing().tested

    hold_at(operator, bar, "5")
    operator.close()
    assert not chamber.rf_on


@pytest.mark.parametrize("instrument", ["beamformer", "vna"])
def test_a_dead_link_ends_the_hold_with_rf_off(operator, chamber, written, instrument):
    bar = calibrated(operator, chamber.bench)
    hold_at(operator, bar, "20")
    chamber.inject(Fault("drop", instrument, counting="exchanges"))
    operator.wait_until_idle()
    assert not chamber.rf_on and "No beam is held" in bar.banner.text


def test_without_a_turntable_the_hold_is_in_the_verify_step(operator, chamber, written):
    bar = calibrated(operator, replace(chamber.bench, turntable=None))
    hold_at(operator, bar, "20")
    assert chamber.rf_on


def test_failed_codes_are_not_held(operator, written, monkeypatch):
    for limit in ("VERIFY_WARN_DB", "VERIFY_FAIL_DB"):
        monkeypatch.setattr(f"allon.record.entries.verification.{limit}", -1.0)
    operator.use_demo()
    operator.calibrate()
    operator.run_step("Verify")
    bar = operator.go("Beam scan").hold
    written.clear()
    operator.click(bar.button)
    operator.wait_until_idle()
    assert "failed" in bar.banner.text and not written
    assert operator.window.header.rf.text() == "RF off"


def test_where_rf_is_switched_by_hand_nothing_is_promised_of_it(operator, written):
    profile = load_profile("analyser").changed(bench={"source": None})
    operator.use_bench(profile.bench, profile)
    operator.calibrate()
    bar = operator.go("Beam scan").hold
    hold_at(operator, bar, "20")
    assert "Switch RF by hand" in bar.banner.text and "RF is on" not in bar.banner.text
