"""Gain in dBi and EIRP, scored by what the simulated array really radiates."""

import json
from dataclasses import replace

import pytest

import allon
from allon.bench.file import load_bench, save_bench
from allon.calibration.beams.corrections import make_beam
from allon.cli.main import main
from allon.common.errors import AllonError, InputError, Stopped
from allon.outputs.report import sections
from allon.procedures.events import drive
from allon.procedures.gain_reference import ReadReference
from allon.procedures.hardware.connect import demo_station
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.calibrate import Calibrate, plan_for
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.produce import Produce
from allon.procedures.jobs.verify import Verify
from allon.record.storage.header import Unit
from allon.record.storage.locks import InUse, bench_lock
from allon.service.perform import perform
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.faults import Fault
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile

SMALL, ANALYSER = load_profile("small"), load_profile("analyser")
NO_SOURCE = ANALYSER.changed(bench={"source": None})


def referenced(profile, gain_dbi=15.0, **more):
    with demo_station(profile) as station:
        return drive(ReadReference(gain_dbi=gain_dbi, **more).steps(station)).bench


def done(profile, bench, job=None, run=None):
    with demo_station(profile, bench=bench) as station:
        job = job or Calibrate(plan=plan_for(station))
        return drive(perform(station, job, run or NewRun(unit=Unit("A1"))))


def verified(profile, bench):
    return done(profile, bench, Verify(), done(profile, bench))


def true_dbi(profile, run):
    beam = make_beam(run.calibration, run.shaping)
    return Physics(profile).true_gain_dbi(beam.phase_codes, beam.attenuator_codes, [[0, 0]])[0]


@pytest.fixture(scope="module")
def bench():
    return referenced(SMALL)


def test_a_perfect_array_has_the_gain_of_its_aperture():
    ideal = replace(SMALL, elements=type(SMALL.elements)(), shifters=type(SMALL.shifters)())
    assert Physics(ideal).true_gain_dbi([0] * 16, None, [[0, 0]]) == pytest.approx(17.0, abs=0.1)


@pytest.mark.parametrize(
    "profile",
    [
        SMALL,
        SMALL.changed(bench={"vna": {"power_only": True}}),
        ANALYSER,
        NO_SOURCE,
        load_profile("echo").changed(
            bench={"sweep": {"gate_ns": 3}}, room={"echoes": [[-10, 4, 5, 0]]}
        ),
    ],
    ids=["vna", "power only", "converter", "no source", "gated"],
)
def test_verify_gives_the_true_gain(profile):
    run = verified(profile, referenced(profile))
    assert run.verification.gain_dbi == pytest.approx(true_dbi(profile, run), abs=0.3)
    assert run.verification.eirp_dbm is None


@pytest.mark.parametrize("calibrated_dbm", [10, 2])
def test_another_source_power_changes_the_eirp_and_not_the_gain(calibrated_dbm):
    bench = referenced(ANALYSER, input_power_dbm=10)
    run = done(ANALYSER, bench.with_power(calibrated_dbm))
    run = done(ANALYSER, bench.with_power(4), Verify(), run)
    assert run.verification.gain_dbi == pytest.approx(true_dbi(ANALYSER, run), abs=0.3)
    assert run.verification.eirp_dbm == pytest.approx(true_dbi(ANALYSER, run) + 4, abs=0.3)


def test_cuts_exports_and_reports_use_dbi_only_with_a_reference(bench, tmp_path):
    for own, has_dbi in ((bench, True), (SMALL.bench, False)):
        run = verified(SMALL, own)
        cut = allon.scan(run, plane="horizontal", steer_deg=[0], span_deg=(-60, 60, 5))[0]
        assert cut.peak_dbi == (pytest.approx(true_dbi(SMALL, run), abs=0.3) if has_dbi else None)
        assert cut.as_dict()["peak_dbi"] == cut.peak_dbi
        allon.export(run, tmp_path / "cuts.csv", table="cuts")
        allon.report(run, tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert ("gain_dbi" in (tmp_path / "cuts.csv").read_text(encoding="utf-8")) == has_dbi
        assert (" dBi" in page) == ("includes its amplifiers" in page) == has_dbi


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("frequency_hz", 27e9, "at 27 GHz, not at 28 GHz"),
        ("receiver", "keysight-pna S12", "S12"),
        ("identity", "Keysight,N5222B,MY123,A.10", "MY123"),
        ("distance_m", 3.0, "probe at 3 m"),
    ],
)
def test_a_reference_from_other_conditions_is_named_and_not_used(bench, key, value, reason):
    run = verified(SMALL, bench.with_value(f"gain_reference.{key}", value))
    assert run.verification.gain_dbi is None and run.verdict == "pass"
    assert [
        reason in found.text for found in run.result.findings if found.code == "gain-reference"
    ] == [True]


def test_a_level_that_has_moved_needs_a_new_reference(bench):
    run, weaker = done(SMALL, bench), SMALL.changed(room={"level_db": SMALL.room.level_db - 5})
    run = done(weaker, bench, Verify(), run)
    assert (
        run.verification.gain_dbi is None and "changed by -5.0 dB" in run.verification.scale.reason
    )
    run = done(weaker, referenced(weaker), Verify(), run)
    assert run.verification.gain_dbi == pytest.approx(true_dbi(SMALL, run), abs=0.3)


def test_the_limit_passes_fails_or_gives_no_result(bench):
    def produced(own, limit_dbi):
        return done(
            SMALL, own.with_value("acceptance.min_gain_dbi", limit_dbi), Produce(retest=True)
        )

    good = produced(bench, 10)
    assert good.unit_result == "pass"
    assert produced(bench, true_dbi(SMALL, good) + 0.5).unit_result == "fail"
    other = produced(bench.with_value("gain_reference.identity", "another"), 10)
    assert other.unit_result is None and "cannot be judged" in other.reasons_to_reject[0]
    with pytest.raises(InputError, match="no gain reference"):
        produced(SMALL.bench, 10)


@pytest.mark.parametrize(
    ("profile", "changes", "advice"),
    [
        (SMALL, {"faults": {"no_signal": True}}, "too near the noise"),
        (ANALYSER, {"faults": {"no_signal": True}}, "too near the noise"),
        (NO_SOURCE, {"receiver": {"snr_db": -5}}, "too near the noise"),
        (SMALL, {"receiver": {"compression_db": 22}}, "overloaded"),
        (ANALYSER, {"receiver": {"compression_db": 22}}, "overloaded"),
    ],
)
def test_noise_and_overload_are_refused_with_rf_off(profile, changes, advice):
    with demo_station(profile.changed(**changes)) as station:
        with pytest.raises(AllonError, match=advice):
            drive(ReadReference(gain_dbi=15).steps(station))
        assert station.status.rf in ("off", "external")


@pytest.mark.parametrize("vna_is_dead", [False, True])
def test_it_keeps_the_bench_to_itself_and_stop_turns_rf_off_or_gives_an_alarm(vna_is_dead):
    chamber = Chamber(SMALL)
    with chamber.on_sockets() as own, Station(own) as station:
        steps = ReadReference(gain_dbi=15).steps(station)
        next(progress for progress in steps if progress.reading is not None)
        with pytest.raises(InUse), bench_lock(own.vna.address):
            pass
        if vna_is_dead:
            chamber.inject(Fault("drop", counting="exchanges", times=None))
        station.stop.set()
        station.safety.wait()  # the procedure has not gone on
        assert station.status.rf == ("unknown" if vna_is_dead else "off")
        with pytest.raises(Stopped) as caught:
            next(steps)
    assert ("RF MAY STILL BE ON" in str(getattr(caught.value, "__notes__", ""))) == vna_is_dead


def test_a_report_draws_cuts_as_it_is_asked(bench, tmp_path, monkeypatch):
    run, page, drawn = verified(SMALL, bench), tmp_path / "report.html", []
    monkeypatch.setattr(sections, "draw_figure", lambda figure: drawn.append(figure) or [])
    for shaping in (None, allon.Shaping(taper="taylor")):
        allon.scan(run, plane="horizontal", steer_deg=[0], span_deg=(-60, 60, 5), shaping=shaping)
        if shaping is None:
            with pytest.raises(InputError, match="no other beam scan"):
                allon.report(run, page, overlay=run)
    flags = ["--polar", "--normalised", "--overlay", str(run.folder)]
    assert main(["report", str(run.folder), "-o", str(page), *flags]) == 0
    charts = [chart for figure in drawn[-4:] for chart in figure.panels.values()]
    assert all(chart.polar and "Normalised" in chart.y_label for chart in charts)
    names = [series.name for series in charts[-1].series]
    assert names[0] == "Present codes" and names[-1].startswith("This run: Taylor")
    assert f">{run.verification.gain_dbi:.2f} dBi<" in page.read_text(encoding="utf-8")


def test_eirp_is_refused_with_a_vna():
    with pytest.raises(InputError, match="EIRP needs"):
        allon.gain_reference(demo="small", gain_dbi=15, input_power_dbm=0)


def test_the_command_needs_no_beamformer_and_saves_over_the_bench_twice(tmp_path, capsys):
    chamber, path = Chamber(SMALL), tmp_path / "bench.toml"
    chamber.physics.mount_horn(15)
    chamber.inject(Fault("silent", "beamformer", at=1, times=None, counting="exchanges"))
    with chamber.on_sockets() as own:
        save_bench(own, path)
        path.write_text("# Chamber 2\n" + path.read_text())
        command = ["gain-reference", "--bench", str(path), "--json", "-o"]
        for gain_dbi in ("14", "15"):
            capsys.readouterr()
            assert main([*command, str(path), "--gain-dbi", gain_dbi]) == 0
        answer, saved = json.loads(capsys.readouterr().out), path.read_text()
        assert "Gains move by +" in answer["notes"][0]
        (other := tmp_path / "other.toml").write_text("mine")
        assert main([*command, str(other), "--gain-dbi", "15"]) == 2
        chamber.physics.set_faults(no_signal=True)
        assert main([*command, str(path), "--gain-dbi", "15"]) == 1
    assert not chamber.rf_on and not chamber.struck
    assert path.read_text() == saved and saved.startswith("# Chamber 2")
    assert load_bench(path).gain_reference.as_table() == answer["gain_reference"]
