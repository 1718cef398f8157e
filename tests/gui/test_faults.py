"""Stopping, pausing and faults, over loopback sockets."""

import dataclasses
import sys
from datetime import datetime
from pathlib import Path

import pytest
from PySide6.QtCore import Qt

from allon.procedures.hardware.instruments import Instruments
from allon.procedures.hardware.station import Station
from allon.record.catalogue import Summary, list_runs
from allon.sim_profiles.faults import Fault


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr("allon.procedures.hardware.station.RETRY_WAITS_S", (0.0,))


def slowed(bench):
    beamformer = dataclasses.replace(bench.beamformer, settle_s=0.03)
    return dataclasses.replace(bench, beamformer=beamformer)


def pause_after_some_readings(operator):
    """From within the signal, so that a busy machine cannot let the run finish first."""
    step = operator.reach_measure()

    def pause(progress):
        if (progress.stage, progress.done) == ("measure", 3):
            step.panel.progressed.disconnect(pause)
            step.panel.pause_button.click()

    step.panel.progressed.connect(pause)
    operator.start_measuring()
    operator.wait(lambda: operator.app.control.phase == "paused")
    return step


def test_pause_turns_rf_off_and_the_run_then_goes_on(operator, chamber):
    operator.use_bench(slowed(chamber.bench))
    step = pause_after_some_readings(operator)
    assert operator.window.header.simulated.isVisible()
    assert not chamber.rf_on
    assert step.panel.stage.text().startswith("Paused, with RF off")
    operator.click(step.panel.continue_button)
    operator.wait_until_idle()
    assert operator.app.result.verdict == "pass"


def test_stop_keeps_the_readings_and_resume_takes_the_rest(operator, chamber):
    operator.use_bench(slowed(chamber.bench))
    step = pause_after_some_readings(operator)
    operator.click(operator.window.header.stop_button)
    operator.wait_until_idle()
    stopped = operator.app.run
    assert (stopped.ending, stopped.measured, chamber.rf_on) == ("stopped", False, False)
    assert len(step.level.series[0].x) == len(stopped.readings) >= 3
    assert "Result" not in operator.unlocked()

    operator.click(step.banner.buttons["Resume"])
    operator.wait_until_idle()
    assert operator.app.run.folder == stopped.folder
    kept = operator.app.run.readings[: len(stopped.readings)]
    assert [each.s21[0] for each in kept] == [each.s21[0] for each in stopped.readings]
    assert operator.app.result.verdict == "pass"


def test_closing_in_mid_run_is_safe_and_the_next_start_offers_to_resume(open_window, chamber):
    first = open_window()
    first.use_bench(slowed(chamber.bench))
    pause_after_some_readings(first)
    first.window.close()
    assert "measurement is running" in first.asked[0] and first.app.control.phase == "paused"
    first.answers("Stop and close")
    first.close()
    assert not chamber.rf_on
    assert [each.verdict for each in list_runs()] == ["unfinished"]

    second = open_window()
    offer = second.window.messages.offer
    second.window.messages.look_for_unfinished()
    second.wait(offer.isVisible)
    second.click(offer.buttons["Resume"])
    second.wait(lambda: second.tab.current == "Result")
    assert [each.verdict for each in list_runs()] == ["pass"]
    assert not offer.isVisible()


def test_a_fault_that_does_not_recover_offers_retry(operator, chamber):
    operator.use_bench(chamber.bench)
    chamber.inject(Fault("invalid", at=20, times=None))
    run = operator.calibrate()
    banner = operator.page.banner
    assert (run.ending, chamber.rf_on) == ("fault", False)
    assert "VNA" in banner.text

    chamber.heal()
    operator.click(banner.buttons["Retry"])
    operator.wait_until_idle()
    assert (operator.app.run.folder, operator.app.result.verdict) == (run.folder, "pass")


def test_rf_that_cannot_be_turned_off_is_loud_until_it_is_off(operator, chamber):
    operator.use_bench(chamber.bench)
    chamber.inject(Fault("refuse", at=10, times=None))
    operator.calibrate()
    alarm = operator.window.messages.alarm
    assert chamber.rf_on
    assert operator.window.header.rf.text() == "RF MAY BE ON"
    assert alarm.isVisible() and "RF MAY STILL BE ON" in alarm.text

    operator.restores_link(chamber)
    operator.click(alarm.buttons["Try again"])
    operator.wait_until_idle()
    assert not chamber.rf_on and not alarm.isVisible(), operator.log
    assert operator.window.header.rf.text() == "RF off"


def test_closing_tells_of_rf_that_stays_on(operator, chamber):
    operator.use_bench(chamber.bench)
    chamber.inject(Fault("refuse", at=10, times=None))
    operator.calibrate()
    operator.use_demo()
    operator.app.control.secure(operator.app.setup)  # which makes only the demo's chamber safe
    operator.wait_until_idle()
    told = operator.agrees()
    operator.close()
    assert "RF MAY STILL BE ON" in told[0]


def test_stop_with_nothing_running_turns_rf_off(operator, chamber):
    operator.connect_to(chamber.bench_file)
    assert chamber.rf_on
    assert operator.window.header.rf.text() == "RF ON"
    operator.click(operator.window.header.stop_button)
    operator.wait_until_idle()
    assert not chamber.rf_on


def test_escape_stops_the_live_level(operator, chamber, qtbot):
    operator.use_bench(chamber.bench)
    operator.app.connect_bench()
    operator.wait_until_idle()
    operator.click(operator.go("Align").level_button)
    operator.wait(lambda: operator.page.plot.series)
    with qtbot.waitActive(operator.window):
        operator.window.activateWindow()
    qtbot.keyClick(operator.window, Qt.Key.Key_Escape)
    operator.wait_until_idle()
    assert not chamber.rf_on


def test_a_stalled_scan_is_retried_from_where_it_stopped(operator, chamber):
    table = dataclasses.replace(chamber.bench.turntable, stall_s=0.5)
    operator.use_bench(dataclasses.replace(chamber.bench, turntable=table))
    operator.calibrate()
    step = operator.go("Beam scan")
    operator.type(step.form.steers, "0")
    step.form.span["Step"].setValue(20)
    chamber.inject(Fault("stall", "turntable", at=5, times=None))
    operator.click(step.panel.start_button)
    operator.wait_until_idle()
    assert not (chamber.moving or chamber.rf_on or operator.app.run.scans[0].complete)

    chamber.heal()
    operator.click(step.banner.buttons["Retry"])
    operator.wait_until_idle()
    assert [scan.complete for scan in operator.app.run.scans] == [True]


def test_an_unwritable_folder_is_found_before_measuring(operator, chamber, tmp_path):
    (tmp_path / "file").touch()
    operator.use_bench(chamber.bench)
    step = operator.reach_measure()
    operator.picks_file(tmp_path / "file" / "runs")
    operator.click(step.folder_button)
    operator.calibrate()
    assert "Cannot write" in step.banner.text
    assert chamber.vna.sweeps == 0
    assert step.panel.start_button.isEnabled()


def test_a_driver_that_exits_or_fails_to_close_does_not_hang_the_window(operator, monkeypatch):
    monkeypatch.setattr(Station, "apply", lambda *_: sys.exit("no licence"))
    monkeypatch.setattr(Instruments, "close", lambda _: 1 / 0)
    operator.use_demo()
    operator.calibrate()
    assert "no licence" in operator.page.banner.text
    assert operator.window.header.rf.text() == "RF off"
    operator.close()
    assert "did not close cleanly" in operator.log


def test_an_absent_instrument_is_named_with_its_address(operator, chamber):
    chamber.inject(Fault("refuse", "beamformer", at=1, counting="exchanges", times=None))
    operator.connect_to(chamber.bench_file)
    assert operator.links() == ["Connected", "Failed", "Connected"]
    assert chamber.bench.beamformer.address in operator.page.banner.text
    assert operator.unlocked() == ["Bench"]


def test_the_live_level_ends_when_another_tab_hides_it(operator, chamber):
    operator.connect_to(chamber.bench_file)
    operator.next()
    operator.click(operator.next().level_button)
    operator.wait(lambda: chamber.rf_on)
    operator.show_tab(operator.window.header.tabs, "Runs")
    operator.wait_until_idle()
    assert not chamber.rf_on


def test_a_scan_states_its_length_and_a_stopped_cut_has_no_peak(open_window):
    operator = open_window(demo_stage_s=0.2)
    operator.use_demo()
    operator.calibrate()
    step, totals = operator.go("Beam scan"), []
    operator.type(step.form.steers, "0 20")
    step.form.span["Step"].setValue(1)

    def stop(progress):
        if (progress.stage, progress.done) == ("scan", 10):
            totals.append(progress.total)
            operator.app.control.stop()

    step.panel.progressed.connect(stop)
    operator.click(step.panel.start_button)
    operator.wait_until_idle()
    operator.wait(lambda: step.form.cost.text().startswith(f"{totals[0]:,} readings"))
    assert step.table.texts("Pointing\nerror (°)") == ["–"] * 4
    assert "–" not in step.table.texts("Predicted\npeak (°)")


def test_a_demo_does_not_hide_a_real_run_that_was_killed(open_window, monkeypatch):
    made = datetime(2026, 1, 1).astimezone()
    about = {"created": made, "verdict": "unfinished", "unfinished": True}
    runs = [
        Summary(folder=Path("demo"), simulated=True, ending="stopped", **about),
        Summary(folder=Path("real"), serial="SN-9", ending="interrupted", **about),
    ]
    monkeypatch.setattr("allon.gui.header.list_runs", lambda _: runs)
    monkeypatch.setattr("allon.gui.header.in_use", lambda _: False)
    operator = open_window()
    offer = operator.window.messages.offer
    operator.window.messages.look_for_unfinished()
    operator.wait(offer.isVisible)
    assert "SN-9" in offer.text and "RF may still be on" in offer.text
