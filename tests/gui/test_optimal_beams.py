"""Designed beams in the window: tuning a steered beam's null, and stopping a beam table."""

import pytest


def test_a_null_is_tuned_and_a_beam_table_is_stopped(operator, tmp_path):
    operator.use_demo()
    operator.calibrate()
    operator.choose_taper("optimal")
    step = operator.page
    assert not step.azimuth.isVisible()
    operator.app.use_shaping(operator.app.shaping.changed(sidelobe_db=20, nulls=[[-55, 0]]))
    operator.wait_until_idle()
    step.azimuth.setValue(10)
    operator.run_step("Correction")
    assert operator.app.result.tunings[-1].nulls.codes.aim_deg == (10, 0)
    assert "dB deep" in step.banner.text and "temperature" in step.banner.text
    operator.wait(lambda: not step.predicted.task.busy)
    assert step.predicted._latest.pattern.peak.direction_deg[0] == pytest.approx(10, abs=2)
    step.azimuth.setValue(0)
    assert step.panel.start_button.text() == "Tune"

    operator.app.use_shaping(operator.app.shaping.changed(nulls=[]))
    step = operator.go("Export")
    operator.wait_until_idle()
    operator.picks_file(path := tmp_path / "beams.csv")
    operator.click(step.buttons["beams"])
    operator.wait(lambda: "Stop" in step.note.buttons)
    operator.click(step.note.buttons["Stop"])
    operator.wait(lambda: "Stopped" in step.note.text)
    assert not path.exists()
