"""The whole job, by clicking."""

import csv
import json
import sys
import threading

import numpy as np
import pytest
from PySide6.QtGui import QImage

from allon.bench.shaping import Shaping
from allon.gui.look.theme import DARK, LIGHT
from allon.gui.remedies import finding_text
from allon.gui.widgets.simulation import mark_simulation
from allon.procedures.hardware.station import Station
from allon.record.catalogue import list_runs
from allon.record.run import Run
from support.window import pixels_near

STEPS = [
    "Bench",
    "Codebook",
    "Align",
    "Measure",
    "Result",
    "Correction",
    "Verify",
    "Beam scan",
    "Export",
]


def test_from_the_demo_to_the_report(operator, tmp_path):
    header = operator.window.header
    assert operator.unlocked() == STEPS[:1]
    assert not header.simulated.isVisible()

    operator.start_demo("small")
    assert operator.unlocked() == STEPS[:2]
    assert header.simulated.isVisible()
    assert operator.links() == ["Connected"] * 3

    codebook = operator.next()
    operator.wait(lambda: operator.app.plan is not None)
    assert operator.unlocked() == STEPS[:3]
    assert codebook.view.figures.value("Condition number κ") == "1.000"

    align = operator.next()
    operator.click(align.level_button)
    operator.wait(lambda: align.plot.series)
    assert header.rf.text() == "RF ON"

    measure = operator.next()
    operator.wait_until_idle()
    assert header.rf.text() == "RF off"
    assert operator.unlocked() == STEPS[:4]
    operator.type(measure.serial, "SN-1")
    operator.click(measure.panel.start_button)
    operator.wait_until_idle()

    assert operator.tab.current == "Result"
    assert operator.unlocked() == STEPS
    assert operator.page.verdict.word.text() == "Pass"
    assert header.array.text() == "Array raw"
    assert (
        pixels_near(operator.page.pages["Elements"].page.plot("phase").view, LIGHT.series[0])
        > 16 * 8
    )

    codes = operator.next().table
    operator.wait(lambda: codes.rows == 16)
    verify = operator.next()
    operator.click(verify.panel.start_button)
    operator.wait_until_idle()
    assert "gives the predicted gain" in verify.banner.text
    assert header.array.text() == "Array corrected"

    scan = operator.next()
    operator.type(scan.form.steers, "0 20")
    operator.click(scan.panel.start_button)
    operator.wait_until_idle()
    assert scan.table.texts("Plane") == ["horizontal"] * 2 + ["vertical"] * 2
    peaks = [float(text.replace("−", "-")) for text in scan.table.texts("Peak\n(°)")]
    assert peaks == pytest.approx([0, 20, 0, 20], abs=3)
    assert pixels_near(scan.view.plot("vertical").view, LIGHT.series[1]) > 200

    export = operator.next()
    export.grid_step.setValue(30)
    for name, file in {"elements": "e.csv", "beams": "b.json", "html": "r.html"}.items():
        operator.picks_file(tmp_path / file)
        operator.click(export.buttons[name])
        operator.wait(lambda file=file: f"Saved {file}" in export.note.text)
    rows = list(csv.DictReader((tmp_path / "e.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["phase_code"] for row in rows] == codes.texts("Phase\ncode")
    assert len(json.loads((tmp_path / "b.json").read_bytes())["beams"]) == 5 * 3
    assert "SN-1" in (tmp_path / "r.html").read_text(encoding="utf-8")

    first = operator.app.run
    operator.click(export.next_unit_button)
    assert (operator.tab.current, measure.serial.text()) == ("Measure", "")
    second = operator.calibrate("SN-2")
    assert np.array_equal(second.header.plan.codes, first.header.plan.codes)
    assert [each.serial for each in list_runs()] == ["SN-2", "SN-1"]
    assert (operator.window.width(), operator.window.height()) == (1366, 700)
    assert operator.window.minimumSizeHint().width() <= 1280


def test_every_view_of_a_band_is_drawn_and_corrections_carry_on(operator):
    operator.use_demo("band")
    run = operator.calibrate()
    step = operator.page
    for title in step.pages:
        operator.show_tab(step.tabs.tabBar(), title)
    views = {title: page.page for title, page in step.pages.items()}
    assert np.array_equal(views["Band"].figure.plot("delay").series[0].y, run.result.band.delay_ps)
    assert len(views["Table"].table.texts("Delay\n(ps)")) == 64
    assert views["Shifters"].plot("phase").legend.names == [
        "Each element",
        "Shared by all elements",
    ]
    assert len(views["Drift and residuals"].plot("phase").series[0].y) == run.result.states

    corrections = operator.next()
    operator.choose(corrections.form.editors["taper"].choice, "taylor")
    operator.wait_until_idle()
    assert max(map(int, corrections.table.texts("Attenuator\ncode"))) > 10
    operator.type(corrections.form.editors["sidelobe_db"].line, "3")
    assert "must be a number of either sign, from 14" in corrections.banner.text

    operator.next()
    assert operator.tab.current == "Correction"
    operator.type(corrections.form.editors["sidelobe_db"].line, "25")
    operator.run_step("Verify")
    assert operator.app.run.verification.shaping.taper == "taylor"

    operator.app.open(run.folder, operator.app.show_run)
    operator.wait_until_idle()
    assert operator.app.shaping == Shaping()  # as on the command line and in the API
    assert operator.app.codes.tested_instead.taper == "taylor"


def test_a_faulty_array_is_explained_and_its_dead_elements_marked(operator):
    operator.use_demo("faulty")
    result = operator.calibrate().result
    step = operator.page
    assert step.verdict.word.text() != "Pass"
    for finding in result.findings:
        assert finding_text(finding) in step.verdict.reasons.text()
    assert "Dead" in step.pages["Elements"].page.plot("gain").legend.names


def test_instruments_stay_on_one_thread_and_solving_off_the_window(operator, monkeypatch):
    threads = {"instruments": set(), "solving": set()}

    def watch(owner, name, kind):
        original = getattr(owner, name)

        def watched(*arguments, **keywords):
            threads[kind].add(threading.current_thread())
            return original(*arguments, **keywords)

        monkeypatch.setattr(owner, name, watched)

    for name in ("__init__", "connect", "read", "close"):
        watch(Station, name, "instruments")
    watch(Run, "solve", "solving")
    operator.use_demo()
    operator.calibrate()
    runs = operator.runs_tab(1)
    runs.list.table.selectRow(0)
    operator.click(runs.buttons["open"])
    operator.wait_until_idle()
    operator.next()
    operator.close()
    assert len(threads["instruments"]) == 1
    assert threads["solving"]
    assert threading.main_thread() not in threads["instruments"] | threads["solving"]


def test_a_fault_in_drawing_does_not_end_the_measurement(open_window, monkeypatch):
    operator, faults = open_window(demo_stage_s=0.5), []
    operator.use_demo()
    step = operator.reach_measure()
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: faults.append(error))
    monkeypatch.setattr(step.level, "show_chart", lambda *_, **__: 1 / 0)
    run = operator.calibrate()
    assert faults and run.measured
    assert operator.tab.current == "Result"


def test_the_dark_look_reaches_plots_and_saved_pictures(operator, tmp_path):
    operator.start_demo()
    plot = operator.page.editor.picker
    area = plot.view.width() * plot.view.height()
    assert pixels_near(plot.view, LIGHT.card, 0) > area / 5
    operator.window.theme_actions["dark"].trigger()
    assert pixels_near(plot.view, DARK.card, 0) > area / 5
    assert pixels_near(plot.view, DARK.accent, 0) > area / 5
    operator.picks_file(tmp_path / "map")
    operator.click(plot.save_button)
    plot.saving.wait()
    picture = QImage(str(tmp_path / "map.png"))
    assert picture.pixelColor(8, picture.height() // 2).name() == LIGHT.card
    mark_simulation(operator.window.calibrate, False)
    plot.save_picture(tmp_path / "unmarked.png")
    plot.saving.wait()
    assert QImage(str(tmp_path / "unmarked.png")) != picture
