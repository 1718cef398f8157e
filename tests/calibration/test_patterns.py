import math

import numpy as np
import pytest

from allon.calibration.beams.geometry import directions, path_factors, positions_mm
from allon.calibration.beams.lobes import main_lobe
from allon.calibration.beams.patterns import predict
from allon.common.units import decibels
from support.results import bench_with


def test_elements_count_row_by_row_from_the_top_left():
    array = bench_with(rows=2, columns=3, pitch_x_mm=10, pitch_y_mm=4).array
    assert positions_mm(array).tolist() == [[-10, 2], [0, 2], [10, 2], [-10, -2], [0, -2], [10, -2]]


def test_the_element_nearer_to_the_probe_leads():
    quarter_wave = np.array([[2.5, 0.0], [0.0, 2.5]])
    assert path_factors(quarter_wave, 29.9792458e9, directions(90, 0)) == pytest.approx([1j, 1])
    assert path_factors(quarter_wave, 29.9792458e9, directions(0, 90)) == pytest.approx([1, 1j])


def test_a_near_probe_is_further_from_the_edge():
    factor = path_factors(np.array([[300.0, 0.0]]), 299_792_458 / 0.4, directions(0, 0), 0.4)
    assert factor == pytest.approx([-0.8j])


def test_a_uniform_line_has_the_textbook_lobe():
    bench = bench_with(rows=1, columns=40, pitch_x_mm=299.792458 / 28 / 2, element_exponent=0)
    angles = np.arange(-20.13, 20, 0.3)
    lobe = main_lobe(angles, decibels(predict(bench, np.ones(40), "horizontal", angles)))
    assert lobe.peak_deg == pytest.approx(0, abs=0.01)
    assert lobe.peak_db == pytest.approx(20 * math.log10(40), abs=0.01)
    assert lobe.beamwidth_deg == pytest.approx(math.degrees(0.886 / 20), rel=0.02)
    assert lobe.sidelobe_db == pytest.approx(-13.26, abs=0.2)


def test_figures_that_a_cut_does_not_reach_are_unknown():
    lobe = main_lobe(np.array([0.0, 1, 2]), np.array([-2.0, -1, 0]))
    assert lobe.peak_deg == 2
    assert math.isnan(lobe.beamwidth_deg) and math.isnan(lobe.sidelobe_db)


def test_an_unfinished_cut_has_no_peak():
    assert math.isnan(main_lobe(np.arange(4.0), np.array([-9.0, 0, -9, np.nan])).peak_deg)
