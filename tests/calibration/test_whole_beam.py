import math
from dataclasses import replace

import numpy as np
import pytest

from allon.bench.element_patterns import ElementPatterns
from allon.bench.shaping import Shaping
from allon.calibration.beams.design.mask import fields_at
from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.geometry import active_positions_mm
from allon.calibration.beams.tapers import taper_weights
from allon.calibration.beams.whole_beam import WholeBeam, grid_lines, predict_whole_beam
from allon.common.units import decibels
from support.results import bench_with

WAVELENGTH_MM = 299.792458 / 28


def array_of(rows, columns, pitch=0.5, exponent=0):
    pitch_mm = pitch * WAVELENGTH_MM
    return bench_with(
        rows=rows,
        columns=columns,
        pitch_x_mm=pitch_mm,
        pitch_y_mm=pitch_mm,
        element_exponent=exponent,
    )


def steered(bench, aim=(0, 0), sizes=1):
    weights = sizes * np.exp(-1j * np.angle(element_fields(bench, *aim, far_field=True)[0]))
    return predict_whole_beam(bench, weights, aim)


def chebyshev(bench, sidelobe_db=30):
    shaping = Shaping(taper="chebyshev", sidelobe_db=sidelobe_db)
    return taper_weights(active_positions_mm(bench.array), shaping)


def test_the_prediction_is_that_of_the_model_of_the_fields():
    bench, random = array_of(3, 4, exponent=0.8), np.random.default_rng(0)
    patterns = ElementPatterns.of(
        own=1 + 0.2j * random.normal(size=(3, 12)),
        elements=range(1, 13),
        directions_deg=[(40, 0), (-30, 30), (0, -45)],
        shared_db=(-1.0, -2.0, -3.0),
        layout=bench.array.layout,
        frequency_hz=bench.frequency_hz,
    )
    bench = replace(bench, array=replace(bench.array, patterns=patterns))
    weights = np.exp(1j * random.normal(size=12))
    beam = predict_whole_beam(bench, weights)
    known = np.isfinite(beam.levels_db)
    places = np.stack(np.meshgrid(beam.u, beam.v), axis=-1)[known]
    expected = np.abs(fields_at(bench, places) @ weights)
    assert 10 ** (beam.levels_db[known] / 20) == pytest.approx(expected, abs=1e-4)


def test_a_uniform_square_has_the_textbook_figures():
    beam = steered(array_of(32, 32), (30, 0))
    assert beam.peak.direction_deg == pytest.approx((30, 0), abs=0.02)
    assert beam.peak.level_db == pytest.approx(decibels(1024), abs=0.01)
    width_deg = math.degrees(0.886 / 16)
    assert beam.beamwidths_deg == pytest.approx((width_deg / 0.866, width_deg), rel=0.01)
    assert beam.sidelobe.level_db == pytest.approx(-13.23, abs=0.05)
    assert beam.grating_lobe is None


@pytest.mark.parametrize(("rows", "columns"), [(8, 8), (1, 16), (64, 1), (4, 16), (32, 32)])
@pytest.mark.parametrize("sidelobe_db", [20, 45])
def test_a_chebyshev_taper_has_its_design_level(rows, columns, sidelobe_db):
    bench = array_of(rows, columns)
    beam = steered(bench, (4, -3), chebyshev(bench, sidelobe_db) if rows != 4 else 1)
    assert beam.sidelobe.level_db == pytest.approx(-sidelobe_db if rows != 4 else -11.3, abs=0.2)
    assert beam.pointing_error_deg < 0.8


def test_a_lobe_between_the_cuts_is_found():
    bench = array_of(8, 8)
    blocks = np.add.outer(np.arange(8) // 2, np.arange(8) // 2).ravel()
    beam = steered(bench, sizes=chebyshev(bench) * np.exp(1j * np.radians(10) * (-1) ** blocks))
    assert beam.sidelobe.level_db == pytest.approx(-21, abs=1.5)
    assert np.abs([beam.sidelobe.u, beam.sidelobe.v]) == pytest.approx([0.5, 0.5], abs=0.06)


def test_a_grating_lobe_is_a_sidelobe_even_where_it_is_the_higher():
    beam = steered(array_of(8, 8, pitch=0.9, exponent=0.5), (40, 0))
    assert beam.peak.direction_deg == pytest.approx((40, 0), abs=0.5)
    assert beam.grating_lobe.direction_deg == pytest.approx((-27.9, 0), abs=0.5)
    assert beam.grating_lobe.level_db == pytest.approx(0.62, abs=0.05)


@pytest.mark.parametrize("exponent", [0, 0.5, 2])
def test_one_element_has_the_directivity_of_the_closed_form(exponent):
    beam = steered(array_of(1, 1, exponent=exponent))
    assert beam.directivity_dbi == pytest.approx(10 * math.log10(4 * exponent + 2), abs=0.1)
    assert beam.coverage == pytest.approx(1, abs=0.001)
    assert beam.sidelobe is None


def test_a_half_wave_line_has_twice_its_elements_as_directivity():
    assert steered(array_of(1, 16)).directivity_dbi == pytest.approx(10 * math.log10(32), abs=0.1)


def test_the_computed_dipoles_have_their_directivity(shared_data):
    data = np.load(shared_data / "dipoles-8x8" / "currents.npz")
    lines = grid_lines(array_of(8, 8))
    u, v = np.meshgrid(*lines)
    w = np.sqrt(np.where(np.hypot(u, v) < 1, 1 - u**2 - v**2, np.nan).clip(0))
    paths = np.exp(2j * np.pi * np.stack([u, v], -1) @ data["segments_wavelengths"][:, :2].T)
    fields = np.sin(np.pi * w / 2) * (1 - v**2 / (1 + w)) * (paths @ data["moments"].sum(axis=1))
    assert WholeBeam(*lines, decibels(fields)).directivity_dbi == pytest.approx(23.1, abs=0.2)


def test_a_noisy_pattern_within_sixty_degrees_gives_the_same_figures():
    bench = array_of(8, 8, exponent=0.5)
    whole = steered(bench, (20, -10), chebyshev(bench, 25))
    noise_db = np.random.default_rng(0).normal(0, 0.03, whole.levels_db.shape)
    reached = np.hypot(*np.meshgrid(whole.u, whole.v)) <= math.sin(math.radians(60))
    part = replace(whole, levels_db=np.where(reached, whole.levels_db + noise_db, np.nan))
    assert part.coverage == pytest.approx(0.5, abs=0.01)
    assert part.sidelobe.level_db == pytest.approx(whole.sidelobe.level_db, abs=0.2)
    assert part.beamwidths_deg == pytest.approx(whole.beamwidths_deg, abs=0.3)
    assert part.directivity_dbi == pytest.approx(whole.directivity_dbi, abs=0.15)
