"""Moving the turntable from the Align step."""

import pytest

from allon.bench.file import load_bench, save_bench


@pytest.fixture
def step(operator, chamber):
    table = {"azimuth_limits_deg": (-90, 12), "loading_azimuth_deg": -40}
    save_bench(chamber.bench.changed(turntable=table), chamber.bench_file)
    operator.connect_to(chamber.bench_file)
    operator.next()
    step = operator.next()
    operator.choose(step.table.jog_step, 5.0)
    return step


def move(operator, button):
    operator.click(button)
    operator.wait_until_idle()


def test_every_move_is_made_with_rf_off_and_within_the_limits(operator, chamber, step):
    rf = set()
    operator.app.control.progressed.connect(lambda _: rf.add(chamber.rf_on))
    operator.click(step.table.jog_buttons["right"])
    move(operator, step.table.jog_buttons["right"])
    assert step.figures.value("Azimuth") == "+10.0°"
    move(operator, step.table.jog_buttons["right"])
    assert "soft limits (“Azimuth limits”" in step.banner.text

    operator.type(step.table.azimuth.lineEdit(), "-7.5")
    operator.type(step.table.elevation.lineEdit(), "3")
    move(operator, step.table.go_button)
    assert chamber.scene.angles_deg == pytest.approx((-7.5, 3), abs=0.1)
    move(operator, step.table.loading_button)
    assert chamber.scene.angles_deg == pytest.approx((-40, 0), abs=0.1)
    assert rf == {False}
    operator.next()
    assert operator.tab.current == "Measure" and not operator.asked


@pytest.mark.parametrize(
    ("answer", "azimuth"), [("Make it boresight", 5), ("Use the old boresight", 0)]
)
def test_going_on_after_a_jog_asks_where_boresight_is(operator, chamber, step, answer, azimuth):
    operator.click(step.level_button)
    operator.click(step.table.jog_buttons["right"])
    operator.wait(lambda: step.figures.value("Azimuth") == "+5.0°")
    operator.next()
    assert operator.tab.current == "Align" and "azimuth +5.0°" in operator.asked[0]
    assert operator.tab.sidebar.buttons[2].status != "Aligned"

    operator.answers(answer)
    operator.next()
    operator.wait_until_idle()
    operator.calibrate()
    assert chamber.scene.angles_deg == pytest.approx((azimuth, 0), abs=0.1)


def test_a_new_boresight_is_asked_for_shown_and_saved(operator, chamber, step):
    move(operator, step.table.jog_buttons["right"])
    step.table.boresight_action.trigger()
    assert "5°, 0° here, and 0°, 0° at the present" in operator.asked[0]
    assert operator.app.setup.bench.turntable.boresight_azimuth_deg == 0

    operator.agrees()
    step.table.boresight_action.trigger()
    operator.wait_until_idle()
    assert "Boresight: the axes read 5°, 0°" in step.table.positions.text()
    assert step.figures.value("Azimuth") == "+0.0°"
    operator.click(operator.go("Bench").editor.save_button)
    assert load_bench(chamber.bench_file).turntable.boresight_azimuth_deg == pytest.approx(5)


def test_a_move_that_was_stopped_does_not_count_as_made(operator, chamber, step):
    operator.type(step.table.azimuth.lineEdit(), "-80")
    operator.click(step.table.go_button)
    operator.click(operator.window.header.stop_button)
    operator.wait_until_idle()
    operator.next()
    assert f"azimuth {step.figures.value('Azimuth')}" in operator.asked[0]
