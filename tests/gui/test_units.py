"""One unit's result is never shown, saved or added to as another's."""

import dataclasses
import threading

import allon
from allon.record.run import open_run


def test_a_stored_run_is_measured_on_only_once_its_unit_is_confirmed(operator, chamber):
    run = allon.calibrate(chamber.bench, serial="SN-7")
    operator.app.open(run.folder, operator.app.show_run)
    operator.wait_until_idle()
    for name in ("Beam scan", "Verify"):
        operator.click(operator.go(name).panel.start_button)
        assert operator.app.control.activity is None
    assert open_run(run.folder).verification is None

    asked = operator.agrees()
    for _ in range(2):
        operator.click(operator.page.panel.start_button)
        operator.wait_until_idle()
    assert len(asked) == 1 and "SN-7" in asked[0]
    assert operator.app.run.verification.agrees


def test_nothing_of_one_unit_stands_for_the_next(operator, qtbot, monkeypatch, tmp_path):
    operator.use_demo()
    operator.calibrate("SN-1")
    operator.run_step("Verify")
    for name in ("Result", "Correction", "Verify", "Beam scan", "Export"):
        export = operator.go(name)
        assert operator.tab.hint.text().startswith("SN-1")
    assert "tested by Verify" in export.banner.text

    may_go_on = threading.Event()
    monkeypatch.setattr("allon.gui.steps.export.export_run", lambda *_, **__: [may_go_on.wait()])
    try:
        operator.picks_file(tmp_path / "first.csv")
        operator.click(export.buttons["elements"])
        operator.click(export.next_unit_button)
        assert operator.window.header.array.text() == "Array: old codes"
        operator.calibrate("SN-2")
        assert "not been tested" in operator.go("Export").banner.text
    finally:
        may_go_on.set()
    operator.wait(lambda: "first.csv" in operator.log)
    assert not operator.app.exported and not export.note.isVisible()

    serial = operator.go("Measure").serial
    qtbot.keyClicks(serial, "SN-3")
    assert serial.text() == "SN-3"


def test_a_demos_result_does_not_stand_under_another_bench(operator, chamber):
    operator.use_demo()
    operator.calibrate("DEMO")
    operator.go("Bench").open_file(chamber.bench_file)
    assert operator.unlocked() == ["Bench"]


def test_a_failed_run_says_so_throughout_and_does_not_undo_the_corrected_bench(operator, chamber):
    array = dataclasses.replace(chamber.bench.array, phase_sign=-1)
    operator.use_bench(dataclasses.replace(chamber.bench, array=array))
    operator.calibrate()
    for name in ("Verify", "Beam scan", "Export"):
        assert "These codes have failed" in operator.go(name).banner.text

    editor = operator.go("Bench").editor
    operator.choose(editor.form.editors["array.phase_sign"].choice, 1)
    operator.click(editor.connect_button)
    operator.wait_until_idle()
    assert "Export" not in operator.unlocked()
    assert operator.calibrate().result.verdict == "pass"
