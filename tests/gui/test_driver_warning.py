"""What a driver warns of shows in the window, with the result."""

from allon.gui.steps.result_panels import VerdictPanel
from support.twins import refuse


def test_the_result_shows_a_drivers_warning(operator, chamber):
    refuse(chamber.vna, "SUNL", -113)
    operator.connect_to(chamber.bench_file)
    operator.reach_measure()
    operator.calibrate()
    operator.go("Result")
    assert "unlevelled" in operator.page.findChild(VerdictPanel).reasons.text()
