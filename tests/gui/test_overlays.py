"""Other scans are drawn beside that of the present codes, and never pass for it."""

from dataclasses import replace

import numpy as np
import pytest

from allon.figures.cuts import cut_table_columns
from allon.gui.widgets.simulation import picture_foot
from allon.outputs.report import sections
from allon.procedures.events import drive
from allon.procedures.gain_reference import ReadReference
from allon.procedures.hardware.connect import demo_station
from allon.sim_profiles.profile import load_profile


def scan(operator):
    form = operator.go("Beam scan").form
    form.planes["vertical"].setChecked(False)
    operator.type(form.steers, "0")
    return operator.run_step("Beam scan")


def names(step):
    return step.view.plot("horizontal").legend.names


def test_a_new_taper_keeps_the_earlier_scan_in_view_as_of_other_codes(operator):
    operator.use_demo()
    operator.calibrate("SN-1")
    step = scan(operator)
    assert names(step) == ["Corrected", "Predicted", "Upper limit"]
    operator.choose_taper("chebyshev")
    operator.wait_until_idle()
    operator.go("Beam scan")
    (earlier,) = names(step)
    assert earlier.startswith("This run: phase only") and "not scanned" in step.banner.text
    foot = picture_foot(step.view.plot("horizontal"))
    assert "phase only" in foot and "No trace here tests" in foot and "Chebyshev" not in foot

    scan(operator)
    assert names(step) == ["Present codes", "Predicted", "Limit for present codes", earlier]
    first_line = picture_foot(step.view.plot("horizontal")).splitlines()[0]
    assert all(word in first_line for word in ("SN-1", "GHz", "Chebyshev"))
    (option,) = step.options.offered
    option.trigger()
    operator.run_step("Verify")
    operator.go("Beam scan")
    assert names(step) == ["Corrected", "Predicted", "Upper limit"]


def test_another_run_is_named_with_its_frequency_and_needs_a_scan(operator):
    profile = load_profile("small")
    operator.use_bench(replace(profile.bench, frequency_hz=25.9e9), profile)
    other = operator.calibrate("SN-1")
    scan(operator)
    operator.use_demo()
    operator.app.use_run(None)
    present = operator.calibrate("SN-2")
    step = operator.go("Beam scan")
    assert not step.options.overlays

    operator.picks_file(present.folder)
    step.options.open_action.trigger()
    operator.wait(lambda: operator.asked)
    assert "has no beam scan" in operator.asked[0]
    scan(operator)
    operator.picks_file(other.folder)
    step.options.open_action.trigger()
    operator.wait(lambda: step.options.overlays)
    assert names(step)[0] == "Present codes"
    assert names(step)[-1].startswith("SN-1 at 25.9 GHz: phase only")


def test_verify_shows_its_sidelobe_and_beamwidth_and_can_be_polar(operator):
    operator.use_demo()
    operator.calibrate()
    step = operator.run_step("Verify")
    cuts = [sweep.cut for sweep in operator.app.run.verification.sweeps]
    assert step.table.isVisible()
    assert step.table.texts("Beamwidth (°)") == [f"{cut.beamwidth_deg:.2f}" for cut in cuts]
    assert step.table.texts("Sidelobe (dB)") == [f"−{-cut.sidelobe_db:.2f}" for cut in cuts]
    step.options.polar.trigger()
    assert step.view.plot("horizontal").as_panel().polar
    assert scan(operator).view.plot("horizontal").as_panel().polar


def test_the_report_follows_the_view_menu(operator, monkeypatch, tmp_path):
    charts = []

    def note(figure):
        charts.extend(panel for panel in figure.panels.values() if getattr(panel, "polar", False))
        return []

    def names_in_polar_cuts(file):
        charts.clear()
        export = operator.go("Export")
        operator.wait_until_idle()
        operator.picks_file(tmp_path / file)
        operator.click(export.buttons["html"])
        operator.wait(lambda: f"Saved {file}" in export.note.text)
        return {series.name for chart in charts for series in chart.series}

    monkeypatch.setattr(sections, "draw_figure", note)
    operator.use_demo()
    operator.calibrate()
    scan(operator)
    operator.choose_taper("chebyshev")
    step = scan(operator)
    step.options.polar.trigger()
    (overlay,) = step.options.overlays
    assert {"Corrected", overlay.name} <= names_in_polar_cuts("first.html")
    operator.choose_taper("none")  # the overlay is now the report's own scan
    names_now = names_in_polar_cuts("second.html")
    assert "Corrected" in names_now and overlay.name not in names_now


def test_beam_scans_tabs_stay_in_place(operator):
    operator.use_demo()
    operator.calibrate()
    step = scan(operator)
    bar, button = step.tabs.tabBar(), step.options.button
    assert button.height() >= button.sizeHint().height()
    operator.choose(step.kind, "table")
    assert step.table.isVisible() and not step.view.isVisible()
    place = bar.mapTo(step, bar.rect().topLeft())
    operator.show_tab(bar, "Whole pattern")
    operator.wait_until_idle()
    assert bar.mapTo(step, bar.rect().topLeft()) == place and not step.panel.isVisible()


def test_with_a_gain_reference_verify_and_the_cuts_are_in_dbi(operator):
    profile = load_profile("small")
    with demo_station(profile) as station:
        operator.use_bench(drive(ReadReference(gain_dbi=15.0).steps(station)).bench, profile)
    operator.calibrate()
    verify = operator.run_step("Verify")
    gain_dbi = operator.app.run.verification.gain_dbi
    predicted = operator.go("Correction").predicted
    operator.wait(lambda: "cuts" in predicted.view.cards)
    number, unit = predicted.figures.value("Predicted gain").replace("−", "-").split()
    assert (float(number), unit) == (pytest.approx(gain_dbi, abs=0.3), "dBi")
    assert np.nanmax(predicted.view.plot("cuts").as_panel().series[0].y) == pytest.approx(
        gain_dbi, abs=0.3
    )
    assert verify.figures.value("Measured") == f"{gain_dbi:.2f} dBi".replace("-", "−")
    step, live_peaks = operator.go("Beam scan"), []

    def look(progress):
        if progress.cuts and progress.done == progress.total:
            step.panel.redraw_due.emit()
            live_peaks.append(np.nanmax(step.view.plot("horizontal").as_panel().series[0].y))

    step.panel.progressed.connect(look)
    scan(operator)
    assert live_peaks[0] == pytest.approx(gain_dbi, abs=0.3)
    for page in (verify, step):
        chart = page.view.plot("horizontal").as_panel()
        assert chart.y_label == "Gain (dBi)"
        assert max(chart.series[0].y) == pytest.approx(gain_dbi, abs=0.3)
    columns = {column.title: column for column in cut_table_columns(operator.app.run.cuts)}
    assert columns["Peak gain (dBi)"].values == pytest.approx([gain_dbi], abs=0.3)
