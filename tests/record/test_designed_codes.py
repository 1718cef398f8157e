"""Designed codes that have been used stay the same, whatever a later optimiser would find."""

import json

import numpy as np
import pytest

import allon
from allon.bench.shaping import Shaping
from allon.calibration.beams import corrections
from allon.calibration.beams.corrections import boresight_beam, make_beam
from allon.common.errors import InputError, Stopped
from allon.outputs.export import export_run
from allon.procedures.apply import apply_calibration
from allon.procedures.events import drive
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.produce import Produce
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.tune import Tune
from allon.record.revising import solve_again
from allon.record.run import open_run
from allon.record.storage.header import Unit
from allon.service.perform import perform
from support.lab import lab

OPTIMAL = Shaping(taper="optimal", sidelobe_db=20)


def codes_at(run, azimuths_deg):
    beams = [make_beam(open_run(run.folder).result, OPTIMAL, angle) for angle in azimuths_deg]
    return np.array([(beam.phase_codes, beam.attenuator_codes) for beam in beams])


def test_tested_applied_and_exported_codes_outlive_another_optimiser(tmp_path, monkeypatch):
    with lab() as here:
        run = here.do(Tune(shaping=OPTIMAL), here.calibrate())
        designed = codes_at(run, (0, 10, 20, 30, 40))
        run = here.do(Scan(planes=("horizontal",), steers_deg=(10,), span_deg=(-60, 60, 5)), run)
        with here.station() as station:
            apply_calibration(station, run, azimuth_deg=20)
        export_run(run, tmp_path / "beams.json", "beams", azimuths_deg=[30], elevations_deg=[0])
        run = here.do(Tune(shaping=Shaping(amplitude=True)), run)
    other = np.zeros(16, dtype=int)
    monkeypatch.setattr(corrections, "design", lambda request: (other, other, -20.0))
    later = codes_at(run, (0, 10, 20, 30, 40))
    assert np.array_equal(later[:4], designed[:4]) and not later[4].any()
    assert open_run(run.folder).standing(OPTIMAL).state == "passed"


def test_a_beam_table_tells_its_progress_and_can_be_stopped(tmp_path):
    def export(progress, shaping):
        grid = {"azimuths_deg": [-10, 0], "elevations_deg": [0, 10]}
        return export_run(run, path, "beams", shaping=shaping, progress=progress, **grid)

    def stop(share):
        raise Stopped

    with lab() as here:
        run, path, shares = here.calibrate(), tmp_path / "beams.json", []
    with pytest.raises(Stopped):
        allon.export(run, path, table="beams", shaping=OPTIMAL, progress=stop)
    with pytest.raises(InputError, match="inside the main lobe"):
        export(stop, Shaping(nulls=((0, 38),)))
    assert not path.exists() and not open_run(run.folder).result.stored_codes
    export(shares.append, Shaping(nulls=((60, 0),)))
    assert shares == [0.25, 0.5, 0.75, 1]
    assert "4 have nulls that are only predicted" in json.dumps(json.loads(path.read_text("utf-8")))


def test_a_recipe_tunes_and_tests_an_optimal_beam_with_a_null(tmp_path):
    def produce(steers_deg):
        correction = OPTIMAL.as_table() | {"nulls": [[55, 0]]}
        recipe = {"tune": True, "scan": True, "steer_deg": steers_deg}
        with (
            lab(bench={"correction": correction, "recipe": recipe}) as here,
            here.station() as station,
        ):
            return drive(perform(station, Produce(), NewRun(tmp_path / "unit", Unit("A1"))))

    with pytest.raises(InputError, match="inside the main lobe"):
        produce([0, 30])
    assert not (tmp_path / "unit").exists()
    run = produce([-20])
    assert run.unit_result == "pass" and run.result.tunings[0].nulls.is_measured


def test_a_scan_does_not_vouch_for_another_design_with_the_same_codes_at_boresight():
    nulled = OPTIMAL.changed(nulls=[[-10, 5]])
    scan = Scan(shaping=OPTIMAL, planes=("horizontal",), steers_deg=(35,), span_deg=(-60, 60, 5))
    with lab() as here:
        run = here.do(scan, here.calibrate())
        plain, other = (boresight_beam(run.result, shaping) for shaping in (OPTIMAL, nulled))
        assert np.array_equal(plain.phase_codes, other.phase_codes)
        assert run.standing(OPTIMAL).tested and not run.standing(nulled).tested
        run = solve_again(run, phase_sign=-1).run
    assert "only earlier codes" in run.assessment.warnings_for(run.correction(nulled))[0]


def test_a_null_on_the_grating_lobe_of_boresight_serves_a_steered_beam():
    bench = {"array": {"pitch_x_mm": 16}, "correction": {"nulls": [[42, 0]]}}
    with lab(bench=bench) as here, here.station() as station:
        run = here.calibrate()
        assert run.verdict == "pass" and apply_calibration(station, run, azimuth_deg=18).designed
        with pytest.raises(InputError, match="more than the array can give"):
            apply_calibration(station, run.reopened())
