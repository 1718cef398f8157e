"""The Channel map page, as an operator uses it."""

import pytest

import allon
from allon.gui.steps.channel_map import ChannelMapStep
from allon.sim_profiles.physics import Physics
from support.channel_maps import grid
from support.lab import Halt, at_step

SWAPPED = grid("switched", 4, 4, "rows", wiring={"swapped": [[6, 7]]})


def map_page(operator, profile):
    operator.use_bench(profile.bench, profile)
    operator.window.show_step("Bench")
    operator.page.show_page("Channel map")
    page = operator.page.checks["Channel map"].page
    assert isinstance(page, ChannelMapStep)
    return page


def finished(operator, page):
    operator.wait(lambda: page.run is not None and page.run.channel_map is not None)
    operator.wait_until_idle()


def test_the_corrected_map_is_taken_and_then_passes(operator):
    page, app = map_page(operator, SWAPPED), operator.app
    assert "84 readings" in page.panel.stage.text()
    operator.click(page.panel.start_button)
    finished(operator, page)
    assert "elements 6 and 7" in page.banner.text and page.figures.value("Misplaced") == "2"
    assert len(page.view.cards["bench"].shown.arrows_mm) == 2
    assert len(page.view.cards["positions"].shown.dots_mm) == 16
    operator.click(page.banner.buttons["Use the corrected map"])
    operator.wait_until_idle()
    assert app.setup.bench.beamformer.channel_map == Physics(SWAPPED).true_channel_map()
    assert "now has the corrected map" in page.banner.text and app.run is None
    operator.click(page.panel.start_button)
    finished(operator, page)
    assert page.banner.text == "The bench's channel map is right."


def test_a_stored_map_is_resumed(operator, tmp_path):
    with pytest.raises(Halt):
        allon.map_channels(demo="small", out=tmp_path / "run", progress=at_step("map", 9))
    page = map_page(operator, SWAPPED)
    page.show_run(allon.open_run(tmp_path / "run"))
    assert "9 readings are kept" in page.banner.text
    operator.click(page.banner.buttons["Resume"])
    finished(operator, page)
    assert page.run.channel_map.outcome == "right"
