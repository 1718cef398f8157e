"""The Survey page, as an operator uses it."""

import pytest

from allon.procedures.events import drive
from allon.procedures.gain_reference import ReadReference
from allon.procedures.hardware.connect import demo_station
from support.channel_maps import grid

NEAR = grid("switched", 4, 4, "rows", range={"distance_m": 0.3}, elements={"pattern_exponent": 1.5})


def test_the_survey_is_taken_and_then_passes(operator):
    with demo_station(NEAR) as station:
        operator.use_bench(drive(ReadReference(gain_dbi=15.0).steps(station)).bench, NEAR)
    operator.window.show_step("Bench")
    operator.page.show_page("Survey")
    page = operator.page.checks["Survey"].page

    def survey():
        operator.click(page.panel.start_button)
        operator.wait(lambda: page.run is not None and page.run.survey is not None)
        operator.wait_until_idle()

    assert "512 readings" in page.panel.stage.text()
    survey()
    assert page.figures.value("Elements' patterns") == "Surveyed"
    assert len(page.views["Range"].cards) == 3 and len(page.views["Patterns: level"].cards) == 2
    assert not page.notes.isVisible()
    operator.click(page.notes_button)
    assert page.notes.isVisible() and "So the patterns are used" in page.notes.text()
    operator.click(page.banner.buttons["Use the survey"])
    operator.wait_until_idle()
    bench = operator.app.setup.bench
    assert bench.probe.distance_m == pytest.approx(0.3, rel=0.15) and bench.array.patterns
    assert "now has what the survey found" in page.banner.text
    assert "So no gain is in dBi" in page.banner.text
    survey()
    assert page.banner.text == "The range is surveyed, and the bench needs no change."
