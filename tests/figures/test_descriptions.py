import dataclasses

import numpy as np
import pytest

from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.patterns import Cut
from allon.calibration.spectrum import Spectrum
from allon.figures.band import band_figure
from allon.figures.colours import SCALES, scale_colours
from allon.figures.cuts import CutSet, plane_chart
from allon.figures.description import formatted, tile_size_mm
from allon.figures.diagnostics import sigma_chart
from allon.figures.elements import element_columns, element_figure, element_values, map_figure
from allon.figures.tuning import attenuator_figure
from support.results import result_of

GAINS = np.exp(0.4j * np.arange(16)) * np.array([1, 0.3, 1e-4, *[1] * 13])


@pytest.fixture(scope="module")
def result():
    return result_of(GAINS)


def by_name(chart):
    return {series.name: series for series in chart.series}


def test_a_dead_element_keeps_its_value_but_does_not_flatten_the_scale(result):
    figure = element_figure(result)
    dead = by_name(figure.panels["gain"])["Dead"]
    assert dead.y == pytest.approx([-80], abs=0.1)
    assert figure.panels["gain"].y_range[0] < dead.drawn()[1][0] < 20 * np.log10(0.3)
    assert figure.panels["gain"].y_range[0] > -15
    assert "foot of the gain scale" in figure.caption


def test_maps_mark_weak_and_dead_elements_and_need_a_layout(result):
    phase = map_figure(result).panels["phase"]
    assert (phase.tones, phase.crossed) == ({2: "warn"}, [3])
    assert phase.values[5] - phase.values[4] == pytest.approx(np.degrees(0.4))
    assert map_figure(dataclasses.replace(result, bench=None)).panels["phase"].is_empty


def test_band_phase_is_the_change_from_the_main_frequency_across_the_wrap(result):
    phases_deg = np.array([[160], [175], [190]]) + np.zeros(16)
    band = Spectrum(
        frequencies_hz=np.array([25e9, 26e9, 27e9]),
        gains=np.exp(1j * np.radians(phases_deg)),
        gain_sigma_db=np.ones((3, 16)),
        phase_sigma_deg=np.ones((3, 16)),
        verdicts=("pass", "pass", "fail"),
    )
    figure = band_figure(dataclasses.replace(result, main_index=1), band, highlight=4)
    series = by_name(figure.panels["phase"])
    assert series["Element 5"].y == pytest.approx([-15, 0, 15])
    assert series["Frequency that fails"].x == [27]


def test_a_cut_without_uncorrected_readings_has_no_such_curve():
    angles = np.arange(-30.0, 31)
    levels = -(angles**2) / 20
    whole = Cut(
        plane="vertical",
        steer_deg=0,
        angles_deg=angles,
        gain_db=levels,
        uncorrected_db=levels - 9,
        predicted_db=levels,
    )
    short = dataclasses.replace(whole, steer_deg=-20, uncorrected_db=np.full(61, np.nan))
    assert list(by_name(plane_chart(CutSet([short]), "vertical"))) == ["Corrected", "Predicted"]
    both = plane_chart(CutSet([short, whole]), "vertical")
    assert [each.name for each in both.series] == ["−20°", "0°", "Uncorrected", "Predicted", ""]
    assert plane_chart(CutSet([whole]), "horizontal").is_empty


def test_files_and_pages_have_the_same_element_columns(result):
    beam = make_beam(result)
    values, shown = element_values(result, beam), element_columns(result, beam)
    released = "element gain_db phase_deg gain_sigma_db phase_sigma_deg flag correction_gain_db"
    assert list(values)[:7] == released.split()
    assert element_values(result).keys() == result.element_rows()[0].keys()
    assert len(shown) == len(values)
    assert [each.short_title for each in shown[1:5]] == [
        "Gain (dB)",
        "σ (dB)",
        "Phase (°)",
        "σ (°)",
    ]
    assert shown[1].texts()[:2] == ["+0.00", "−10.46"]


def test_the_attenuators_error_is_the_real_loss_minus_the_setting():
    curve = AttenuatorCurve(1.0, 10 ** (-np.array([0, 1, 2.5]) / 20) * np.exp([0, 0, 0.1j]))
    figure = attenuator_figure(curve)
    assert figure.panels["gain"].series[0].y == pytest.approx([0, 0, 0.5])
    assert "0.50 dB and 5.7°" in figure.caption


def test_the_target_stays_in_view_and_unknown_sigmas_are_left_out():
    chart = sigma_chart([(20, np.nan), (30, 4.0), (60, 2.0)], 0.5)
    assert chart.series[0].x == (30, 60)
    assert chart.y_range[0] < 0.5 < 4 < chart.y_range[1]
    assert sigma_chart([], 0.5).is_empty


@pytest.mark.parametrize(
    ("value", "pattern", "text"),
    [(-0.001, "+.2f", "+0.00"), (-2.5, "g", "−2.5"), (np.nan, ".1f", "–"), (np.inf, ".1f", "∞")],
)
def test_numbers_as_readers_see_them(value, pattern, text):
    assert formatted(value, pattern) == text


def test_colour_scales_are_clipped_and_the_cyclic_one_closes():
    low, below, high = scale_colours("diverging", (-1, 1), [-1, -9, 1])
    assert low.tolist() == below.tolist() != high.tolist()
    assert SCALES["cyclic"][0] == SCALES["cyclic"][-1]


def test_tiles_of_a_triangular_lattice_do_not_overlap():
    positions = np.array([(2 * x + y % 2, 1.7 * y) for x in range(4) for y in range(4)])
    apart = np.abs(positions[:, None] - positions)[~np.eye(16, dtype=bool)]
    assert (apart >= tile_size_mm(positions) - 1e-9).any(axis=1).all()
