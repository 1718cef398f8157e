"""Runs that an earlier release left unfinished, or that this format holds, open and go on."""

import shutil
from pathlib import Path

import pytest

import allon
from allon.calibration.beams import corrections
from allon.record.entries.scans import ScanReading
from allon.record.entries.tunings import TuneBegun

SAMPLES = Path(__file__).parents[1] / "samples"


def copy_of(name, folder):
    return allon.open_run(shutil.copytree(SAMPLES / name, folder / name))


def test_a_half_scanned_and_half_tuned_run_of_version_2_is_finished(tmp_path):
    before = copy_of("run-2-half-tuned", tmp_path)
    assert list(before.pending) == ["scan", "tune"]
    run = allon.resume(before)
    assert (run.unfinished, run.verdict, run.shaping.taper) == (False, "pass", "taylor")
    assert (len(run.of_type(TuneBegun)), len(run.scans), len(run.of_type(ScanReading))) == (
        1,
        1,
        13,
    )
    for name, earlier in before.sets.items():
        planned = [reading.row for reading in run.sets[name].readings if reading.purpose == "plan"]
        assert sorted(planned) == list(range(len(earlier.phase_codes)))  # none was read twice


def test_a_recipe_of_version_2_is_finished(tmp_path):
    before = copy_of("run-2-half-produced", tmp_path)
    assert (before.unit_result, before.owed_steps, before.in_production) == (None, ["verify"], True)
    run = allon.resume(before)
    assert (run.unit_result, run.unfinished, len(run.readings)) == (
        "pass",
        False,
        len(before.readings),
    )


def test_finished_runs_of_every_version_have_nothing_pending():
    for name in ("run-1", "run-2", "map-run-2", "run-3", "survey-run-3"):
        assert not allon.open_run(SAMPLES / name).unfinished


def test_version_3_keeps_its_designed_codes_tests_patterns_and_gain(tmp_path, monkeypatch):
    monkeypatch.setattr(corrections, "design", None)  # stored codes need no optimiser
    run = copy_of("run-3", tmp_path)
    phases, attenuations = allon.codes_for(run.result, azimuth_deg=-15)
    assert list(phases) == [52, 46, 23, 60, 62, 21, 61, 32, 11, 40, 62, 60, 63, 60, 0, 47]
    assert list(attenuations) == [31, 0, 0, 12, 8, 0, 0, 2, 7, 0, 0, 3, 27, 0, 0, 7]
    assert (run.unit_result, run.standing().state) == ("pass", "passed")
    reported = run.as_dict()
    assert [test["test"] for test in reported["tests"]] == ["scan", "pattern", "gain", "sweep"]
    assert reported["tunings"][0]["nulls"][0]["depth_db"] == pytest.approx(60.94, abs=0.01)
    assert reported["verification"]["gain_dbi"] == pytest.approx(14.31, abs=0.01)
    assert run.patterns[0].sidelobe_db == pytest.approx(-15.1, abs=0.1)
    assert run.bench.array.patterns.shared_db == (-1, -1)


def test_a_survey_of_version_3_opens_with_its_corrected_bench(tmp_path):
    bench = copy_of("survey-run-3", tmp_path).survey.corrected()
    assert bench.probe.distance_m == pytest.approx(0.295, abs=0.001)
    assert (bench.turntable.boresight_azimuth_deg, bench.turntable.aligned) == (2, True)
    assert len(bench.array.patterns.directions_deg) > 10
