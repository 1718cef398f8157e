"""Nothing starts under an alarm, and Stop does not wait for the thread of the instruments."""

import threading
import time

import pytest

from allon.common.errors import LinkError
from allon.drivers.text_beamformer import TextBeamformer
from allon.gui.control import as_procedure
from allon.gui.worker import UNDER_ALARM
from allon.record.catalogue import list_runs
from allon.sim_profiles.faults import Fault

DEAD_TABLE = Fault("drop", "turntable", counting="exchanges", times=None)


@pytest.fixture
def alarm(operator, chamber):
    operator.connect_to(chamber.bench_file)
    chamber.inject(DEAD_TABLE)
    operator.click(operator.window.header.stop_button)
    operator.wait_until_idle()
    chamber.heal()
    assert "STILL BE MOVING" in operator.window.messages.alarm.text
    return operator.window.messages.alarm


@pytest.mark.parametrize("answer", ["Try again", "I have made it safe"])
def test_a_scanned_serial_number_waits_until_the_alarm_is_answered(
    operator, chamber, alarm, answer
):
    operator.show_tab(operator.window.header.tabs, "Production")
    tab = operator.window.production.page

    def scan():
        tab.serial.setText("A1")
        tab.serial.returnPressed.emit()

    scan()
    operator.wait(lambda: operator.app.failure)
    assert str(operator.app.failure.error) == UNDER_ALARM
    assert not (chamber.vna.sweeps or chamber.rf_on or list_runs())

    operator.click(alarm.buttons[answer])
    operator.wait_until_idle()
    seen = []
    operator.app.control.status_changed.connect(lambda: seen.extend(operator.app.control.alarms))
    scan()
    operator.wait(lambda: tab.result.word.text() == "PASS")
    assert not seen


def test_the_papers_experiment_does_not_start_either(operator, alarm):
    operator.show_tab(operator.window.header.tabs, "Paper's experiment")
    tab = operator.window.experiment.page
    operator.click(tab.panel.start_button)
    assert not tab.control.busy and UNDER_ALARM in operator.log


def test_a_gain_reference_asks_for_the_antenna_and_waits_under_an_alarm(operator, chamber, alarm):
    page = operator.go("Bench").checks["Gain reference"].page
    operator.show_tab(operator.page.tabs.tabBar(), "Gain reference")
    operator.type(page.form.editors["gain_dbi"].field, "15")
    operator.click(page.panel.start_button)  # the question is cancelled
    assert operator.app.failure is None and operator.app.control.activity is None
    operator.agrees()
    operator.click(page.panel.start_button)
    assert str(operator.app.failure.error) == UNDER_ALARM and not chamber.vna.sweeps


def test_work_does_not_follow_a_live_level_that_ends_in_an_alarm(operator, chamber):
    operator.use_bench(chamber.bench)
    operator.app.connect_bench()
    operator.wait_until_idle()
    operator.click(operator.go("Align").level_button)
    operator.wait(lambda: operator.page.plot.series)
    chamber.inject(DEAD_TABLE)
    started, errors = [], []
    work = as_procedure(started.append)
    operator.app.control.start("measure", operator.app.setup, work, print, errors.append)
    operator.wait_until_idle()
    assert not started and [str(error) for error in errors] == [UNDER_ALARM]


def test_work_waits_for_the_outcome_of_an_earlier_stop(monkeypatch, operator, chamber):
    def fails_slowly(positioner):
        time.sleep(0.1)
        raise LinkError("It does not answer.")

    operator.connect_to(chamber.bench_file)
    monkeypatch.setattr("allon.drivers.turntable.positioner.Positioner.stop", fails_slowly)
    control, started, errors = operator.app.control, [], []
    control._worker.make_safe()
    control.start("measure", operator.app.setup, as_procedure(started.append), print, errors.append)
    operator.wait_until_idle()
    assert not started and [str(error) for error in errors] == [UNDER_ALARM]


def test_stop_turns_rf_off_during_a_link_check_that_hangs(monkeypatch, open_window, chamber):
    monkeypatch.setattr("allon.gui.worker.LINK_CHECK_EVERY_S", 0.05)
    operator = open_window()
    operator.connect_to(chamber.bench_file)
    entered, release = threading.Event(), threading.Event()
    monkeypatch.setattr(TextBeamformer, "ping", lambda _: (entered.set(), release.wait()))
    try:
        operator.wait(entered.is_set)
        assert chamber.rf_on
        operator.click(operator.window.header.stop_button)
        operator.wait(lambda: operator.window.header.rf.text() == "RF off")
        assert not chamber.rf_on
    finally:
        release.set()
