"""The whole pattern in the window: predicted, measured, stopped and resumed, and a click on it."""

from allon.bench.shaping import Shaping
from allon.figures.patterns import PREDICTED


def pattern_page(operator):
    operator.use_demo("small")
    operator.calibrate()
    step = operator.go("Beam scan")
    step.tabs.setCurrentWidget(step.pattern)
    operator.wait(lambda: "moves" in step.pattern.form.cost.text())
    return step, step.pattern


def test_a_prediction_is_labelled_and_a_measurement_tests_the_codes(operator):
    step, page = pattern_page(operator)
    page.form.steers.setText("20")
    assert "azimuth and elevation" in page.form.cost.text()
    page.form.steers.setText("0, 0; 20, -10")
    operator.click(page.predict_button)
    operator.wait(lambda: list(page.view.cards) == ["predicted"])
    assert PREDICTED in page.view.caption.text() and "predicted" in page.banner.text
    assert not operator.app.run.standing().tested

    operator.click(page.panel.start_button)
    operator.wait(lambda: "as predicted" in page.banner.text and not page.drawing.busy)
    assert list(page.view.cards) == ["measured", "predicted"] and not page.view.caption.text()
    assert operator.app.run.standing().tested_aims_deg == {(0, 0), (20, -10)}

    page.view.cards["measured"].clicked.emit(10.0, 5.0)
    operator.wait(lambda: "azimuth 10°, elevation 5°" in step.hold.banner.text)
    page.kind.choose("cut")
    operator.wait(lambda: list(page.view.cards) == ["cut"])

    def traces():
        return [line.name.split(",")[0] for line in page.view.cards["cut"].as_panel().series]

    operator.app.control.stop()
    operator.wait_until_idle()
    operator.app.use_shaping(Shaping(taper="chebyshev", sidelobe_db=25))
    operator.wait(lambda: "No trace here tests" in page.view.caption.text())
    assert traces() == ["This run: phase only"]
    operator.click(page.predict_button)
    operator.wait(lambda: "dashed cut is PREDICTED" in page.view.caption.text())
    assert traces() == ["Predicted", "This run: phase only"]


def test_a_stopped_pattern_keeps_its_map_and_resumes(operator):
    step, page = pattern_page(operator)
    control = operator.app.control
    page.panel.progressed.connect(lambda progress: progress.patterns and control.stop())
    operator.click(page.panel.start_button)
    operator.wait(lambda: "not finished" in page.banner.text and "measured" in page.view.cards)
    page.panel.progressed.disconnect()
    step.tabs.setCurrentIndex(0)
    assert "pattern is not finished" in step.banner.text
    page.resume_run()
    operator.wait(lambda: "as predicted" in page.banner.text)
    assert step.tabs.currentWidget() is page and not operator.app.run.pending
