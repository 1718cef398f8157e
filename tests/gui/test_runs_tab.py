"""Stored runs: finding, comparing, applying and importing them."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QLabel

import allon
from allon.calibration.beams.corrections import make_beam
from allon.calibration.comparison import compare
from allon.codebooks.methods import get_codebook
from allon.procedures.planning import choose_plan
from allon.record.catalogue import Summary

MARKUP = "=<b>A&B</b>"


def two_runs(operator):
    operator.use_demo()
    first = operator.calibrate(MARKUP)
    operator.click(operator.go("Export").next_unit_button)
    return first, operator.calibrate("SN-2")


def test_runs_are_searched_compared_and_overlaid(operator, qtbot):
    first, second = two_runs(operator)
    difference = compare(second.result, first.result).mean_phase_difference_deg
    result = operator.page
    operator.wait(lambda: len(result.overlay_menu.actions()) == 3)
    result.overlay_menu.actions()[0].trigger()
    operator.wait(result.note.isVisible)
    assert f"{difference:.2f}°" in result.note.text
    assert result.pages["Elements"].page.plot("phase").legend.names[1].startswith(MARKUP)

    tab = operator.runs_tab(2)
    table = tab.list.table
    operator.type(tab.list.search, "sn-2")
    assert table.texts("Serial") == ["SN-2"]
    operator.type(tab.list.search, f"{first.created:%Y-%m}")
    assert MARKUP in table.texts("Serial")
    operator.type(tab.list.search, "")
    operator.choose(tab.list.verdict, "fail")
    assert table.rows == 0
    operator.choose(tab.list.verdict, "pass")

    table.selectAll()
    qtbot.keyClick(table, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert f"\t'{MARKUP}\t" in QApplication.clipboard().text()
    operator.click(tab.buttons["compare"])
    operator.wait(tab.comparison.isVisible)
    assert tab.comparison.page.table.texts("Mean absolute difference (°)") == [f"{difference:.2f}"]

    labels = [each for each in operator.window.findChildren(QLabel) if MARKUP in each.text()]
    assert labels
    assert {each.textFormat() for each in labels} == {Qt.TextFormat.PlainText}


def test_a_stored_calibration_is_applied_and_its_settings_serve_the_next_unit(operator, chamber):
    run = allon.calibrate(chamber.bench, mode="precise", serial="SN-7")
    tab = operator.runs_tab(1)
    tab.list.table.selectRow(0)
    asked = operator.agrees()
    operator.click(tab.buttons["apply"])
    operator.wait(tab.banner.isVisible)
    assert "SN-7" in asked[0]
    assert list(chamber.beamformer.active.phase) == make_beam(run.result).phase_codes.tolist()
    assert operator.window.header.array.text() == "Array corrected"

    operator.wait_until_idle()
    operator.click(tab.buttons["next"])
    operator.wait(lambda: operator.tab.current == "Measure")
    operator.wait_until_idle()
    assert "earlier run" in operator.go("Codebook").note.text
    assert np.array_equal(operator.calibrate("SN-8").plan.codes, run.plan.codes)


def test_readings_from_another_rig_are_imported(operator, tmp_path):
    codebook = get_codebook(6, 16)
    gains = np.exp(1j * np.radians([0, 30, -60, 90, 10, 20]))
    readings = codebook.matrix @ gains
    np.savetxt(tmp_path / "states.csv", codebook.codes, fmt="%d", delimiter=",")
    pairs = np.column_stack([readings.real, readings.imag])
    for name, rows in {"short.csv": pairs[:-1], "whole.csv": pairs}.items():
        np.savetxt(tmp_path / name, rows, delimiter=",", header="re,im", comments="")

    operator.click(operator.page.welcome.import_button)
    dialog = operator.window.dialogs[0]
    dialog.states.setText(str(tmp_path / "states.csv"))
    dialog.readings.setText(str(tmp_path / "short.csv"))
    operator.type(dialog.options.editors["phase_states"].line, "16")
    operator.click(dialog.solve_button)
    operator.wait(dialog.solve_button.isEnabled)
    assert "5 readings" in dialog.banner.text

    dialog.readings.setText(str(tmp_path / "whole.csv"))
    operator.click(dialog.solve_button)
    operator.wait(lambda: operator.tab.current == "Result")
    phases_deg = operator.app.result.phase_deg
    assert phases_deg - phases_deg[0] == pytest.approx([0, 30, -60, 90, 10, 20])
    assert operator.page.verdict.word.text() == "Unverified"
    for title in ("Maps", "Record", "Drift and residuals"):
        operator.show_tab(operator.page.tabs.tabBar(), title)
    assert not operator.next().panel.start_button.isEnabled()
    assert not operator.next().next_unit_button.isEnabled()


def test_a_run_that_ends_out_of_view_leaves_no_serial_for_the_next(open_window):
    operator = open_window(demo_stage_s=0.2)
    operator.use_demo()
    measure = operator.page
    operator.type(measure.serial, "SN-1")
    operator.click(measure.panel.start_button)
    tab = operator.runs_tab(1)
    operator.wait(lambda: tab.list.table.texts("Verdict") == ["pass"])
    assert tab.isVisible()
    tab.list.table.selectRow(0)
    operator.click(tab.buttons["next"])
    operator.wait(measure.isVisible)
    assert measure.serial.text() == ""


def test_a_grey_button_says_why(operator):
    tab = operator.runs_tab(0)
    operator.wait(lambda: "No runs" in tab.list.table.empty)
    now = datetime.now().astimezone()
    tab.list.show_runs(
        [Summary(folder=Path(str(n)), created=now, verdict="pass") for n in range(10)]
    )
    tab.list.table.selectAll()
    assert not tab.buttons["compare"].isEnabled()
    assert "at most 8" in tab.buttons["compare"].toolTip()
    assert "Select one run" in tab.buttons["open"].toolTip()


def test_magnitudes_from_another_rig_are_solved_with_one_more_click(operator, tmp_path):
    codes = choose_plan(6, 16, power_only=True)[0].codes
    gains = np.exp(1j * np.radians([0, 30, -60, 90, 10, 20]))
    levels_db = 20 * np.log10(np.abs(np.exp(2j * np.pi * codes / 16) @ gains))
    np.savetxt(tmp_path / "states.csv", codes, fmt="%d", delimiter=",")
    np.savetxt(tmp_path / "power.csv", levels_db, header="Power (dBm)", comments="")
    operator.click(operator.page.welcome.import_button)
    dialog = operator.window.dialogs[0]
    dialog.states.setText(str(tmp_path / "states.csv"))
    dialog.readings.setText(str(tmp_path / "power.csv"))
    operator.type(dialog.options.editors["phase_states"].line, "16")
    operator.click(dialog.solve_button)
    operator.wait(dialog.solve_button.isEnabled)
    assert "--" not in dialog.banner.text
    operator.click(dialog.banner.buttons["Solve from power only"])
    operator.wait(lambda: operator.tab.current == "Result")
    phases_deg = operator.app.result.phase_deg
    assert phases_deg - phases_deg[0] == pytest.approx([0, 30, -60, 90, 10, 20], abs=0.1)


def test_a_damaged_run_is_listed_with_the_cause(operator):
    folder = operator.app.runs_folder / "broken"
    folder.mkdir(parents=True)
    (folder / "run.json").write_text("{")
    tab = operator.runs_tab(1)
    tab.list.table.selectRow(0)
    assert "damaged" in tab.list.table.texts("Notes")[0]
    assert not tab.buttons["open"].isEnabled()


def test_the_papers_experiment_gives_its_table_and_both_planes(operator, monkeypatch):
    monkeypatch.setattr("allon.procedures.jobs.scan.Scan.angles_deg", np.array([-10.0, 0.0, 10.0]))
    operator.click(operator.page.welcome.experiment_button)
    tab = operator.window.experiment.page
    operator.wait(lambda: not tab.control.busy)
    assert tab.isVisible() and not tab.banner.isVisible(), tab.banner.text
    kappas = [float(text) for text in tab.table.texts("κ")]
    assert kappas[0] > kappas[1] > kappas[2]
    assert tab.table.texts("κ, the paper") == ["21.12", "3.52", "1.08"]
    assert [len(plot.series) for plot in tab.beams.cards.values()] == [4, 4]
    assert len(tab.differences.plot("phase").series) == 2
