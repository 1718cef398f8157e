"""Tuning through the real drivers: the record, resuming, the stored curve and the commands."""

import json

import numpy as np
import pytest

from allon.bench.curve import read_curve
from allon.bench.file import load_bench, save_bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam
from allon.cli.main import main
from allon.common.errors import InputError
from allon.outputs.export import save_curve
from allon.procedures.events import CheckFailed
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.tune import Tune
from allon.procedures.jobs.verify import Verify
from allon.record.revising import solve_again
from allon.record.run import open_run
from allon.sim_profiles.faults import Fault
from support.lab import Halt, at_step, lab
from support.true_beams import ROUGH

TAPER = Shaping(amplitude=True, taper="taylor")
SHORT = {"array": {"attenuator_step_db": 1, "attenuator_range_db": 20}}


def rough_lab(**changes):
    return lab(**{"bench": SHORT, **ROUGH, **changes})


def weight_error(here, run):
    """How far the true weights of the run's own beam are from their prediction, rms."""
    beam = make_beam(run.result)
    alone = np.eye(len(beam.weights))
    real = here.chamber.physics.response(
        beam.phase_codes, attenuation=beam.attenuator_codes, enabled=alone
    ) - here.chamber.physics.response(beam.phase_codes, enabled=0 * alone)
    believed = run.result.scale * beam.weights
    believed = believed * np.exp(1j * np.angle(np.vdot(believed, real[:, 0])))
    return np.linalg.norm(real[:, 0] - believed) / np.linalg.norm(believed)


def codes(run):
    return [finding.code for finding in run.result.findings]


def test_a_correction_that_failed_verify_passes_once_tuned():
    with rough_lab() as here:
        run = here.do(Verify(shaping=TAPER), here.calibrate())
        assert run.verdict != "pass"
        here.chamber.physics.shift_bench(2.0, 70)
        run = open_run(here.do(Tune(shaping=TAPER), run).folder)
        assert run.shaping == TAPER and here.safe
        assert (len(run.verifications), run.standing().state) == (2, "passed")
        assert run.result.tunings[0].readings == Tune().cost(here.bench, run).readings
        assert weight_error(here, run) < 0.04
        assert run.verdict == "pass"


@pytest.mark.parametrize(("stage", "done"), [("tie", 2), ("attenuators", 9), ("tune", 20)])
def test_an_interrupted_tuning_is_resumed(stage, done):
    with rough_lab() as here:
        run = here.calibrate()
        with pytest.raises(Halt):
            here.do(Tune(shaping=TAPER), run, watch=at_step(stage, done))
        run = open_run(run.folder)
        assert run.unfinished and run.result.tunings == () and here.safe
        here.chamber.physics.shift_bench(-1.5, 130)
        run = here.do(Resume(), run)
        assert not run.unfinished and run.shaping == TAPER
        assert run.result.tunings[0].readings <= Tune().cost(here.bench, run).readings + 9
        assert weight_error(here, run) < 0.04


def test_an_outlier_among_the_curves_readings_is_measured_again():
    with rough_lab(receiver=None) as here:
        run = here.calibrate()
        here.chamber.inject(Fault("outlier", "vna", at=8 + 12))
        curve = here.do(Tune(shaping=TAPER), run).result.tunings[0].curve
    loss_db = 0.6 * curve.setting_db + 0.012 * curve.setting_db**2
    assert here.chamber.struck and curve.gain_db == pytest.approx(-loss_db, abs=0.25)


def test_attenuators_that_do_not_respond_are_refused():
    with rough_lab(attenuators={"slope": 0}) as here:
        run = here.calibrate()
        with pytest.raises(CheckFailed, match="attenuators do not respond"):
            here.do(Tune(shaping=TAPER), run)
    run = open_run(run.folder)
    assert run.result.tunings == () and not run.unfinished and here.safe
    assert (run.verdict, codes(run)) == ("warn", ["attenuators-stuck"])


def test_a_compressed_receiver_is_reported():
    with rough_lab(receiver={"compression_db": 22}) as here:
        assert "curve-compressed" in codes(here.do(Tune(shaping=TAPER), here.calibrate()))


def test_another_unit_and_a_bench_without_attenuators_are_refused():
    with rough_lab() as here:
        run = here.calibrate()
        here.chamber.physics.swap_array(5)
        with pytest.raises(CheckFailed, match="array itself has changed"):
            here.do(Tune(shaping=TAPER), run)
    bare = {"array": {"attenuator_step_db": None, "attenuator_range_db": None}}
    with lab(bench=bare) as here, pytest.raises(InputError, match="this bench has none"):
        here.do(Tune(), here.calibrate())


def test_a_tuning_outlives_solving_again_unless_the_sign_changes():
    with rough_lab() as here:
        run = solve_again(here.do(Tune(shaping=TAPER), here.calibrate())).run
        assert weight_error(here, run) < 0.04 and run.shaping == TAPER
    run = solve_again(run, phase_sign=-1).run
    assert run.result.tunings == () and "tuning-outdated" in codes(run)


def test_a_later_unit_uses_the_stored_curve(tmp_path):
    with rough_lab() as here:
        first = here.do(Tune(shaping=TAPER), here.calibrate())
    save_curve(first, tmp_path / "curve.csv")
    assert "SIMULATED" in (tmp_path / "curve.csv").read_text(encoding="utf-8")
    with rough_lab(seed=2) as here:
        save_bench(here.bench.changed(correction=TAPER.as_table()), path := tmp_path / "bench.toml")
        text = path.read_text(encoding="utf-8")
        named = '[beamformer]\nattenuator_curve = "curve.csv"\n'
        path.write_text(text.replace("[beamformer]\n", named), encoding="utf-8")
        here.bench = load_bench(path)
        run = here.calibrate()
        assert weight_error(here, run) < 0.07
        (tuning,) = here.do(Tune(), run).result.tunings
    assert tuning.curve_from_bench and tuning.readings < 0.7 * first.result.tunings[0].readings


def test_the_commands(tmp_path, capsys):
    def allon(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    run, curve = tmp_path / "run", tmp_path / "curve.csv"
    export = ("export", run, "--table", "attenuators", "-o")
    with rough_lab() as here:
        here.calibrate(run)
        assert "no attenuator curve" in allon(*export, curve)[2]
        assert "must end in .csv" in allon("tune", run, "--save-curve", tmp_path / "curve.mat")[2]
        assert "allon tune" in allon("verify", run, "--amplitude", "--taper", "taylor")[1]
        status, out, _ = allon("tune", run, "--amplitude", "--taper", "taylor", "--json")
        assert json.loads(out)["verdict"] == "pass"  # it has repeated that Verify
        assert status == 0 and (tuning := json.loads(out)["tuning"])["changes_codes"]
        assert allon("apply", run)[0] == 0
        applied = here.chamber.scene.radiating.attenuation
        assert np.array_equal(applied, make_beam(open_run(run).result, TAPER).attenuator_codes)
        assert allon(*export, curve)[0] == 0
        saved_db = [row[2] for row in read_curve(curve)]
        assert saved_db == pytest.approx(tuning["curve"]["gain_db"], abs=1e-4)
        assert "Taylor taper" in allon("tune", run, "--save-curve", curve)[1]
    assert [row[2] for row in read_curve(curve)] != saved_db
    assert allon(*export, run / "states.csv")[0] == 2


def test_a_stored_curve_that_is_wrong_for_the_unit_is_named_and_can_be_replaced():
    rows = [(28e9, 0.5 * code, -0.3 * code, 0.7 * code) for code in range(64)]
    with lab("coupled", believed={"beamformer": {"attenuator_curve": rows}}) as here:
        run = here.do(Verify(), here.calibrate())
        assert run.verdict == "fail"
        assert all("attenuator_curve" in each.advice for each in run.verification.findings)
        here.bench = here.bench.changed(beamformer={"attenuator_curve": None})
        assert here.do(Verify(), here.do(Tune(), run)).verdict == "pass"
