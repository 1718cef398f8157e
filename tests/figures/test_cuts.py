"""Cuts are smooth only where that is true, and levels of different kinds never share an axis."""

from dataclasses import replace

import numpy as np
import pytest

from allon.calibration.beams.patterns import Cut, predict
from allon.common.units import decibels
from allon.figures.cuts import CutSet, CutView, cut_caption, plane_chart
from allon.record.gain import GainScale
from allon.sim_profiles.profile import load_profile

BENCH = load_profile("ideal").bench


def true_db(angles_deg):
    weights = np.full(len(BENCH.array.elements), 0.001)
    return decibels(predict(BENCH, weights, "horizontal", np.asarray(angles_deg)))


def scanned(step_deg=3.0, **changes):
    angles_deg = np.arange(-60, 60.1, step_deg)
    cut = Cut(
        plane="horizontal",
        steer_deg=0.0,
        angles_deg=angles_deg,
        gain_db=true_db(angles_deg),
        uncorrected_db=np.full(len(angles_deg), np.nan),
        predicted_db=true_db(angles_deg) + 1,
    )
    return replace(CutSet([cut], BENCH), **changes)


def peaks_db(chart):
    return {line.name: round(np.max(line.y) - float(true_db([0])[0]), 2) for line in chart.series}


def test_a_quick_scan_is_drawn_as_its_true_pattern_with_the_measured_points_marked():
    own = scanned()
    line, predicted = plane_chart(own, "horizontal").series
    angles_deg, levels_db = line.drawn()
    assert np.array_equal(angles_deg[line.measured], own.cuts[0].angles_deg)
    assert levels_db[line.measured] == pytest.approx(own.cuts[0].gain_db, abs=0.01)
    lobes = true_db(angles_deg) > levels_db.max() - 25
    assert np.abs(levels_db - true_db(angles_deg))[lobes].max() < 0.3
    assert line.marked_every > 2 and not predicted.marked_every


@pytest.mark.parametrize(("step_deg", "marked_every"), [(0.5, 0), (10.0, 1)])
def test_a_fine_scan_and_one_that_is_too_coarse_are_not_interpolated(step_deg, marked_every):
    own = scanned(step_deg)
    line = plane_chart(own, "horizontal").series[0]
    assert np.array_equal(line.y, own.cuts[0].gain_db) and line.marked_every == marked_every


def test_normalising_keeps_the_difference_from_the_prediction():
    chart = plane_chart(scanned(), "horizontal", CutView(normalised=True))
    assert [np.max(line.y) for line in chart.series] == pytest.approx([0, 1], abs=0.01)


def test_levels_are_in_dbi_only_if_every_trace_has_a_gain_reference():
    own, other = scanned(scale=GainScale(30.0)), scanned(name="B", scale=GainScale(32.0))
    chart = plane_chart(own, "horizontal", overlays=[other])
    assert chart.y_label == "Gain (dBi)" and "amplifiers" in cut_caption(own)
    assert peaks_db(chart) == {"Present codes": 30, "Predicted": 31, "B": 32}

    chart = plane_chart(own, "horizontal", overlays=[scanned(name="B")])
    assert chart.y_label == "S21 (dB)"
    assert peaks_db(chart) == {"Present codes": 0, "Predicted": 1, "B": 0}


def test_a_reference_that_does_not_hold_is_named():
    own = scanned(scale=GainScale(reason="It was read at 5 GHz."))
    assert cut_caption(own) == "Not in dBi. It was read at 5 GHz."


def test_a_power_is_not_drawn_on_the_axis_of_a_ratio():
    receiver = load_profile("analyser").bench
    own, other = scanned(), scanned(name="B", bench=receiver)
    assert plane_chart(other, "horizontal").y_label == "Power (dBm)"
    chart = plane_chart(own, "horizontal", overlays=[other])
    assert chart.y_label == "Normalised level (dB)"
    assert np.max(chart.series[-1].y) == pytest.approx(0, abs=0.01)
    assert "different units" in cut_caption(own, overlays=[other])
