"""A channel map as a run: through the drivers, the commands and the API."""

import dataclasses
import json
import shutil
from pathlib import Path

import pytest

import allon
from allon.bench.file import load_bench, save_bench
from allon.cli.main import main
from allon.record.catalogue import list_runs
from allon.record.production import daily_yields
from allon.record.storage.header import JOURNAL_FILE
from support.channel_maps import codes_of, grid
from support.lab import Halt, at_step, lab

SMALL = grid("switched", 4, 4)


@pytest.fixture
def command(capsys):
    def run(*words):
        status = main([*map(str, words), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return run


def true_map(chamber):
    return chamber.chamber.physics.true_channel_map()


def halted(bench, folder, readings):
    """A map that was cut short after so many readings."""
    counted = []

    def watch(progress):
        counted.extend([1] if progress.stage == "map" else [])
        if len(counted) == readings:
            raise Halt

    with pytest.raises(Halt):
        allon.map_channels(bench, out=folder, progress=watch)
    return allon.open_run(folder)


def test_the_corrected_bench_keeps_its_comments_and_then_passes(tmp_path, command):
    path = tmp_path / "bench.toml"
    with lab(SMALL) as chamber:
        save_bench(chamber.bench, path)
        path.write_text("# our own note\n" + path.read_text())
        status, answer = command("map", "--bench", path, "-o", path)
        assert (status, answer["verdict"]) == (1, "fail")
        assert tuple(answer["channel_map"]) == true_map(chamber)
        assert answer["states"] <= 3 * 16 + 40
        assert chamber.safe and chamber.chamber.scene.angles_deg == (0, 0)
        assert path.read_text().startswith("# our own note")
        assert command("show", answer["run"]) == (1, answer | {"saved": None})
        status, again = command("map", "--bench", path)
    assert (status, again["verdict"], again["misplaced"]) == (0, "pass", [])


def test_a_map_is_neither_a_calibration_nor_a_unit(tmp_path, command):
    run = allon.map_channels(demo="small", serial="<b>7")
    (summary,) = list_runs()
    assert (summary.verdict, summary.mode, summary.unfinished) == (run.verdict, "map", False)
    assert summary.states == len(run.readings) > 0 and daily_yields([summary]) == []
    for name in ("verify", "tune", "apply"):
        status, answer = command(name, run.folder)
        assert status and "holds no calibration" in answer["error"]
    allon.report(run, tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert "Channel map report" in page and "<img" in page and "<b>7" not in page


@pytest.mark.parametrize("readings", [2, 28, 40, 84])
def test_resuming_after_a_kill_measures_only_what_is_missing(tmp_path, readings):
    with lab(SMALL) as chamber:
        run = halted(chamber.bench, tmp_path / "run", readings)
        journal = run.folder / JOURNAL_FILE
        journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:-1]))
        assert run.reopened().ending == "interrupted" and "allon resume" in run.shortfall
        allon.report(run, tmp_path / "unfinished.html")
        chamber.chamber.physics.shift_bench(1.0, 70)
        run = allon.resume(run)
        assert run.channel_map.channel_map == true_map(chamber)
    assert len(run.readings) <= 84 + 8 and not run.unfinished


def test_a_pointing_whose_readings_changed_over_a_break_is_measured_anew(tmp_path):
    with lab(SMALL) as chamber:
        run = halted(chamber.bench, tmp_path / "run", 14)
        chamber.chamber.physics.disturb_elements(range(1, 9), 0, 60)
        run = allon.resume(run)
        assert run.channel_map.channel_map == true_map(chamber)
    assert len(run.readings) == 14 + 84 + 8


def test_another_unit_between_two_pointings_gives_no_map(tmp_path):
    with lab(grid("switched", 6, 6, "rows")) as chamber:
        run = halted(chamber.bench, tmp_path / "run", 48)
        chamber.chamber.physics.swap_array(5)
        assert allon.resume(run).channel_map.outcome == "unknown"


def test_inactive_elements_come_on_only_if_the_wiring_leads_to_them():
    some = {"array": {"active": [6, 7, 8, 10, 11, 12], "exclude": [1]}}
    with lab(SMALL, bench=some, wiring={"numbering": "rows", "swapped": [[6, 7]]}) as chamber:
        run = allon.map_channels(chamber.bench)
        assert run.channel_map.channel_map == true_map(chamber)
        assert len(run.readings) <= 3 * 6 + 40 and "map-inactive" in codes_of(run.channel_map)
        assert len(allon.map_channels(chamber.bench, all_elements=True).readings) <= 3 * 15 + 40
    for wiring in ({"numbering": "rows", "swapped": [[6, 16]]}, {"numbering": "mirrored"}):
        with lab(SMALL, bench=some, wiring=wiring) as chamber:
            scene, excluded_on = chamber.chamber.scene, []
            watch = at_step("map", 25, lambda: excluded_on.append(scene.radiating.enable[0]))  # noqa: B023
            found = allon.map_channels(chamber.bench, progress=watch).channel_map
            assert found.channel_map == true_map(chamber) and excluded_on == [0]


def test_without_a_turntable_the_operator_turns_the_array(tmp_path, command):
    path, fixed = tmp_path / "bench.toml", tmp_path / "fixed.toml"
    with lab(SMALL) as chamber:
        save_bench(dataclasses.replace(chamber.bench, turntable=None), path)
        status, answer = command("map", "--bench", path)
        assert status == 2 and "--by-hand" in answer["error"] and not list_runs()
        _, answer = command("map", "--bench", path, "--by-hand", "-o", fixed)
        assert "about 15°" in answer["turn_by_hand"] and chamber.safe and not fixed.exists()
        chamber.chamber.scene.azimuth.place(20)
        _, answer = command("resume", answer["run"])
        assert "top edge" in answer["turn_by_hand"]
        chamber.chamber.scene.elevation.place(10)
        chamber.chamber.scene.azimuth.place(21)
        _, answer = command("map", "--run", answer["run"], "--bench", path, "-o", fixed)
        assert load_bench(fixed).beamformer.channel_map == true_map(chamber)
    assert answer["pitch_x_mm"] is None and answer["findings"][-1]["code"] == "map-turn-back"


def test_a_receiver_of_power_gives_the_map_too():
    with lab("analyser", wiring={"numbering": "shuffled"}) as chamber:
        run = allon.map_channels(chamber.bench)
        assert run.channel_map.channel_map == true_map(chamber)
    assert len(run.readings) == 12 * 16 + 48


def test_a_broken_link_ends_the_map_at_boresight_and_writes_no_bench(tmp_path, command):
    path, fixed = tmp_path / "bench.toml", tmp_path / "fixed.toml"
    with lab(SMALL, faults={"no_signal": True}) as chamber:
        save_bench(chamber.bench, path)
        status, answer = command("map", "--bench", path, "-o", fixed)
    assert (status, answer["channel_map"], answer["states"]) == (1, None, 28)
    assert answer["findings"][0]["code"] == "no-signal" and not fixed.exists()
    assert main(["report", answer["run"], "-o", str(tmp_path / "map.html")]) == 1


def test_the_last_line_says_where_the_corrected_map_is(tmp_path, capsys):
    assert main(["map", "--demo", "miswired", "-o", str(tmp_path / "fixed.toml")]) == 1
    assert "fixed.toml. Calibrate with" in capsys.readouterr().out.splitlines()[-1]


def test_another_file_is_never_overwritten(tmp_path, command):
    (tmp_path / "notes.toml").write_text("mine")
    status, answer = command("map", "--demo", "small", "-o", tmp_path / "notes.toml")
    assert status == 2 and "would be lost" in answer["error"] and not list_runs()


def test_a_stored_map_of_format_version_2_opens(tmp_path, command):
    folder = shutil.copytree(Path(__file__).parents[1] / "samples/map-run-2", tmp_path / "run")
    status, answer = command("map", "--run", folder, "-o", tmp_path / "fixed.toml")
    assert (status, answer["misplaced"], answer["states"]) == (1, [1, 5], 54)
    assert load_bench(tmp_path / "fixed.toml").beamformer.channel_map == (5, 2, 3, 4, 1, 6)
