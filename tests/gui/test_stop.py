"""Stop works at all times, and the badges claim only what the open bench has confirmed."""

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QLineEdit, QPushButton

from allon.gui.look.theme import colours
from allon.gui.widgets import dialogs
from allon.sim_profiles.faults import Fault
from support.window import pixels_near


@pytest.fixture(autouse=True)
def quick_links(monkeypatch):
    monkeypatch.setattr("allon.procedures.hardware.station.RETRY_WAITS_S", (0.0,))
    monkeypatch.setattr("allon.gui.worker.LINK_CHECK_EVERY_S", 0.1)
    monkeypatch.setattr("allon.procedures.hardware.link_watch.RECONNECT_EVERY_S", 0.0)


def radiate(operator, chamber):
    operator.use_bench(chamber.bench)
    operator.app.connect_bench()
    operator.wait_until_idle()
    operator.click(operator.go("Align").level_button)
    operator.wait(lambda: operator.page.plot.series)


def button_at(window, point):
    widget = window.childAt(point)
    return widget if isinstance(widget, QPushButton) else None


@pytest.mark.parametrize("name", ["Align", "Measure", "Verify", "Beam scan"])
def test_nothing_that_starts_hardware_appears_where_a_stopping_button_was(open_window, name):
    operator = open_window(demo_stage_s=0.3)
    operator.start_demo()
    operator.reach_measure() if name in ("Align", "Measure") else operator.calibrate()
    step, window = operator.go(name), operator.window
    is_align = name == "Align"
    stopping = [window.header.stop_button, step.end_button if is_align else step.panel.pause_button]
    operator.click(step.level_button if is_align else step.panel.start_button)
    QApplication.processEvents()
    places = [each.mapTo(window, each.rect().center()) for each in stopping]

    operator.click(stopping[1])
    operator.wait(
        lambda: operator.app.control.phase == "paused" or not operator.app.control.activity
    )
    assert [button_at(window, place) for place in places] == stopping
    operator.click(stopping[0])
    operator.wait_until_idle()
    assert [button_at(window, place) for place in places] == stopping
    assert window.header.rf.text() == "RF off"


OPENERS = {
    "question": lambda window: dialogs.confirm(window, "Sure?", "Yes"),
    "file": lambda window: dialogs.ask_save(window, "exports", "Save", "CSV (*.csv)", "a.csv"),
    "import": lambda window: window.import_readings(),
}


@pytest.mark.parametrize("way", ["button", "escape"])
@pytest.mark.parametrize("kind", OPENERS)
def test_stop_works_while_a_dialog_is_open(operator, chamber, kind, way):
    radiate(operator, chamber)
    operator.answers(None)
    window, seen = operator.window, []

    def stop():
        try:
            seen.append((QApplication.activeModalWidget(), operator.page.isEnabled()))
            if way == "button":
                operator.click(window.header.stop_button)
            else:
                operator.press(Qt.Key.Key_Escape)
            operator.wait(lambda: not chamber.rf_on)
            seen.append(len(window.dialogs))
        finally:
            window.reject_dialogs()

    QTimer.singleShot(0, stop)
    OPENERS[kind](window)
    operator.wait(lambda: len(seen) == 2)
    assert seen == [(None, False), 1 if way == "button" else 0]
    assert operator.page.isEnabled()


def test_escape_in_a_list_or_a_menu_is_stop(operator, chamber, qtbot):
    radiate(operator, chamber)
    choice, menu = operator.page.table.jog_step, operator.window.header.menu_button.menu()
    for show, popup in ((choice.showPopup, choice.view()), (menu.show, menu)):
        operator.page.level_button.click()
        operator.wait(lambda: chamber.rf_on)
        show()
        qtbot.keyClick(popup, Qt.Key.Key_Escape)
        operator.wait_until_idle()
        assert not (chamber.rf_on or popup.isVisible())


def test_the_file_dialog_gives_the_name_that_was_typed(operator, tmp_path):
    operator.start_demo()

    def choose():
        dialog = operator.window.dialogs[-1]
        try:
            dialog.findChild(QLineEdit, "fileNameEdit").setText(str(tmp_path / "mine"))
            dialog.accept()
        finally:
            operator.window.reject_dialogs()

    QTimer.singleShot(0, choose)
    path = dialogs.ask_save(operator.page, "exports", "Save", "CSV (*.csv)", "a.csv")
    assert path == tmp_path / "mine.csv"


def test_after_a_demo_the_badges_and_stop_are_about_the_bench_that_is_opened(operator, chamber):
    operator.start_demo()
    operator.calibrate()
    header = operator.window.header
    operator.picks_file(chamber.bench_file)
    operator.click(operator.go("Bench").editor.open_button)
    operator.click(header.stop_button)
    operator.wait_until_idle()
    assert chamber.rf_on and "RF is off" not in operator.log
    assert header.rf.text() == "RF: not connected"
    assert not (header.simulated.isVisible() or header.array.isVisible())

    operator.click(operator.window.messages.fault.buttons["Connect and turn RF off"])
    operator.wait_until_idle()
    assert not chamber.rf_on and header.rf.text() == "RF off"


def test_what_was_said_of_a_bench_goes_when_it_is_no_longer_true(operator, chamber):
    operator.start_demo()
    operator.next()
    align = operator.next()
    operator.click(align.level_button)
    operator.wait(lambda: align.figures.value("Level") != "–")
    operator.picks_file(chamber.bench_file)
    editor = operator.go("Bench").editor
    operator.wait_until_idle()
    operator.click(editor.open_button)
    operator.click(operator.window.header.stop_button)
    assert "not connected" in operator.window.messages.fault.text
    operator.click(editor.connect_button)
    operator.wait_until_idle()
    assert operator.window.messages.fault.isHidden()
    operator.next()
    assert operator.next() is align and not pixels_near(align.plot, colours().series[0])


def test_the_papers_experiment_leaves_the_open_bench_and_its_badges_alone(operator, chamber):
    operator.connect_to(chamber.bench_file)
    operator.show_tab(operator.window.header.tabs, "Paper's experiment")
    tab, header = operator.window.experiment.page, operator.window.header
    operator.click(tab.panel.start_button)
    operator.wait(lambda: tab.control.status.links)
    assert operator.app.connected and header.rf.text() == "RF ON"
    operator.click(header.stop_button)
    operator.wait(lambda: not (tab.control.busy or chamber.rf_on))
    assert tab.experiment is None


def test_links_that_die_while_idle_are_shown_as_lost_until_they_return(operator, chamber):
    operator.connect_to(chamber.bench_file)
    for name in chamber.bench.instruments:
        chamber.inject(Fault("refuse", name, at=1, counting="exchanges", times=None))
    operator.wait(lambda: operator.links() == ["Failed"] * 3)
    assert operator.window.header.rf.text() == "RF unknown"
    assert operator.tab.sidebar.buttons[0].status == "Link lost"
    chamber.heal()
    operator.wait(lambda: operator.links() == ["Connected"] * 3)


def test_an_alarm_ends_when_stop_turns_rf_off(operator, chamber):
    operator.use_bench(chamber.bench)
    chamber.inject(Fault("refuse", at=10, times=None))
    operator.calibrate()
    assert operator.window.messages.alarm.isVisible()
    operator.restores_link(chamber)
    operator.click(operator.window.header.stop_button)
    operator.wait(lambda: not operator.window.messages.alarm.isVisible())
    operator.wait_until_idle()
    operator.close()
    assert not (operator.asked or operator.app.control.alarms or chamber.rf_on)


def test_swapped_addresses_are_never_shown_as_connected(operator, chamber):
    operator.connect_to(chamber.bench_file)
    editor = operator.page.editor
    operator.type(editor.form.editors["vna.address"].line, chamber.bench.beamformer.address)
    operator.type(editor.form.editors["beamformer.address"].line, chamber.bench.vna.address)
    operator.click(editor.connect_button)
    operator.wait_until_idle()
    assert operator.links() == ["Failed", "Failed", "Connected"]
