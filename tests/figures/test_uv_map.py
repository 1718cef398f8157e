import io

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from PySide6.QtCore import QPointF, Qt

from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.whole_beam import predict_whole_beam
from allon.figures.colours import SCALES
from allon.figures.description import Figure, UvMap
from allon.figures.uv_map import uv_map
from allon.gui.look.theme import apply_theme
from allon.gui.plots.figure_view import FigureView
from allon.outputs.report.drawing import draw_figure
from support.results import bench_with


@pytest.fixture(scope="module")
def beam():
    bench = bench_with(rows=8, columns=8)
    weights = element_fields(bench, 30, 20, far_field=True)[0].conj()
    return predict_whole_beam(bench, weights, (30, 20))


def test_the_map_marks_the_peak_the_sidelobe_and_the_nulls(beam):
    shown = uv_map(beam, "Beam", nulls_deg=[(-30, 0)], positions_deg=[(0, 30)])
    marks = {mark.name: np.ravel(mark.drawn()) for mark in shown.marks}
    assert marks["Peak"] == pytest.approx([0.47, 0.34], abs=0.01)
    assert marks["Highest sidelobe"] == pytest.approx([beam.sidelobe.u, beam.sidelobe.v])
    assert [*marks["Null"], *marks["Measured"]] == pytest.approx([-0.5, 0, 0, 0.5])
    assert np.nanmax(shown.levels_db) == pytest.approx(0, abs=0.05)
    assert uv_map(beam, "Beam", unit="dBi").colour_bar.limits[1] == beam.peak.level_db


def test_the_report_draws_a_beam_up_and_right_where_it_is(beam):
    (picture,) = draw_figure(Figure("", {"map": uv_map(beam, "Beam"), "none": UvMap("")}))
    pixels = imread(io.BytesIO(picture.png))[..., :3]
    peak, floor = (
        np.median(np.argwhere(np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.1), axis=0)
        for colour in (SCALES["linear"][-1], SCALES["linear"][0])
    )
    assert peak[0] < floor[0] - 50 and peak[1] > floor[1] + 50


def test_a_click_in_the_window_gives_its_direction(beam, qtbot):
    apply_theme("light")
    view = FigureView()
    qtbot.addWidget(view)
    view.resize(700, 600)
    view.show()
    view.show_panel(uv_map(beam, "Beam"))
    qtbot.wait(20)
    card, clicks = view.cards[""], []
    card.clicked.connect(lambda *direction: clicks.append(direction))
    for point in (QPointF(0.9, 0.9), QPointF(0.47, 0.342)):
        pixel = card.view.mapFromScene(card.axes.vb.mapViewToScene(point))
        qtbot.mouseClick(card.view.viewport(), Qt.MouseButton.LeftButton, pos=pixel)
    assert clicks == [pytest.approx((30, 20), abs=0.5)]
    colour = card.view.grab().toImage().pixelColor(pixel.x() + 10, pixel.y())
    assert colour.red() > 200 > colour.blue()
    assert card.describe(point).startswith("Azimuth 30.0°, elevation 20.0°\nLevel")
