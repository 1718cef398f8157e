"""Corrections, their tests and tuning; amending a run and solving it again."""

import csv
import threading

import numpy as np

from allon.calibration.beams.corrections import beam_to_verify
from allon.record.run import open_run


def statuses(operator):
    return {each.text(): each.status for each in operator.tab.sidebar.buttons}


def test_a_new_taper_counts_at_once_and_the_old_codes_are_not_shown(operator, monkeypatch):
    operator.use_demo()
    operator.calibrate()
    step, may_go_on = operator.go("Correction"), threading.Event()
    monkeypatch.setattr(
        "allon.gui.current_codes.beam_to_verify",
        lambda *given: may_go_on.wait() and beam_to_verify(*given),
    )
    try:
        operator.choose_taper("taylor")
        assert (step.table.rows, step.standing.text()) == (0, "Computing…")
        operator.click(operator.next().panel.start_button)
    finally:
        may_go_on.set()
    operator.wait_until_idle()
    assert operator.app.run.verification.shaping.taper == "taylor"
    assert list(operator.page.view.cards) == ["horizontal", "vertical", "gain"]


def test_pages_and_exports_say_whether_these_very_codes_were_tested(operator, tmp_path):
    operator.use_demo()
    operator.calibrate()
    assert "wiring" in operator.page.verdict.not_checked.text()
    verify = operator.run_step("Verify")
    assert statuses(operator)["Verify"] == "Passed"

    operator.choose_taper("chebyshev")
    operator.wait_until_idle()
    operator.go("Verify")
    assert statuses(operator)["Verify"] == "" and verify.figures.value("Measured") == "–"
    export = operator.go("Export")
    assert "not been tested. What was tested is “phase only”" in export.banner.text
    operator.picks_file(tmp_path / "codes.csv")
    operator.click(export.buttons["elements"])
    operator.wait(lambda: "Saved" in export.note.text)
    assert "not been tested" in export.note.text and "--" not in export.note.text

    operator.click(export.banner.buttons["Use the tested correction"])
    operator.wait_until_idle()
    assert "tested by Verify, and passed" in export.banner.text


def test_an_easier_scan_does_not_hide_wrong_wiring_and_the_test_can_be_set_up_again(operator):
    operator.use_demo("miswired")
    operator.calibrate()
    form = operator.go("Beam scan").form
    form.planes["vertical"].setChecked(False)
    for steer in ("25", "0"):
        operator.type(form.steers, steer)
        operator.run_step("Beam scan")
    verdict = operator.go("Result").verdict
    assert verdict.word.text() != "Pass" and "allon " not in verdict.reasons.text()
    assert statuses(operator)["Beam scan"] != "Passed"
    assert "Go to the channel map" in verdict.remedies.buttons
    operator.click(verdict.remedies.buttons["Set up that test again"])
    assert (operator.tab.current, form.steers.text()) == ("Beam scan", "25")


def test_tuning_changes_the_codes_and_its_curve_serves_the_bench(operator, tmp_path):
    operator.use_demo("rough")
    operator.calibrate()
    operator.choose_taper("chebyshev")
    operator.wait_until_idle()
    before = operator.page.table.texts("Attenuator\ncode")
    step = operator.run_step("Correction")
    assert step.table.texts("Attenuator\ncode") != before
    assert (
        "Verify the codes next" in step.banner.text and "tuned" in statuses(operator)["Correction"]
    )
    operator.show_tab(step.tabs.tabBar(), "Attenuators")
    assert step.curve.page.plot("gain").series

    operator.picks_file(tmp_path / "curve.csv")
    operator.click(operator.go("Export").buttons["curve"])
    operator.wait(lambda: "Saved" in operator.page.note.text)
    form = operator.go("Bench").editor.form
    form.go_to("beamformer.attenuator_curve")
    operator.click(form.editors["beamformer.attenuator_curve"].load_button)
    assert len(operator.app.setup.bench.beamformer.attenuator_curve) > 10


def test_one_click_solves_with_the_opposite_sign_and_corrects_the_bench(operator, chamber):
    operator.use_bench(chamber.bench.with_value("array.phase_sign", -1))
    operator.calibrate()
    step = operator.page
    operator.click(step.verdict.remedies.buttons["Solve with the opposite sign"])
    operator.wait(lambda: step.verdict.word.text() == "Pass")
    assert "was fail and is pass" in step.note.text
    assert operator.app.setup.bench.array.phase_sign == 1
    operator.wait_until_idle()
    operator.show_tab(step.tabs.tabBar(), "Record")
    solutions = step.record.page.tables["Solutions"]
    operator.wait(lambda: solutions.rows == 2)
    assert "predicted gain" in operator.run_step("Verify").banner.text


def test_a_serial_is_queried_and_can_be_amended(operator, chamber):
    operator.use_bench(chamber.bench)
    assert operator.calibrate("") is None and operator.asked == ["The serial number is blank."]
    run = operator.calibrate("SN-1")
    operator.page.amend_action.trigger()
    dialog = operator.window.dialogs[0]
    operator.type(dialog.fields.serial, "SN-2")
    operator.click(dialog.amend_button)
    operator.wait(lambda: operator.tab.hint.text().startswith("SN-2"))
    assert [(each.old, each.new) for each in open_run(run.folder).amendments] == [("SN-1", "SN-2")]

    operator.go("Measure")
    assert operator.calibrate("sn-2").folder == run.folder
    assert "has been measured once before" in operator.asked[-1]


def test_a_band_run_exports_the_codes_of_a_chosen_frequency(operator, tmp_path):
    operator.use_demo("band")
    result = operator.calibrate().result
    export, lowest_hz = operator.go("Export"), float(result.band.frequencies_hz[0])
    operator.choose(export.frequency, lowest_hz)
    assert "untested" in export.banner.text
    operator.picks_file(tmp_path / "low.csv")
    operator.click(export.buttons["elements"])
    operator.wait(lambda: "Saved" in export.note.text)
    rows = list(csv.DictReader((tmp_path / "low.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[0]["frequency_hz"]) == lowest_hz
    assert np.allclose(
        [float(row["gain_db"]) for row in rows], result.at_frequency(lowest_hz).gain_db, atol=0.01
    )


def test_first_contact_finds_the_sign_and_fills_it_in(operator, chamber):
    operator.use_bench(chamber.bench.with_value("array.phase_sign", -1))
    operator.app.connect_bench()
    operator.wait_until_idle()
    step = operator.go("Bench")
    operator.show_tab(step.tabs.tabBar(), "First contact")
    page = step.checks["First contact"].page
    operator.click(page.panel.start_button)
    operator.wait_until_idle()
    assert page.ticks["array.phase_sign"].text() == "Set it to 1" and not chamber.rf_on
    operator.click(page.banner.buttons["Fill in the ticked ones"])
    operator.wait_until_idle()
    assert operator.app.setup.bench.array.phase_sign == 1
    assert operator.app.connected and operator.app.bench_unsaved
    operator.picks_file(chamber.bench_file.with_name("new.toml"))
    operator.click(page.banner.buttons["Save the bench"])
    assert chamber.bench_file.with_name("new.toml").exists() and not page.banner.buttons


def test_a_stored_map_opens_on_its_own_page_and_is_no_calibration(open_window):
    first = open_window()
    first.start_demo()
    first.show_tab(first.page.tabs.tabBar(), "Channel map")
    first.click(first.page.checks["Channel map"].page.panel.start_button)
    first.wait_until_idle()

    second = open_window()
    tab = second.runs_tab(1)
    tab.list.table.selectRow(0)
    assert not any(tab.buttons[name].isEnabled() for name in ("apply", "next", "export"))
    second.click(tab.buttons["open"])
    page = second.tab.step("Bench").checks["Channel map"]
    second.wait(page.isVisible)
    assert page.page.run.channel_map.verdict == "pass" and second.app.run is None


def test_after_a_failed_verify_tuning_repeats_that_test(operator):
    operator.use_demo("rough")
    operator.calibrate()
    operator.click(operator.run_step("Verify").banner.buttons["Go to Tune"])
    assert "These codes have failed" in operator.page.banner.text
    operator.run_step("Correction")
    operator.wait(lambda: operator.app.codes.standing is not None)
    assert operator.app.codes.standing.state == "passed"
