"""Every correction's beam is judged in all directions, not only on the cuts that are measured."""

import json

import numpy as np
import pytest

import allon
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.judging.prediction import predict_beam
from allon.cli.main import main
from allon.common.units import decibels
from allon.outputs.export import export_run
from allon.outputs.report.calibration import write_report
from allon.procedures.apply import apply_calibration
from allon.procedures.jobs import verify
from support.lab import lab

TAPER = {"amplitude": True, "taper": "chebyshev", "sidelobe_db": 25}
LIMITED = {"correction": TAPER, "acceptance": {"max_sidelobe_db": -18}}
FULL = {"rows": 8, "columns": 8, "phase_bits": 6}
# Each row and each column loses two elements, so the two cuts hardly change.
THINNED = FULL | {"exclude": [n + 1 for n in range(64) if (n // 8 + n % 8) % 4 == 0]}


@pytest.fixture(scope="module")
def thinned(tmp_path_factory):
    with lab(bench=LIMITED | {"array": THINNED}) as here:
        run = allon.verify(here.calibrate(tmp_path_factory.mktemp("thinned") / "run"))
        beam = make_beam(run.calibration)
        lobe_deg = run.acceptance[0].predicted.direction_deg
        physics = here.chamber.physics
        fields = physics.true_pattern(beam.phase_codes, beam.attenuator_codes, [lobe_deg, (0, 0)])
    return run, float(decibels(fields[0] / fields[1]))


def test_a_true_lobe_between_the_cuts_fails_the_limit(thinned):
    run, true_db = thinned
    (check,) = run.acceptance
    assert check.measured_db < -18 < check.value
    assert check.value == pytest.approx(true_db, abs=0.5)
    assert np.abs(check.predicted.direction_deg).min() > 20
    assert (run.verdict, run.unit_result, run.standing().state) == ("fail", "fail", "passed")
    assert "dB measured; " in run.reasons_to_reject[0] and "predicted at" in check.text
    assert allon.open_run(run.folder).acceptance == run.acceptance


def test_the_commands_and_the_report_say_what_is_predicted(thinned, capsys, tmp_path):
    run, true_db = thinned
    main(["show", str(run.folder), "--json"])
    answer = json.loads(capsys.readouterr().out)
    (beam,), (check,) = answer["predicted_beams"], answer["acceptance"]
    assert beam["sidelobe_db"] == check["predicted"]["level_db"] == pytest.approx(true_db, abs=0.5)
    assert beam["sidelobe_deg"] == check["predicted"]["direction_deg"]
    main(["show", str(run.folder)])
    write_report(run, tmp_path / "report.html")
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")):
        assert "The taper misses its design of -25 dB" in text
    main(["export", str(run.folder), "-o", str(tmp_path / "a.csv"), "--taper", "none"])
    assert "Highest predicted sidelobe (phase and amplitude, " in capsys.readouterr().out


def test_a_test_that_was_judged_without_a_prediction_keeps_its_result(monkeypatch):
    with lab(bench=LIMITED | {"array": THINNED}) as here:
        with monkeypatch.context() as earlier_release:
            earlier_release.setattr(verify, "with_predictions", lambda outcome, *_: outcome)
            run = allon.produce(here.bench, serial="1")
        assert allon.open_run(run.folder).unit_result == "pass"
        assert allon.verify(run).unit_result == "fail"


@pytest.mark.parametrize("seed", [1, 2])
def test_a_healthy_array_passes_without_a_word(seed):
    recipe = {"scan": True, "steer_deg": [25]}
    with lab(bench=LIMITED | {"array": FULL, "recipe": recipe}, seed=seed) as here:
        run = allon.produce(here.bench, serial="1")
    assert run.unit_result == "pass"
    assert run.acceptance[0].predicted.steer_deg != (0, 0)
    assert [beam.warnings for beam in run.predictions()] == [[], [], []]


def test_a_grating_lobe_is_told_of_and_the_unit_is_not_blamed(tmp_path):
    with lab(bench={"array": {"pitch_x_mm": 8.0}}) as here:
        run = here.calibrate()
        allon.scan(run, plane="horizontal", steer_deg=[35], quick=True)
        with here.station() as station:
            applied = apply_calibration(station, run, None, 35.0, 0.0)
    run = run.reopened()
    ahead, steered = run.predictions()
    assert (run.verdict, ahead.warnings) == ("pass", [])
    assert steered.sidelobe.direction_deg == pytest.approx((-48, 0), abs=2)
    assert "has a grating lobe" in steered.grating_warning in applied.warnings
    table = {"azimuths_deg": [-35, 0, 35], "elevations_deg": [0]}
    (warning,) = export_run(run, tmp_path / "beams.csv", "beams", **table)
    assert "has a grating lobe" in warning and "Other beams" in warning


def test_an_optimal_beam_that_is_out_of_reach_is_said_to_miss_its_design(thinned):
    optimal = allon.Shaping(taper="optimal", sidelobe_db=45)
    assert "misses its design" in predict_beam(thinned[0].calibration, optimal).taper_warning


def test_a_taper_is_not_blamed_for_the_edge_of_a_grating_lobe():
    with lab(bench={"array": FULL}) as here:
        result = here.calibrate().calibration
    (warning,) = predict_beam(result, allon.Shaping(**TAPER), (50.0, 0.0)).warnings
    assert "edge of a grating lobe" in warning
    assert "has a grating lobe" in predict_beam(result, allon.Shaping(), (80.0, 0.0)).warnings[0]
