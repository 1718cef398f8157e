"""Choosing what to measure."""

import numpy as np
import pytest

from allon.calibration.target.goal import Target
from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.library_file import save_library
from allon.codebooks.methods import get_codebook
from allon.gui.steps.codebook_choice import CodebookRequest
from allon.gui.worker import Setup
from allon.sim_profiles.profile import load_profile


@pytest.fixture
def step(operator):
    profile = load_profile("small")
    operator.window.show_step("Codebook")
    operator.app.use_setup(Setup(profile.bench, profile))
    operator.app.connect_bench()
    operator.wait(lambda: operator.app.plan)
    operator.wait_until_idle()
    return operator.page


def planned(operator):
    operator.wait(lambda: operator.app.plan)
    return operator.app.plan


def test_a_target_is_the_first_choice_and_its_sigma_is_seen_to_fall(operator, step):
    assert operator.app.target == Target(1.0)
    operator.type(step.modes.sigma.lineEdit(), "0.4")
    operator.next()
    operator.wait(lambda: operator.app.target == Target(0.4))
    measure = operator.start_measuring()
    operator.wait_until_idle()
    assert "Target reached" in operator.page.verdict.meaning.text()
    operator.go("Measure")
    assert measure.sigma.isVisible() and measure.sigma.series[0].y[-1] <= 0.4

    operator.click(operator.go("Export").next_unit_button)
    assert operator.app.target == Target(0.4) and len(operator.app.plan.codes) == 32


def test_a_power_only_bench_gets_its_own_numbers_of_states(operator, step):
    operator.tick(step.modes.buttons["standard"])
    editor = operator.go("Bench").editor
    editor.form.go_to("vna.power_only")
    operator.tick(editor.form.editors["vna.power_only"].box)
    operator.click(editor.connect_button)
    operator.next()
    assert len(planned(operator).codes) == 4 * 16 + 16
    assert step.modes.costs["standard"].text().startswith("80 states")
    measure = operator.start_measuring()
    assert not measure.phase.isVisible()
    operator.wait_until_idle()
    assert operator.page.verdict.word.text() == "Pass"


def test_each_mode_plans_the_states_that_it_shows(operator, step):
    for mode, states in {"minimal": 16, "precise": 64, "standard": 32}.items():
        operator.tick(step.modes.buttons[mode])
        assert len(planned(operator).codes) == states
        assert step.modes.costs[mode].text().startswith(f"{states} states · ")
    step.modes.count.setValue(21)
    assert len(planned(operator).codes) == 21

    step.modes.count.setValue(15)
    operator.wait(step.note.isVisible)
    assert "15 states cannot determine 16 elements" in step.note.text
    assert not operator.tab.next_button.isEnabled()


def test_other_methods_drive_a_calibration(operator, step):
    for method in ("fourier", "recursive", "hadamard", "rev", "on-off"):
        operator.choose(step.method, method)
        assert planned(operator).method == method
    assert operator.calibrate().result.measurement.scheme == "on-off"
    operator.show_tab(operator.page.tabs.tabBar(), "Shifters")
    assert not operator.page.pages["Shifters"].page.plot("phase").view.isVisible()


def test_a_users_file_is_used_warned_of_or_refused(operator, step, tmp_path):
    good = get_codebook(16, 16, "fourier").codes
    poor, singular = good.copy(), good.copy()
    poor[1], singular[1] = good[0], good[0]
    poor[1, :2] += 1
    for name, codes in {"good": good, "poor": poor, "singular": singular}.items():
        np.savetxt(tmp_path / f"{name}.csv", codes % 16, fmt="%d", delimiter=",")

    operator.picks_file(tmp_path / "good.csv")
    operator.choose(step.method, "file")
    assert planned(operator).origin == "good.csv"
    operator.picks_file(tmp_path / "poor.csv")
    operator.click(step.browse_button)
    assert planned(operator).codebook_condition_number > 3
    assert "poor" in step.note.text
    operator.picks_file(tmp_path / "singular.csv")
    operator.click(step.browse_button)
    operator.wait(step.note.isVisible)
    assert "singular" in step.note.text
    assert operator.app.plan is None


def test_a_library_serves_the_sizes_that_it_holds_and_no_others(operator, step, tmp_path):
    for name, elements in {"other.npz": 8, "mine.npz": 16}.items():
        save_library(
            Library([LibraryEntry.of(get_codebook(elements, 16, "fourier"))]), tmp_path / name
        )
    operator.picks_file(tmp_path / "other.npz")
    operator.choose(step.method, "library")
    operator.wait(step.note.isVisible)
    assert "other.npz holds no codebook for 16 elements" in step.note.text
    operator.picks_file(tmp_path / "mine.npz")
    operator.click(step.browse_button)
    assert "Fourier" in planned(operator).origin


def test_the_plan_follows_the_array_and_an_exact_codebook_is_offered(operator, step):
    editor = operator.go("Bench").editor
    operator.type(editor.form.editors["array.exclude"].line, "3")
    assert operator.app.plan is None
    operator.click(editor.connect_button)
    operator.next()
    assert planned(operator).codes.shape[1] == 15
    assert planned(operator).codebook_condition_number > 1.001
    operator.click(step.note.buttons["Use 16 states"])
    assert planned(operator).codebook_condition_number == pytest.approx(1)


def test_the_network_and_the_search_never_run_in_the_windows_process():
    assert CodebookRequest(16, 16, "network").computes
    assert CodebookRequest(300, 64, "best").computes
    assert CodebookRequest(16, 72, "best").computes
    assert not CodebookRequest(256, 64, "best").computes


def test_a_codebook_is_computed_in_another_process(operator, step):
    editor = operator.go("Bench").editor
    operator.type(editor.form.editors["array.phase_bits"].line, "")
    operator.type(editor.form.editors["array.phase_states"].line, "72")
    operator.click(editor.connect_button)
    operator.next()
    assert (planned(operator).phase_states, planned(operator).method) == (72, "best")
