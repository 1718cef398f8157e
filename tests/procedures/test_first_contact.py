"""First contact finds what the simulated hardware was built with."""

import json
import math

import numpy as np
import pytest

from allon.bench.file import bench_text, load_bench
from allon.cli.main import main
from allon.procedures.contact.first_contact import first_contact
from allon.procedures.events import drive
from allon.procedures.hardware.station import Station
from support.adi import libraries  # noqa: F401
from support.lab import lab


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Waits take no time, but are added up."""
    now, wait = [0.0], Station.wait

    def count(station, seconds):
        now[0] += seconds
        wait(station, 0)

    monkeypatch.setattr(Station, "wait", count)
    return now


def contact(here):
    with here.station() as station:
        report = drive(first_contact(station))
    assert not here.chamber.moving and (here.bench.rf_name is None or not here.chamber.rf_on)
    return report, {each.key: each for each in report.proposals}


def make_slow(here, clock, time_constant_s):
    """The array's field approaches that of each new state exponentially."""
    scene, response, held = here.chamber.scene, here.chamber.scene.response, {"last": 0, "at": 0.0}

    def slow(*arguments):
        final, elapsed_s = response(*arguments), clock[0] - held["at"]
        held["last"] = final + (held["last"] - final) * math.exp(-elapsed_s / time_constant_s)
        held["at"] = clock[0]
        return held["last"]

    scene.response = slow


def test_a_bench_that_is_right_is_left_as_it_is():
    with lab() as here:
        report, found = contact(here)
    assert report.ok and report.revised() == here.bench
    assert [each.state for each in found.values()] == ["confirmed"] * 3 + ["unknown"]


@pytest.mark.parametrize("array", [{"phase_bits": 2}, {"phase_bits": None, "phase_states": 6}, {}])
def test_a_wrong_sign_is_found_through_strong_leakage(array):
    bench, believed = {"array": array | {"phase_sign": -1}}, {"array": {"phase_sign": 1}}
    with lab(bench=bench, believed=believed, room={"leakage": 5}) as here:
        report, _ = contact(here)
    assert [(each.key, each.value) for each in report.changes] == [("array.phase_sign", -1)]


@pytest.mark.parametrize("time_constant_s", [0.0005, 0.008, 0.15])
def test_the_settling_time_is_long_enough_and_not_wasteful(clock, time_constant_s):
    with lab() as here:
        make_slow(here, clock, time_constant_s)
        report, found = contact(here)
    assert 5.3 < report.revised().beamformer.settle_s / time_constant_s < 30
    assert found["array.phase_sign"].state == found["vna.power_dbm"].state == "confirmed"


@pytest.mark.parametrize("profile", ["small", "analyser"])
def test_the_proposed_power_leaves_a_formed_beam_uncompressed(profile):
    with lab(profile, receiver={"compression_db": 20, "snr_db": 60}) as here:
        report, _ = contact(here)
        physics = here.chamber.physics
        beam = np.array([[np.abs(physics.true_gains()).sum() + 0j]])

        def lost_db(power_dbm):
            return -20 * np.log10(abs(physics.receive(beam, power_dbm, 0) / beam).item())

        power_dbm = report.revised().power_dbm
        assert lost_db(power_dbm) < 0.25 and lost_db(power_dbm + 5) > 0.15


def test_noise_gives_no_guess():
    with lab(receiver={"snr_db": 5, "compression_db": 22}) as here:
        report, found = contact(here)
    assert found["vna.power_dbm"].state == "unknown" and not report.changes


def test_random_phase_leads_to_power_only_and_no_claim_about_the_sign():
    with lab(receiver={"random_phase": True}) as here:
        report, found = contact(here)
    assert [each.key for each in report.changes] == ["vna.power_only"]
    assert report.revised().power_only and found["array.phase_sign"].state == "unknown"


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("no_signal", "do not follow"),
        ("ignores_commands", "do not follow"),
        ("one_state_behind", "state before"),
    ],
)
def test_a_fault_is_named_and_nothing_is_proposed(fault, said):
    with lab(faults={fault: True}) as here:
        report, _ = contact(here)
    assert not report.ok and not report.changes and said in report.proposals[-1].text


@pytest.mark.usefixtures("libraries")
def test_the_phasers_source_is_found():
    with lab("phaser") as here:
        report, found = contact(here)
        assert report.revised().frequency_hz == pytest.approx(
            here.chamber.receiver.source_hz, abs=1e6
        )
    assert report.revised(["frequency_hz"]).receiver.span_hz == 800e6
    assert found["source.power_dbm"].state == "unknown"


def test_the_command_revises_the_file_and_keeps_its_comments(tmp_path, capsys):
    path, other = tmp_path / "bench.toml", tmp_path / "elsewhere" / "new.toml"
    other.parent.mkdir()
    (tmp_path / "off.txt").write_text("3\n")
    with lab(faults={"wrong_phase_sign": True}) as here:
        text = "# Chamber 2\n" + bench_text(here.bench)
        path.write_text(text.replace("[array]", '[array]\nexclude = "off.txt"'))
        command = ["first-contact", "--bench", str(path), "--json", "-o"]
        assert main([*command, str(other)]) == 0
        assert json.loads(capsys.readouterr().out)["saved"]
        assert main([*command, str(other)]) == 2
        assert main([*command, str(path)]) == 0
    assert load_bench(other) == load_bench(path)
    assert (load_bench(other).array.phase_sign, load_bench(other).array.exclude) == (-1, (3,))
    assert all(each.read_text().startswith("# Chamber 2") for each in (path, other))
