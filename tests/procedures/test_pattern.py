"""Patterns: their figures against the true pattern, and what they say of the codes."""

import json
import shutil

import numpy as np
import pytest
from scipy.io import loadmat

import allon
from allon.calibration.beams.geometry import directions
from allon.calibration.beams.pattern_scan.leakage import without_leakage
from allon.calibration.beams.pattern_scan.positions import grid_positions_deg, short_way, travel_deg
from allon.calibration.beams.pattern_scan.region import Region
from allon.cli.main import main
from allon.common.errors import InputError
from allon.figures.patterns import figure_columns
from allon.procedures.events import drive
from allon.procedures.gain_reference import ReadReference
from allon.procedures.hardware.connect import demo_station
from allon.procedures.hardware.mapping import axis_position
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.pattern import within_reach
from allon.procedures.jobs.produce import Produce
from allon.procedures.planning import choose_plan
from allon.record.entries.patterns import PatternReading
from allon.record.storage.header import Unit
from allon.service.perform import perform
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile

COUPLED = load_profile("coupled").changed(room={"wander_deg": 20})
SMALL = COUPLED.changed(
    coupling=None,
    elements={"pattern_exponent": 0.5},
    room={"leakage": 0.0},
    bench={"array": {"rows": 4, "columns": 4}, "correction": None},
)
AIM = (20.0, -10.0)


def calibrated(profile, folder):
    array = profile.bench.array
    plan, _ = choose_plan(len(array.elements), array.levels, power_only=profile.bench.power_only)
    with demo_station(profile) as station:
        return drive(perform(station, Calibrate(plan=plan), NewRun(folder)))


def true_figures(profile, beam):
    """The peak's direction, and the highest level more than 0.42 from it, within 60°."""
    angles = np.stack(np.meshgrid(*[np.arange(-60.0, 61, 2)] * 2), axis=-1).reshape(-1, 2)
    angles = angles[directions(*angles.T)[:, 2] >= 0.4999]
    near = beam.aim_deg + np.stack(np.meshgrid(*[np.arange(-2, 2, 0.1)] * 2), -1).reshape(-1, 2)
    levels = np.abs(
        Physics(profile).true_pattern(beam.phase_codes, beam.attenuator_codes, [*angles, *near])
    )
    peak = near[levels[len(angles) :].argmax()]
    outside = (np.abs(directions(*angles.T) - directions(*peak))[:, :2] > 0.36).any(axis=1)
    return peak, 20 * np.log10(levels[: len(angles)][outside].max() / levels.max())


def codes_of(run):
    return [finding.code for finding in run.assessment.findings if finding.level != "note"]


@pytest.fixture(scope="module")
def small_folder(tmp_path_factory):
    return calibrated(SMALL, tmp_path_factory.mktemp("small") / "run").folder


@pytest.fixture
def small(small_folder, tmp_path):
    return allon.open_run(shutil.copytree(small_folder, tmp_path / "run"))


@pytest.mark.parametrize("power_only", [False, True])
def test_the_figures_are_the_true_ones_despite_leakage_and_wandering_phase(tmp_path, power_only):
    profile = COUPLED.changed(bench={"vna": {"power_only": power_only}})
    run = calibrated(profile, tmp_path / "run")
    (pattern,) = allon.pattern(run, steer_deg=[AIM])
    run = run.reopened()
    peak_deg, sidelobe_db = true_figures(profile, run.pattern_scans[0].plan.beams[0])
    assert pattern.peak_deg == pytest.approx(peak_deg, abs=0.2)
    assert pattern.sidelobe_db == pytest.approx(sidelobe_db, abs=0.7)
    assert pattern.source.leakage_removed and len(pattern.source.levels_db) < 220
    assert 0 < pattern.scan_loss_db < 2 and pattern.gain_dbi is None
    assert pattern.coverage == pytest.approx(0.5, abs=0.01)
    assert run.standing().state == "passed" and run.standing().tested_aims_deg == {AIM}


def test_a_lobe_between_the_cuts_is_found_and_fails_the_limit(tmp_path, monkeypatch):
    limits = {"acceptance": {"max_sidelobe_db": -20}, "limits": {"change_percent": 60}}
    profile = COUPLED.changed(coupling=None, bench=limits)
    run = calibrated(profile, tmp_path / "run")
    rows, columns = np.divmod(np.arange(64), 8)
    chequer = np.flatnonzero((rows // 2 + columns // 2) % 2) + 1
    build = Physics.__init__

    def build_disturbed(physics, *arguments, **options):
        build(physics, *arguments, **options)
        physics.disturb_elements(chequer, 0, 35)

    monkeypatch.setattr(Physics, "__init__", build_disturbed)
    (pattern,) = allon.pattern(run)
    run = run.reopened()
    assert np.abs(pattern.sidelobe_deg) == pytest.approx([35, 30], abs=6)
    assert pattern.sidelobe_db > -19 and pattern.predicted_sidelobe_db < -27
    assert run.standing().state == "warned"
    assert [(check.value, check.passed) for check in run.acceptance] == [
        (pattern.sidelobe_db, False)
    ]


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"wiring": {"numbering": "mirrored"}}, "beam-mirrored"),
        ({"wiring": {"swapped": [[5, 7]]}}, "beam-wiring"),
        ({"range": {"distance_m": 0.4, "ahead_mm": 100, "aside_x_mm": 30}}, "beam-range"),
    ],
)
def test_a_wrong_beam_names_its_cause(tmp_path, changes, code):
    run = calibrated(SMALL.changed(**changes), tmp_path / "run")
    (pattern,) = allon.pattern(run, steer_deg=[(25, 25)])
    assert code in codes_of(run.reopened())
    if code == "beam-mirrored":  # the map follows the readings, and not the prediction
        assert pattern.peak_deg == pytest.approx((-25, 25), abs=2.5)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"wiring": {"swapped": [[27, 37]]}}, "beam-wiring"),
        ({"attenuators": {"slope": 0.9, "shared_phase_deg_per_db": 5}}, "beam-attenuators"),
    ],
)
def test_a_tapered_beam_tells_wiring_from_attenuators_without_verify(tmp_path, changes, code):
    profile = COUPLED.changed(coupling=None, elements={"pattern_exponent": 0.5}, **changes)
    run = calibrated(profile, tmp_path / "run")
    allon.pattern(run, steer_deg=[(25, 15)])
    assert codes_of(run.reopened()) == [code]


@pytest.mark.parametrize("predicted", [False, True])
def test_a_peak_on_the_edge_of_the_region_is_no_figure(small, predicted):
    """The elements' pattern pulls this beam in by over 2°. The edge would show no error."""
    cut_off, whole = (
        allon.pattern(
            small,
            steer_deg=[(40, 0)],
            azimuth_deg=span,
            elevation_deg=(-15, 15),
            predicted=predicted,
        )[0]
        for span in ((40, 70), (30, 70))
    )
    assert whole.pointing_error_deg > 2
    assert np.isnan([cut_off.pointing_error_deg, cut_off.peak_db, cut_off.scan_loss_db]).all()
    assert figure_columns([cut_off])[1].values == ["the peak is on the region's edge"]


def test_the_region_that_is_advised_for_a_large_array_is_the_widest_that_fits():
    bench = SMALL.bench.changed(array={"rows": 48, "columns": 48})
    with pytest.raises(InputError, match=r"Keep within \d+°") as refusal:
        grid_positions_deg(bench, Region())
    within_deg = int(str(refusal.value).split()[2].rstrip("°"))
    assert len(grid_positions_deg(bench, Region(within_deg=within_deg))) > 3500
    with pytest.raises(InputError):
        grid_positions_deg(bench, Region(within_deg=within_deg + 1))


def test_a_stopped_pattern_is_drawn_tests_nothing_and_resumes(small):
    drawn = []

    def stop(progress):
        drawn.extend(progress.patterns[:1])
        if progress.stage == "pattern" and progress.done == 41:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        allon.pattern(small, steer_deg=[(0, 0), (25, 25)], progress=stop)
    known = [np.isfinite(pattern.beam.levels_db).sum() for pattern in drawn]
    assert len(drawn) == 41 // len(small.reopened().pattern_scans[0].plan.states)
    assert 0 < known[0] < known[-1]
    run = small.reopened()
    assert list(run.pending) == ["pattern"] and not run.standing().tested
    assert np.isnan(run.patterns[0].sidelobe_db)
    run = allon.resume(run)
    scan = run.pattern_scans[-1]
    # The boresight beam's reading, and that of the position which was cut short, are the rest.
    assert len(run.of_type(PatternReading)) == scan.readings.size + 2
    visited = [reading.position for reading in run.of_type(PatternReading)[1:]]
    assert visited == sorted(visited)  # it is read whole again at once, with no move between
    assert not run.pending and run.standing().state == "passed"
    assert "wiring" not in run.assessment.not_checked
    assert not run.standing(allon.Shaping(amplitude=True)).tested
    assert not allon.solve_again(run, phase_sign=-run.phase_sign).standing().tested


def test_only_a_finished_pattern_takes_a_pass_and_its_file_from_a_miswired_unit(tmp_path):
    def stop(progress):
        if progress.stage == "pattern":
            raise KeyboardInterrupt

    def result_and_files():
        return run.reopened().unit_result, [path.name for path in (tmp_path / "out").glob("*.json")]

    recipe = {"folder": str(tmp_path / "out"), "elements_file": "{serial}-{result}.json"}
    profile = SMALL.changed(wiring={"swapped": [[5, 7]]}, bench={"recipe": recipe})
    with demo_station(profile) as station:
        run = drive(perform(station, Produce(), NewRun(tmp_path / "run", Unit("SN1"))))
    allon.pattern(run, steer_deg=[(25, 25)], predicted=True)
    with pytest.raises(KeyboardInterrupt):
        allon.pattern(run, steer_deg=[(25, 25)], progress=stop)
    assert result_and_files() == ("pass", ["SN1-pass.json"])
    allon.resume(run)
    assert result_and_files() == ("fail", ["SN1-fail.json"])


def test_a_smaller_region_does_not_clear_a_warning(tmp_path):
    run = calibrated(SMALL.changed(wiring={"swapped": [[5, 7]]}), tmp_path / "run")
    allon.pattern(run, steer_deg=[(25, 25)])
    allon.pattern(run, steer_deg=[(25, 25)], azimuth_deg=(20, 30), elevation_deg=(20, 30))
    (finding,) = (found for found in run.reopened().result.findings if found.code == "beam-wiring")
    assert "allon pattern RUN --steer 25,25 --within 60" in finding.advice


def test_a_beam_outside_the_region_has_no_figures_and_is_not_tested(small):
    (pattern,) = allon.pattern(small, steer_deg=[(40, 0)], within_deg=15)
    run = small.reopened()
    assert np.isnan(pattern.sidelobe_db) and not run.standing().tested
    assert codes_of(run) == ["scan-not-judged"]


def test_a_line_of_elements_has_a_pointing_error_only_across_its_fan(tmp_path):
    run = calibrated(SMALL.changed(bench={"array": {"rows": 1, "columns": 8}}), tmp_path / "run")
    (pattern,) = allon.pattern(run, steer_deg=[(10, 20)], predicted=True)
    assert abs(pattern.peak_deg[1]) < 1 and pattern.pointing_error_deg < 0.5


def test_a_prediction_needs_no_turntable_and_says_what_it_is(tmp_path, capsys):
    run = calibrated(SMALL.changed(bench={"turntable": {"elevation_axis": None}}), tmp_path / "run")
    command = ["pattern", str(run.folder), "--steer", "-20,10"]
    assert main(command) == 2
    assert "allon scan" in (said := capsys.readouterr().err) and "--predicted" in said
    assert main([*command, "--predicted", "-o", str(tmp_path / "p.json")]) == 0
    assert "PREDICTED" in capsys.readouterr().out
    saved = json.loads((tmp_path / "p.json").read_text())
    assert all(row["predicted"] and not row["codes_tested"] for row in saved["patterns"])
    assert "PREDICTED" in saved["basis"] and "measured_db" not in saved["columns"]
    assert main([*command, "--predicted", "--json"]) == 0
    (answer,) = json.loads(capsys.readouterr().out)["patterns"]
    assert answer["predicted"] and answer["gain_dbi"] is None
    assert answer["peak_deg"] == pytest.approx([-20, 10], abs=1.5)
    assert len(run.reopened().entries) == len(run.entries)


def test_with_a_reference_the_gain_is_the_true_one(tmp_path):
    with demo_station(SMALL) as station:
        reference = drive(ReadReference(gain_dbi=15).steps(station)).reference
    run = calibrated(SMALL.changed(bench={"gain_reference": reference}), tmp_path / "run")
    (measured,) = allon.pattern(run, steer_deg=[AIM], within_deg=35, path=tmp_path / "p.json")
    (predicted,) = allon.pattern(run, steer_deg=[AIM], predicted=True)
    beam = run.reopened().pattern_scans[0].plan.beams[0]
    true_dbi = Physics(SMALL).true_gain_dbi(beam.phase_codes, None, [measured.peak_deg])[0]
    assert measured.gain_dbi == pytest.approx(true_dbi, abs=0.15)
    assert predicted.gain_dbi == pytest.approx(true_dbi, abs=0.4)
    rows = json.loads((tmp_path / "p.json").read_text())["patterns"]
    assert max(row["gain_dbi"] for row in rows) == pytest.approx(true_dbi, abs=0.15)


def test_exports_and_the_report_hold_the_figures(small, tmp_path):
    (pattern,) = allon.pattern(small, steer_deg=[AIM], path=tmp_path / "p.csv")
    allon.export(small, tmp_path / "p.mat", table="patterns")
    saved = loadmat(tmp_path / "p.mat")
    assert saved["measured_db"].ravel() == pytest.approx(pattern.source.levels_db)
    assert saved["sidelobe_db"][0] == pattern.sidelobe_db and saved["codes_tested"].all()
    assert "directivity_dbi" in (tmp_path / "p.csv").read_text().splitlines()[0]
    allon.report(small, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{pattern.directivity_dbi:.2f}" in page and "one polarisation" in page


@pytest.mark.parametrize("mount", ["azimuth-over-elevation", "elevation-over-azimuth"])
def test_positions_keep_to_the_turntables_limits(mount):
    table = {"mount": mount, "elevation_limits_deg": [-10, 35], "azimuth_limits_deg": [-50, 90]}
    bench = COUPLED.bench.changed(turntable=table)
    region = within_reach(Region(), bench)
    axes = [axis_position(bench.turntable, *stop) for stop in grid_positions_deg(bench, region)]
    assert max(position.elevation_deg for position in axes) == pytest.approx(35, abs=0.01)
    assert region.text.endswith("as far as the turntable reaches")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--steer", "20,100"], "Cannot steer"),
        (["--azimuth", "10:5"], "rise"),
        (["--azimuth", "10.2:11.2", "--elevation", "3.2:4.2", "--predicted"], "larger region"),
        (["-o", "pattern.txt"], ".csv"),
    ],
)
def test_bad_input_is_refused_before_anything_is_measured(small, capsys, flags, said):
    assert main(["pattern", str(small.folder), *flags]) == 2
    assert said in capsys.readouterr().err
    assert len(small.reopened().entries) == len(small.entries)


def test_the_way_is_short():
    grid = grid_positions_deg(COUPLED.bench, Region())
    assert travel_deg(grid) < 10 * len(grid)
    line = np.column_stack([np.random.default_rng(0).permutation(20), np.zeros(20)])
    assert travel_deg(np.vstack([(4, 0), short_way(np.array([4, 0]), line)])) == 4 + 19


def test_what_the_array_radiates_whatever_its_codes_stays_in_the_pattern():
    beams, lobe = np.ones((1, 50), complex), np.sinc(np.linspace(-3, 3, 50))
    assert without_leakage(beams + lobe, np.array([lobe, lobe])) is None
    assert without_leakage(beams + 0.2j, np.full((2, 50), 0.2j)) == pytest.approx(np.ones((1, 50)))
