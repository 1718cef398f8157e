"""Whatever can be described, both the window and the report can draw."""

import dataclasses
import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from pypdf import PdfReader
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor

from allon.figures.colours import SCALES, SERIES
from allon.figures.description import Bars, Chart, ColourBar, Figure, Guide, Series, TileMap
from allon.figures.diagnostics import sigma_chart
from allon.gui.look.theme import DARK, LIGHT, apply_theme
from allon.gui.plots.canvas import Heatmap
from allon.gui.plots.figure_view import FigureView
from allon.gui.widgets.simulation import (
    mark_conditions,
    mark_simulation,
    mark_unit,
    picture_name,
)
from allon.outputs.report.drawing import draw_figure, draw_png
from support.window import pixels_near

CHART = Chart(
    "Chart $x^$",
    "x",
    "y",
    [
        Series("Line", [1, 2, 3], [1, 4, 2], "marked", 1, [0.1, np.nan, 0.2], labels="abc"),
        Series("_Low", [2], [-90], "crosses", "bad", floor=0.5),
    ],
    [Guide("y", 3, "Limit", "good"), Guide("x", 1, "Gate", until=1.5)],
    whole_x=True,
)
TILES = TileMap(
    "Map",
    np.array([[0.0, 0], [5, 0], [0, 5], [5, 5]]),
    {1: -1.0, 2: 1.0},
    ColourBar("dB", "diverging", (-1, 1)),
    tones={3: "warn"},
    crossed=[4],
    arrows_mm=np.array([[0.0, 0, 0, 5]]),
    dots_mm=np.array([[1.0, 1], [np.nan, np.nan]]),
)
BARS = Bars("Bars", "y", {"One": 2.0, "Unknown": np.nan}, colours={"One": 2})
EMPTY = Chart("Empty", "x", "y", empty="Why it is empty.")
FIGURE = Figure("All", {"chart": CHART, "map": TILES, "bars": BARS, "empty": EMPTY}, "Caption.")
COLOURS = {"chart": SERIES[1], "map": SCALES["diverging"][0], "bars": SERIES[2]}


@pytest.fixture
def view(qtbot):
    apply_theme("light")
    made = FigureView()
    qtbot.addWidget(made)
    made.resize(900, 600)
    made.show()
    made.show_figure(FIGURE)
    qtbot.wait(20)
    return made


def test_the_report_draws_every_kind_of_panel_and_leaves_out_an_empty_one():
    picture, caption = draw_figure(FIGURE)
    pixels = imread(io.BytesIO(picture.png))[..., :3]
    for third, colour in zip(np.array_split(pixels, 3, axis=1), COLOURS.values(), strict=True):
        assert (np.abs(third - to_rgb(colour)).max(axis=2) < 0.02).sum() > 300
    assert caption.text == "Caption."
    assert draw_figure(Figure("", {"empty": EMPTY}, "Caption.")) == []


def test_the_window_draws_every_kind_of_panel(view):
    for key, colour in COLOURS.items():
        assert pixels_near(view.cards[key].view, colour) > 200
    assert not view.cards["empty"].view.isVisible()
    assert view.plot("chart").legend.names == ["Line", "_Low", "Limit", "Gate"]
    assert view.plot("chart").describe(QPointF(2, 0.5)).endswith("y: -90")


def test_new_data_keep_the_operators_zoom(view):
    plot = view.plot("chart")
    plot.axes.setXRange(1.5, 2.5, padding=0)
    plot.axes.vb.sigRangeChangedManually.emit([True, True])
    view.show_figure(Figure("", {"chart": dataclasses.replace(CHART, x_range=(0, 9))}))
    assert list(view.cards.values()) == [plot]
    assert plot.axes.vb.viewRange()[0] == [1.5, 2.5]


@pytest.mark.parametrize("key", COLOURS)
def test_a_saved_plot_names_its_unit_frequency_and_correction(view, tmp_path, key):
    card = view.cards[key]
    mark_unit(view, "SN-7 $x^$ <b>")
    mark_simulation(view, True)
    mark_conditions(view, "26 GHz · correction: phase only")
    for suffix in ("png", "svg", "pdf"):
        card.save_picture(tmp_path / f"plot.{suffix}")
    card.saving.wait()
    foot = "SIMULATED · SN-7 $x^$ <b> · 26 GHz · correction: phase only"
    assert picture_name(card, "Gain") == "SN-7 $x^$ <b> Gain"
    assert foot in PdfReader(tmp_path / "plot.pdf").pages[0].extract_text()
    assert foot in "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    pixels = imread(tmp_path / "plot.png")[..., :3]
    assert (np.abs(pixels - to_rgb(COLOURS[key])).max(axis=2) < 0.02).sum() > 300
    assert pixels[-100:].min() < 0.5


def test_a_saved_plot_keeps_the_zoom(view):
    plot = view.plot("chart")
    plot.axes.setXRange(1.5, 2.5, padding=0)
    plot.axes.vb.sigRangeChangedManually.emit([True, True])
    assert plot.as_panel().x_range == (1.5, 2.5)


def test_a_table_of_values_is_saved_with_its_colours(qtbot, tmp_path):
    card = Heatmap("Phases", "Element", "State")
    qtbot.addWidget(card)
    card.show_values(np.array([[0.0, np.nan], [1.0, 1.0]]), "dB", "linear", (0, 1))
    card.save_picture(tmp_path / "table.png")
    card.saving.wait()
    pixels = imread(tmp_path / "table.png")[..., :3]
    expected = [to_rgb(SCALES["linear"][0]), (1, 1, 1), to_rgb(SCALES["linear"][-1])]
    assert pixels[[300, 300, 800], [400, 1300, 400]] == pytest.approx(np.array(expected), abs=0.02)


def test_a_polar_chart_tells_angles_and_levels_and_becomes_rectangular_again(view):
    chart = Chart("", "Angle", "Level", [Series("Beam", [-30, 0, 30], [-40, -25, 0])])
    view.show_panel(dataclasses.replace(chart, polar=True))
    plot = view.plot()
    assert plot.describe(QPointF(0.5, 0.866)) == "Beam\nAngle: 30\nLevel: 0"
    assert plot.describe(QPointF(0, 0.5)) == "Beam\nAngle: 0\nLevel: -25"
    assert not plot.axes.getAxis("left").isVisible()
    assert draw_figure(Figure("", {"": plot.as_panel()}))[0].png != draw_png([chart], 1)
    view.show_panel(chart)
    assert plot.axes.getAxis("left").isVisible() and plot.series == chart.series


@pytest.mark.parametrize("look", [LIGHT, DARK])
def test_faint_traces_stand_out_from_the_card(look):
    assert abs(QColor(look.trace).lightness() - QColor(look.card).lightness()) > 100


def test_labels_on_a_low_logarithmic_axis_do_not_touch(view):
    view.show_panel(sigma_chart([(20, 2.6), (40, 1.4)], 1.0))
    axis = view.plot().axes.getAxis("left")
    ((_, ticks),) = axis.tickValues(*np.log10([0.8, 3.3]), 110)
    assert axis.tickStrings(ticks, 1, None) == ["1", "1.5", "2", "3"]
    assert pixels_near(view, SERIES[0]) > 50
