"""Nulls through the real drivers, scored by the simulated array's true pattern."""

import json
from dataclasses import replace

import numpy as np
import pytest

import allon
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import boresight_beam, make_beam, tuned_nulls
from allon.cli.main import main
from allon.common.errors import InputError
from allon.common.units import decibels
from allon.procedures.hardware import station
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.tune import Tune
from allon.procedures.jobs.verify import Verify
from allon.record.revising import solve_again
from allon.record.run import open_run
from allon.sim_profiles.faults import Fault
from allon.sim_profiles.profile import load_profile
from support.lab import Halt, at_step, lab

NULL = Shaping(taper="optimal", sidelobe_db=20, nulls=((50, 10),))
ARRAY = {"phase_bits": 6, "attenuator_range_db": 23, "attenuator_step_db": 1}
NO_ATTENUATORS = {"attenuator_step_db": None, "attenuator_range_db": None}


def null_lab(profile="small", array=(), bench=(), **changes):
    """The leakage lies about 27 dB under the beam, and the bench's phase jumps with each move."""
    chamber = {"room": {"leakage": 0.5, "wander_deg": 40}, "receiver": {"snr_db": 50}}
    return lab(profile, bench={"array": ARRAY | dict(array), **dict(bench)}, **chamber | changes)


def true_depths_db(here, run, shaping=NULL, aim_deg=(0, 0)):
    beam = make_beam(open_run(run.folder).result, shaping, *aim_deg)
    codes = beam.phase_codes, beam.attenuator_codes
    levels_db = decibels(here.chamber.physics.true_pattern(*codes, [aim_deg, *shaping.nulls]))
    return levels_db[0] - levels_db[1:]


def depths(run):
    return run.result.tunings[-1].nulls.depths


def test_a_null_gets_deeper_than_the_leakage_and_its_codes_pass_verify():
    with null_lab() as here:
        run = here.calibrate()
        most = Tune(shaping=NULL).cost(here.bench, run).readings
        run = here.do(Tune(shaping=NULL), run)
        ((true_db,), (depth,)) = true_depths_db(here, run), depths(run)
        # In the noise, the depth given is one sigma of the readings; the truth may be three.
        margin_db = 20 * np.log10(3) if depth.limit == "noise" else 4
        assert true_db > 52 and 50 < depth.depth_db < true_db + margin_db
        assert depth.before_db < depth.depth_db - 5 and 24 < depth.leakage_db < 30
        assert run.result.tunings[-1].readings <= most and here.safe
        changed = replace(run.result.tunings[-1], changes_codes=True).elements_text
        assert "two main cuts" in changed and "before any null is deepened" in changed
        assert here.do(Verify(), run).verdict == "pass"
        assert true_depths_db(here, solve_again(run).run) == true_db


def test_each_beam_keeps_its_nulls_and_the_elements_are_measured_once():
    two = Shaping(taper="optimal", sidelobe_db=20, nulls=((-55, 0), (0, 55)))
    with null_lab() as here:
        run = here.do(Tune(shaping=two), here.calibrate())
        checksum = run.correction().checksum
        run = here.do(Tune(azimuth_deg=15), run)
        assert not [name for name in run.sets if name.startswith(("tune 2: curve", "tune 2: rou"))]
        assert run.correction().checksum == checksum
        run = here.do(Tune(shaping=Shaping(amplitude=True)), run)
        for aim_deg in ((0, 0), (15, 0)):
            assert true_depths_db(here, run, two, aim_deg).min() > 47
        run = here.do(Tune(shaping=two), run)
        assert "tune 4: round 1" in run.sets


def test_a_near_probe_puts_the_null_in_the_far_field():
    with null_lab(bench={"probe": {"distance_m": 0.12}}) as here:
        run = here.do(Tune(shaping=NULL), here.calibrate())
        assert true_depths_db(here, run) > 50


@pytest.mark.parametrize(
    ("limit", "changes"),
    [
        ("noise", {"receiver": {"snr_db": 20}}),
        ("steps", {"array": {"phase_bits": 3, "attenuator_step_db": 4, "attenuator_range_db": 60}}),
        ("leakage", {"array": NO_ATTENUATORS, "shifters": {"own_bit_phase_deg": 4}}),
    ],
)
def test_what_limits_a_null_is_named_and_its_depth_is_not_overstated(limit, changes):
    shaping = Shaping(amplitude=limit != "leakage", nulls=((50, 10),))
    with null_lab(**changes) as here:
        run = here.do(Tune(shaping=shaping), here.calibrate())
        (depth,) = depths(run)
        assert depth.limit == limit and depth.depth_db < true_depths_db(here, run, shaping) + 5


@pytest.mark.parametrize("done", [1, 7])
def test_deepening_is_resumed_after_the_cables_have_moved(done):
    with null_lab() as here:
        run = here.calibrate()
        with pytest.raises(Halt):
            here.do(Tune(shaping=NULL, azimuth_deg=-10), run, watch=at_step("nulls", done))
        assert open_run(run.folder).unfinished and here.safe
        here.chamber.physics.shift_bench(-0.5, 130)
        run = here.do(Resume(), run)
        assert not run.unfinished and [tuning.number for tuning in run.result.tunings] == [1]
        assert true_depths_db(here, run, aim_deg=(-10, 0)) > 50


def test_a_long_pause_and_an_outlier_do_not_spoil_a_null(monkeypatch):
    def pause():
        here.chamber.physics.shift_bench(0, 100)
        here.chamber.inject(Fault("outlier", "vna", at=13))
        monkeypatch.setattr(station, "LONG_PAUSE_S", -1)

    def watch(progress):
        monkeypatch.setattr(station, "LONG_PAUSE_S", 60) if progress.stage != "nulls" else None
        pause_once(progress)

    pause_once = at_step("nulls", 3, pause)
    with null_lab() as here:
        run = here.do(Tune(shaping=NULL), here.calibrate(), watch=watch)
        assert "tune 1: null 1 round 1 try 2" in run.sets and true_depths_db(here, run) > 50


def test_a_reversed_axis_is_noticed_and_nothing_is_deepened():
    with null_lab(believed={"turntable": {"azimuth_sign": -1}}) as here:
        run = here.do(Tune(shaping=Shaping(nulls=((40, 0),))), here.calibrate())
    assert [finding.code for finding in run.result.findings] == ["null-not-found"]
    assert run.verdict == "warn" and not tuned_nulls(run.result, run.shaping)


def test_with_power_only_a_null_is_measured_and_left_as_it_is():
    with null_lab("analyser") as here:
        run = here.do(Tune(shaping=NULL), here.calibrate(power_only=True))
    (depth,) = depths(run)
    assert depth.limit == "power-only" and 22 < depth.depth_db == depth.before_db < 33
    assert "not deepened" in run.result.tunings[-1].text


@pytest.mark.parametrize(
    ("turntable", "reasons"),
    [
        (None, ["no turntable", "no turntable"]),
        ({"elevation_axis": None}, ["", "no elevation axis"]),
        ({"azimuth_limits_deg": [-45, 90]}, ["soft limits", ""]),
    ],
)
def test_a_null_that_the_turntable_cannot_reach_is_said_to_be_predicted(turntable, reasons):
    shaping = Shaping(nulls=((-50, 0), (50, 10)))
    with null_lab(array=NO_ATTENUATORS, bench={"turntable": turntable}) as here:
        run = here.do(Tune(shaping=shaping), here.calibrate())
        warned = " ".join(notice.text for notice in here.notices if notice.level == "warning")
        assert true_depths_db(here, run, shaping).min() > 28 and run.verdict == "pass"
    for depth, reason in zip(depths(run), reasons, strict=True):
        assert reason in depth.not_measured and reason in warned
        assert np.isnan(depth.depth_db) == bool(reason)


def test_refusals_come_before_any_reading():
    with null_lab() as here:
        run = here.calibrate()
        with pytest.raises(InputError, match=r"inside the main lobe of the beam at \(40°, 0°\)"):
            here.do(Tune(shaping=NULL, azimuth_deg=40), run)
        with pytest.raises(InputError, match="this correction has none"):
            here.do(Tune(azimuth_deg=40), run)
    assert len(open_run(run.folder).entries) == len(run.entries)


def test_verify_takes_a_null_at_boresight_once_a_steered_beam_is_tuned_with_it():
    shaping = NULL.changed(nulls=[[-10, 5]])
    with null_lab(attenuators=load_profile("rough").attenuators.as_table()) as here:
        run = here.calibrate()
        with pytest.raises(InputError, match="inside the main lobe"):
            here.do(Verify(shaping=shaping), run)
        run = here.do(Verify(), here.do(Tune(shaping=shaping, azimuth_deg=35), run))
    assert run.standing().state == "passed" and run.standing().tested_aims_deg == {(0, 0)}
    assert boresight_beam(run.result).designed.key in run.result.stored_codes
    with pytest.raises(InputError, match="inside the main lobe"):
        make_beam(run.result)


def test_the_commands_the_report_and_the_api(tmp_path, capsys):
    def command(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    run, flags = tmp_path / "run", ("--taper", "optimal", "--sidelobe-db", 20, "--null", "-10,5")
    with null_lab() as here:
        here.calibrate(run)
        status, _, error = command("tune", run, *flags)
        assert status == 2 and "inside the main lobe" in error
        assert "only predicted" in command("apply", run, *flags, "--azimuth", 35)[1]
        status, out, _ = command("tune", run, *flags, "--azimuth", 35, "--json")
        (null,) = json.loads(out)["tuning"]["nulls"]
        assert (status, null["steer_deg"], null["null_deg"]) == (0, [35, 0], [-10, 5])
        warnings = command("apply", run, "--azimuth", 35)[1]
        assert "frequency and temperature" in warnings and "only predicted" not in warnings
        applied = here.chamber.scene.radiating.attenuation.copy()
        codes = allon.codes_for(allon.tune(run, azimuth_deg=45).result, azimuth_deg=35)
        assert np.array_equal(applied, codes[1])
        out = command("tune", run, "--azimuth", 40)[1]
        assert "dB deep" in out and "limited by" in out and "frequency and temperature" in out
    assert command("show", run)[0] == command("report", run, "-o", tmp_path / "r.html")[0] == 0
    report = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "(35°, 0°)" in report and "(45°, 0°)" in report and "Limited by" in report
