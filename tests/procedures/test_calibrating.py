import numpy as np
import pytest

from allon.calibration.beams.corrections import make_beam
from allon.common.errors import InputError
from allon.procedures.events import CheckFailed
from allon.record.run import UnfinishedError, open_run
from support.lab import lab
from support.measured import mcube_profile

NO_GRID = dict.fromkeys(("rows", "columns", "pitch_x_mm", "pitch_y_mm", "active", "exclude"))
RING = [[20 * np.cos(turn), 20 * np.sin(turn)] for turn in np.linspace(0, 6, 11)]
FEW = {"active": list(range(100, 112)), "exclude": [107]}
BENCHES = {
    "the paper's": {},
    "lagging codes": {"array": FEW | {"phase_sign": -1}},
    "72 states": {"array": FEW | {"phase_bits": None, "phase_states": 72}},
    "no attenuators": {"array": FEW | {"attenuator_step_db": None, "attenuator_range_db": None}},
    "crossed wiring": {"array": FEW, "beamformer": {"channel_map": [*range(4, 257), 1, 2, 3]}},
    "a ring and a near probe": {
        "array": NO_GRID | {"positions_mm": [[x + 5, y] for x, y in RING]},
        "probe": {"distance_m": 0.15},
    },
    "no turntable": {"array": FEW, "turntable": None},
    "a table off zero": {"array": FEW, "turntable": {"boresight_azimuth_deg": 12.5}},
    "other makes": {
        "array": FEW,
        "vna": {"driver": "rohde-schwarz"},
        "turntable": {
            "driver": "maturo-ncd",
            "azimuth_axis": "1",
            "elevation_axis": "3",
            "command_gap_s": 0,
        },
    },
    "one element": {"array": {"active": [7], "exclude": []}},
}


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("mode", ["minimal", "standard"])
def test_ideal_hardware_gives_back_its_gains(bench, mode):
    with lab("ideal", bench=BENCHES[bench]) as here:
        here.chamber.scene.azimuth.place(20 if here.bench.turntable else 0)
        result = here.calibrate(mode=mode).result
        truth = here.chamber.physics.true_gains()
        assert np.abs(result.gains * result.scale / truth - 1).max() < 1e-9
        assert result.verdict == {"minimal": "unverified", "standard": "pass"}[mode]
        assert here.safe


@pytest.mark.parametrize("method", ["fourier", "recursive", "hadamard", "on-off", "rev"])
def test_every_method_can_drive_a_calibration(method):
    with lab("ideal", bench={"array": FEW}) as here:
        assert max(here.errors(here.calibrate(method=method, mode="minimal").result)) < 1e-6


def test_inactive_elements_are_off_and_the_stored_codes_are_those_sent():
    with lab("ideal", bench={"array": FEW}) as here:
        sent, rows = [], np.array(here.bench.array.elements) - 1

        def watch(progress):
            if progress.stage == "measure":
                sent.append(here.chamber.beamformer.active)

        run = here.calibrate(watch=watch)
    assert np.array_equal([each.phase[rows] for each in sent], open_run(run.folder).plan.codes)
    assert all(np.array_equal(np.flatnonzero(each.enable), rows) for each in sent)


def test_each_reading_is_on_disk_when_it_is_reported(tmp_path):
    counts = []

    def watch(progress):
        if progress.stage == "measure":
            counts.append(len(open_run(tmp_path / "run").readings))

    with lab() as here:
        run = here.calibrate(tmp_path / "run", watch)
    assert counts == list(range(1, 33))
    stored = open_run(run.folder)
    assert stored.as_dict() == run.as_dict()
    assert (stored.ending, stored.simulated, stored.bench) == ("done", True, here.bench)
    assert "N5247A" in stored.instruments["vna"]


def test_a_run_is_never_overwritten(tmp_path):
    with lab() as here:
        run = here.calibrate(tmp_path / "run")
        before = {path: path.read_bytes() for path in run.folder.iterdir()}
        with pytest.raises(InputError, match="never overwritten"):
            here.calibrate(tmp_path / "run")
        assert {path: path.read_bytes() for path in run.folder.iterdir()} == before
        assert here.new_run().folder != here.new_run().folder


@pytest.mark.parametrize("fault", ["no_signal", "ignores_commands"])
def test_a_dead_link_stops_the_run_before_its_states(fault):
    with lab(faults={fault: True}) as here:
        run = here.new_run()
        with pytest.raises(CheckFailed):
            here.calibrate(run.folder.with_name("dead"))
        assert here.safe
    run = open_run(run.folder.with_name("dead"))
    assert (run.ending, run.readings, run.as_dict()["verdict"]) == ("fault", [], "fail")
    assert fault.replace("_", "-") in [finding.code for finding in run.precheck_findings]
    with pytest.raises(UnfinishedError, match="0 of its 32 readings"):
        _ = run.result


def test_a_wrong_phase_sign_fails_and_names_the_key():
    with lab("paper", believed={"array": {"phase_sign": -1}}) as here:
        result = here.calibrate().result
    assert result.verdict == "fail"
    assert "phase_sign" in " ".join(result.warnings)


def test_a_band_gives_each_elements_delay():
    with lab("band") as here:
        band = here.calibrate().result.band
        truth_ps = 1e12 * here.chamber.physics.true_delays_s()
    assert band.gains.shape == (len(here.bench.frequencies_hz), len(truth_ps))
    assert (band.delay_ps - truth_ps).std() < 0.15 * truth_ps.std()
    assert abs(band.delay_ps.mean()) < 0.5 * truth_ps.std()


def test_the_measured_array_gains_8_db(shared_data):
    with lab(mcube_profile(shared_data)) as here:
        result = here.calibrate(mode="minimal").result
        physics = here.chamber.physics
    truth = physics.true_gains()
    raw = abs(physics.response(np.zeros(32))[0])
    ideal = abs(np.sum(truth * np.exp(-1j * np.angle(result.gains))))
    own = abs(physics.response(make_beam(result).phase_codes)[0])
    assert result.states == 32
    assert 20 * np.log10(ideal / raw) >= 8
    assert 20 * np.log10(own / raw) >= 7.5
