"""Units by barcode, and many runs at once."""

import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QLabel

import allon
from allon.bench.file import load_bench
from allon.gui.steps.status import step_statuses
from allon.sim_profiles.faults import Fault
from support.lab import lab


@pytest.fixture
def scan(operator, qtbot):
    """As a barcode scanner does it: into whatever has the focus, and then Enter."""

    def scanned(serial):
        operator.window.activateWindow()
        operator.wait(QApplication.focusWidget)
        qtbot.keyClicks(QApplication.focusWidget(), serial)
        qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_Return)
        result = operator.window.production.page.result
        operator.wait(lambda: result.word.text() != "TESTING")
        return result.word.text()

    return scanned


def set_up(operator, bench):
    operator.use_bench(bench)
    operator.show_tab(operator.window.header.tabs, "Production")
    tab = operator.window.production.page
    operator.click(tab.banner.buttons["Connect"])
    operator.wait_until_idle()
    return tab


def test_units_follow_each_other_with_no_click_and_do_not_wait_for_files(
    operator, chamber, scan, tmp_path
):
    recipe = {"folder": str(tmp_path / "out"), "elements_file": "{serial}-{result}.csv"}
    tab, may_write = set_up(operator, chamber.bench.changed(recipe=recipe)), threading.Event()
    operator.app.writing.add(may_write.wait, print, print)
    try:
        assert [scan("A 1"), scan("A2")] == ["PASS", "PASS"]
        assert not (chamber.rf_on or list((tmp_path / "out").iterdir()))
    finally:
        may_write.set()
    operator.wait(lambda: not operator.app.writing.pending)
    assert {each.name for each in (tmp_path / "out").iterdir()} == {"A 1-pass.csv", "A2-pass.csv"}
    assert "2 of 2 simulated units passed" in tab.day_yield.text()

    assert scan("") == "NOT STARTED" and not tab.result.buttons.buttons
    assert scan("a2") == "NOT STARTED" and "measured once before" in tab.result.reasons.text()
    operator.click(tab.result.buttons.buttons["Measure it all the same"])
    operator.wait(lambda: tab.result.word.text() == "PASS")

    runs = operator.runs_tab(3)
    assert set(runs.list.table.texts("Tested by")) == {"verify"}
    assert runs.list.table.texts("Dead") == ["0"] * 3
    runs.list.table.selectAll()
    operator.picks_file(tmp_path / "many")
    runs.export_actions[".json"].trigger()
    operator.wait(lambda: "Saved 3 of 3 files" in runs.banner.text)
    assert len(list((tmp_path / "many").glob("*.json"))) == 3
    operator.click(runs.yield_button)
    assert runs.yields.page.days.texts("Units") == ["2"]
    operator.wait(lambda: runs.yields.page.elements.rows == 16)


def test_a_unit_outside_its_limits_fails_and_a_benchs_fault_is_no_result(
    operator, chamber, scan, monkeypatch
):
    monkeypatch.setattr("allon.procedures.hardware.station.RETRY_WAITS_S", (0.0,))
    tab = set_up(operator, chamber.bench.changed(acceptance={"max_spread_db": 0.1}))
    chamber.inject(Fault("invalid", at=20, times=None))
    assert scan("B1") == "NO RESULT"
    chamber.heal()
    operator.click(tab.result.buttons.buttons["Resume this unit"])
    operator.wait_until_idle()
    assert (tab.result.word.text(), tab.result.unit.text()[:2]) == ("FAIL", "B1")
    assert "spread" in tab.result.reasons.text().lower()
    operator.click(tab.result.buttons.buttons["Details"])
    assert operator.page.verdict.isVisible()
    shown = " ".join(each.text() for each in operator.page.verdict.findChildren(QLabel))
    assert "Do not accept this unit" in shown and "A test has failed" not in shown


def test_a_scan_is_never_lost_in_silence_under_the_last_units_pass(operator, chamber, scan, qtbot):
    tab = set_up(operator, chamber.bench)
    assert scan("C1") == "PASS"
    operator.wait(lambda: tab.today.rows)
    for clicked in (tab.today, operator.window.log):
        middle = clicked.mapTo(operator.window, clicked.rect().center())
        qtbot.mouseClick(operator.window.windowHandle(), Qt.MouseButton.LeftButton, pos=middle)
        QApplication.processEvents()
        assert tab.serial.hasFocus()
    tab.operator.setFocus()
    assert "Not ready" in tab.serial.placeholderText()

    tab.serial.setFocus()
    qtbot.keyClicks(tab.serial, "C2\rC2\r")
    assert not tab.banner.text
    assert scan("C3") == "NOT STARTED" and tab.result.unit.text() == "C3"
    assert "C3 has NOT been tested. Before it, C2: PASS" in tab.banner.text
    assert scan("C3") == "PASS" and not tab.banner.text


def test_a_scan_after_details_starts_and_changes_nothing(operator, chamber, scan, qtbot):
    tab = set_up(operator, chamber.bench)
    assert scan("R1") == "PASS"
    sweeps, shaping = chamber.vna.sweeps, operator.app.shaping
    for step in ("Result", "Correction", "Verify", "Export", "Bench"):
        operator.window.show_step("Result")
        operator.go(step)
        assert scan("Chebyshev 2") == "NOT STARTED"
        assert tab.isVisible() and tab.result.unit.text() == "Chebyshev 2"
    operator.window.show_step("Correction")
    operator.page.form.editors["taper"].choice.setFocus()
    assert scan("Cheb") == "NOT STARTED" and tab.result.unit.text() == "Cheb"
    operator.window.show_step("Measure")
    asked = operator.answers("Cancel")
    scan("R2")
    assert "Production tab" in asked[0]
    assert (chamber.vna.sweeps, operator.app.shaping) == (sweeps, shaping)
    assert operator.app.connected and not operator.app.bench_unsaved
    operator.show_tab(operator.window.header.tabs, "Production")
    assert scan("R2") == "PASS"
    operator.click(tab.result.buttons.buttons["Details"])
    assert scan("R3") == "NOT STARTED"
    assert scan("R3") == "PASS"
    assert operator.runs_tab(3).list.table.texts("Serial") == ["R3", "R2", "R1"]


def test_the_big_word_is_about_the_last_number_scanned(operator, chamber, scan, tmp_path):
    other = allon.produce(chamber.bench.changed(acceptance={"max_spread_db": 0}), serial="P5")
    recipe = {"folder": str(tmp_path / "out"), "elements_file": "{serial}.csv"}
    tab = set_up(operator, chamber.bench.changed(recipe=recipe))
    assert scan("P6") == "PASS"
    operator.app.open(other.folder, operator.app.show_run)
    operator.wait_until_idle()
    operator.show_tab(operator.window.header.tabs, "Production")
    assert (tab.result.word.text(), tab.result.unit.text()[:2]) == ("PASS", "P6")
    operator.click(tab.result.buttons.buttons["Details"])
    operator.wait_until_idle()
    assert operator.app.run.unit.serial == "P6"

    operator.show_tab(operator.window.header.tabs, "Production")
    operator.wait(lambda: not operator.app.writing.pending)
    (tmp_path / "out").rename(tmp_path / "moved")
    (tmp_path / "out").write_text("a file in the folder's place")
    assert (scan("P7"), tab.result.unit.text()) == ("NOT STARTED", "P7")
    assert "Cannot write" in tab.result.reasons.text()
    operator.app.control.disconnect_bench()
    assert (scan("P8"), tab.result.unit.text()) == ("NOT STARTED", "P8")
    operator.wait(lambda: not tab._listing.busy)
    assert sorted(tab.today.texts("Serial")) == ["P5", "P6"]


def test_a_unit_that_failed_by_a_warning_is_listed_and_opened_as_failed(operator):
    with lab(elements={"dead": [2]}) as here:
        run = allon.produce(here.bench, serial="W1")
    assert (run.verdict, run.unit_result) == ("warn", "fail")
    runs = operator.runs_tab(1)
    operator.choose(runs.list.verdict, "fail")
    assert runs.list.table.texts("Verdict") == ["fail"]
    runs.list.table.selectAll()
    operator.click(runs.buttons["open"])
    operator.wait_until_idle()
    assert (
        operator.page.verdict.word.text() == step_statuses(operator.app)["Result"].status == "Fail"
    )


def test_a_retest_under_a_mistyped_number_is_amended_when_the_box_is_ticked(
    operator, chamber, scan
):
    tab = set_up(operator, chamber.bench)
    assert [scan("M1"), scan("N1")] == ["PASS", "PASS"]
    operator.click(tab.result.buttons.buttons["Details"])
    for is_retest, serial in ((False, "N1"), (True, "M1")):
        operator.page.amend_action.trigger()
        (dialog,) = operator.window.dialogs
        operator.type(dialog.fields.serial, "M1")
        dialog.retest.setChecked(is_retest)
        operator.click(dialog.amend_button)
        operator.wait_until_idle()
        assert operator.app.run.unit.serial == serial
    assert "tick “This run is a retest”" in operator.log


def test_a_failed_map_is_shown_in_a_new_window_before_any_scan(operator, chamber, scan):
    swapped = chamber.bench.with_value("beamformer.channel_map", [2, 1, *range(3, 17)])
    run = allon.map_channels(swapped)
    tab, sweeps = set_up(operator, swapped), chamber.vna.sweeps
    assert run.folder.name in tab.banner.text and tab.result.word.text() != "READY"
    assert (scan("X1"), chamber.vna.sweeps) == ("NOT STARTED", sweeps)
    operator.click(tab.banner.buttons["Go to the channel map"])
    assert step_statuses(operator.app)["Bench"].status == "Map failed"
    assert "wrong channel" in operator.page.banner.text
    operator.app.revise_bench(run.channel_map.corrected())
    operator.wait_until_idle()
    assert step_statuses(operator.app)["Bench"].tone == "good" and not operator.page.banner.text


def test_one_button_carries_a_tuned_correction_to_the_recipe(operator, chamber, scan):
    operator.connect_to(chamber.bench_file)
    operator.calibrate()
    operator.choose_taper("taylor")
    step = operator.run_step("Correction")
    operator.click(step.recipe_button)
    operator.wait_until_idle()
    assert not step.recipe_button.isEnabled()
    operator.click(step.save_button)
    saved = load_bench(chamber.bench_file)
    assert (saved.correction.taper, saved.recipe.tune) == ("taylor", True)
    operator.show_tab(operator.window.header.tabs, "Production")
    scan("T1")
    assert operator.app.run.calibration.tunings[-1].shaping.taper == "taylor"


def test_a_scan_under_an_alarm_is_not_started(operator, chamber, scan, monkeypatch):
    monkeypatch.setattr("allon.procedures.hardware.station.RETRY_WAITS_S", (0.0,))
    tab = set_up(operator, chamber.bench)
    chamber.inject(Fault("refuse", at=10, times=None))
    assert scan("S1") == "NO RESULT" and operator.app.control.alarms
    assert (scan("S2"), tab.result.unit.text()) == ("NOT STARTED", "S2")
    assert "safe" in tab.result.reasons.text()


def test_a_typed_folder_counts_from_the_bench_file_before_and_after_saving(operator, chamber):
    operator.connect_to(chamber.bench_file)
    editor = operator.page.editor
    operator.show_tab(editor.form.tabBar(), "Production")
    operator.tick(editor.form.switches["recipe"])
    operator.type(editor.form.editors["recipe.folder"].field, "results")
    operator.click(editor.save_button)
    assert operator.app.setup.bench.recipe.folder == str(chamber.bench_file.parent / "results")
    assert load_bench(chamber.bench_file) == operator.app.setup.bench


def test_a_scan_types_into_no_setting_and_opens_no_run(operator, chamber, scan, qtbot):
    tab = set_up(operator, chamber.bench)
    assert [scan("F1"), scan("F2")] == ["PASS", "PASS"]
    operator.window.show_step("Bench")
    operator.page.show_setting("vna.address")
    assert (scan("F3"), tab.result.unit.text()) == ("NOT STARTED", "F3")
    assert operator.app.connected and not operator.app.bench_unsaved

    table = operator.runs_tab(2).list.table
    table.setFocus()
    table.selectRow(1)
    assert (scan("F4"), tab.result.unit.text()) == ("NOT STARTED", "F4")
    operator.wait_until_idle()
    assert operator.app.run.unit.serial == "F2"

    tab.operator.setFocus()
    assert (scan("F5"), tab.operator.text()) == ("NOT STARTED", "")
    tab.operator.setFocus()
    for typed in ("A", "An", "Ann"):  # by hand, so more slowly
        qtbot.keyClicks(tab.operator, typed[-1])
        operator.wait(lambda typed=typed: tab.operator.text() == typed)
    qtbot.keyClick(tab.operator, Qt.Key.Key_Return)
    assert tab.serial.hasFocus() and tab.result.unit.text() == "F5"


def test_units_that_failed_by_a_dead_element_show_it_side_by_side(operator):
    with lab(elements={"dead": [2]}) as here:
        for serial in ("D1", "D2"):
            allon.produce(here.bench, serial=serial)
    runs = operator.runs_tab(2)
    runs.list.table.selectAll()
    operator.click(runs.buttons["compare"])
    operator.wait(runs.comparison.isVisible)
    assert runs.comparison.page.table.texts("Verdict") == ["fail"]
    operator.click(runs.comparison.page.back_button)
    operator.click(runs.yield_button)
    operator.wait(lambda: runs.yields.page.elements.rows)
    means, crosses = runs.yields.page.view.plot("gain").series
    assert crosses.y[1] < means.y[0]
