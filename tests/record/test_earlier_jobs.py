"""Runs that an earlier release left unfinished, or that this format holds, open and go on."""

import shutil
from pathlib import Path

import allon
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
    for name in ("run-1", "run-2", "map-run-2"):
        assert not allon.open_run(SAMPLES / name).unfinished
