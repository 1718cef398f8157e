import threading

from allon.calibration.beams import corrections
from allon.calibration.beams.design.designer import design
from allon.calibration.beams.judging.prediction import predict_beam
from allon.figures.prediction import CAPTIONS
from allon.gui.plots import predicted_beam
from allon.sim_profiles.profile import load_profile

SIDELOBE = CAPTIONS[1]


def settled(operator):
    """The sidelobe that the page shows, and the note below it."""
    shown = operator.go("Correction").predicted
    operator.wait_until_idle()
    operator.wait(lambda: not shown.task.busy)
    return shown.figures.value(SIDELOBE), shown.figures.notes[SIDELOBE].text()


def test_each_choice_stands_beside_the_one_before_and_a_refusal_shows_its_cause(operator):
    operator.use_demo()
    operator.calibrate()
    plain, note = settled(operator)
    step = operator.page
    assert plain.startswith("−12.") and not note and not step.table.isVisible()
    operator.choose_taper("optimal")
    optimal, note = settled(operator)
    assert optimal.startswith("−2") and note == f"Previous: {plain}"

    operator.type(step.form.editors["nulls"].line, "5, 0")
    assert settled(operator) == ("–", "")
    assert "inside the main lobe" in step.banner.text
    operator.type(step.form.editors["nulls"].line, "60, 10")
    assert settled(operator)[1] == f"Previous: {optimal}"
    assert "Null" in step.predicted.view.cards["map"].legend.names

    operator.go("Measure")
    operator.calibrate()
    assert not settled(operator)[1]


def test_a_slow_prediction_never_stands_for_a_later_choice(operator, monkeypatch):
    operator.use_demo()
    operator.calibrate()
    plain, _ = settled(operator)
    begun, may_go_on = threading.Event(), threading.Event()

    def slowly(*given, **named):
        begun.set()
        may_go_on.wait()
        return predict_beam(*given, **named)

    monkeypatch.setattr(predicted_beam, "predict_beam", slowly)
    try:
        operator.choose_taper("chebyshev")
        operator.wait(begun.is_set)
        assert operator.page.predicted.figures.value(SIDELOBE) == "–"
        operator.choose_taper("none")
    finally:
        may_go_on.set()
    assert settled(operator) == (plain, "")


def test_no_page_designs_a_beam_on_the_windows_thread(operator, monkeypatch):
    threads = set()

    def watched(request):
        threads.add(threading.current_thread())
        return design(request)

    monkeypatch.setattr(corrections, "design", watched)
    bench = {"correction": {"taper": "optimal"}, "acceptance": {"max_dead": 0}}
    profile = load_profile("small").changed(bench=bench)
    operator.use_bench(profile.bench, profile)
    operator.calibrate()
    for name in ("Result", "Beam scan", "Export", "Correction", "Verify", "Result", "Export"):
        operator.run_step(name) if name in ("Correction", "Verify") else operator.go(name)
        operator.wait_until_idle()
    assert threads and threading.main_thread() not in threads
