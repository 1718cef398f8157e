"""The Phaser with its own Pluto, and its twins against what real boards report."""

import pickle  # noqa: TID251 - Analog Devices' scripts load these files so
from dataclasses import replace
from threading import Event
from xml.etree import ElementTree

import numpy as np
import pytest

import allon
from allon.bench.bench import Bench
from allon.bench.file import ready_bench
from allon.bench.shaping import Shaping
from allon.common.errors import InputError, InstrumentError, Stopped
from allon.drivers.adi.spectrum import strongest_tone
from allon.outputs.phaser_files import export_phaser
from allon.procedures.check import check_bench
from allon.procedures.hardware.station import State
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.faults import Fault
from allon.sim_profiles.profile import load_profile
from support.adi import libraries  # noqa: F401
from support.lab import lab

pytestmark = pytest.mark.usefixtures("libraries")
STEADY = {"receiver": {"jitter_db": 0, "snr_db": 110}}
NEAR = {"receiver": {"span_hz": 60e6}}
"""A short search, which still holds the simulated source."""


def levels_db(here, station, states):
    """The readings, and the truth for the same states."""
    read = [abs(station.read(State(codes))[0]) for codes in states]
    true = np.abs(here.chamber.physics.response(states)[:, 0])
    return 20 * np.log10(read), 20 * np.log10(true)


def strong_states(here, count=6):
    states = np.random.default_rng(1).integers(128, size=(4 * count, 8))
    return states[np.argsort(-np.abs(here.chamber.physics.response(states)[:, 0]))[::3][:count]]


def attributes_of(node):
    return {each.get("name"): each.get("value") for each in node.findall("attribute")}


@pytest.mark.parametrize(("name", "dump"), [("beamformer", "cn0566"), ("receiver", "fmcomms2-3")])
def test_a_twin_starts_with_the_names_and_values_of_a_real_board(shared_data, name, dump):
    real = ElementTree.parse(shared_data / "adi-phaser" / f"{dump}.xml").getroot()
    twin = getattr(Chamber(load_profile("phaser")), name)
    twin.power_on()
    for device in twin.devices:
        node = real.find(f"device[@name='{device.name}']")
        assert device.attributes.items() <= attributes_of(node).items()
        for channel in device.channels:
            kind = "output" if channel.output else "input"
            inner = node.find(f"channel[@id='{channel.id}'][@type='{kind}']")
            ours, theirs = dict(channel.attributes), attributes_of(inner)
            if (device.name, channel.id, kind) == ("ad9361-phy", "voltage1", "input"):
                ours["hardwaregain"] = theirs["hardwaregain"]  # wherever automatic gain had put it
            assert ours.items() <= theirs.items()
            if channel.scan_index is not None:
                wanted = {"index": str(channel.scan_index), "format": "le:S12/16>>0"}
                assert inner.find("scan-element").attrib == wanted


def test_a_tone_reads_the_same_between_bins():
    powers = [
        strongest_tone(
            [3 * np.exp(2j * np.pi * bins / 1024 * np.arange(1024))], 1024, 1, 500, False
        )
        for bins in (100, 100.25, 100.5)
    ]
    assert [each.power for each in powers] == pytest.approx([9] * 3, rel=0.003)


@pytest.mark.parametrize("source_hz", [10.004e9, 10.396e9, 10.521e9, 10.79e9])
def test_the_source_is_found_and_each_reading_is_of_its_own_state(source_hz):
    with lab("phaser", **STEADY) as here, here.station() as station, station.measuring():
        here.chamber.receiver.source_hz = source_hz
        read, true = levels_db(here, station, strong_states(here))
        found_hz = station.instruments.receiver.found_frequency_hz
    assert np.ptp(true) > 3 and np.ptp(read - true) < 0.03
    assert found_hz == pytest.approx(source_hz, abs=1e5)
    assert warned(here, "found the signal") == (abs(source_hz - 10.4e9) > 1e8)


def test_the_tuning_follows_a_source_that_drifts():
    with lab("phaser", bench=NEAR, **STEADY) as here, here.station() as station:
        state, readings = State(strong_states(here)[0]), []
        with station.measuring():
            for _ in range(12):
                readings.append(abs(station.read(state)[0]))
                here.chamber.receiver.source_hz += 2e6
    assert np.ptp(20 * np.log10(readings)) < 0.03


def warned(here, words):
    return any(words in notice.text for notice in here.notices)


@pytest.mark.parametrize("source_hz", [10.25e9, 10.45e9])
def test_a_tone_left_on_the_transmitter_is_muted_for_the_run(source_hz):
    with lab("phaser", **STEADY) as here, here.station() as station:
        pluto = here.chamber.receiver
        pluto.source_hz = source_hz
        pluto.leave_transmitting()
        before = repr(pluto.devices[0].channels[4:])
        with station.measuring():
            read, true = levels_db(here, station, strong_states(here))
        assert repr(pluto.devices[0].channels[4:]) == before
    assert np.ptp(read - true) < 0.03 and not warned(here, "does not move")


@pytest.mark.parametrize("level_dbfs", [-40, -12])
def test_a_tone_that_does_not_move_with_the_tuning_is_left_out(level_dbfs):
    with lab("phaser", bench=NEAR, **STEADY) as here, here.station() as station:
        here.chamber.receiver.spurs = {2e6: level_dbfs, -6e6: level_dbfs}
        with station.measuring():
            read, true = levels_db(here, station, strong_states(here))
    assert np.ptp(read - true) < 0.03 and warned(here, "does not move")


def test_such_a_tone_is_refused_where_the_signal_is_measured():
    with lab("phaser", bench=NEAR) as here, pytest.raises(InstrumentError, match="does not move"):
        here.chamber.receiver.spurs = {4.3e6: -40}
        here.calibrate()


@pytest.mark.parametrize(
    ("span_hz", "jump_hz"), [(0, 6e6), (0, -4.6e6), (0, 20e6), (60e6, 15e6), (800e6, -200e6)]
)
def test_a_source_that_jumps_is_found_again(span_hz, jump_hz):
    """The first jump leaves only its image in the band, and the second only its skirt."""
    bench = {"receiver": {"span_hz": span_hz}}
    with lab("phaser", bench=bench, **STEADY) as here, here.station() as station:
        state = State(strong_states(here)[0])
        with station.measuring():
            before = station.read(state)
            here.chamber.receiver.source_hz += jump_hz
            assert station.read(state) == pytest.approx(before, rel=0.003)
        found_hz = station.instruments.receiver.found_frequency_hz
    assert found_hz == pytest.approx(here.chamber.receiver.source_hz, abs=1e5)
    assert warned(here, "jumped")


def test_a_source_that_stays_away_is_pointed_out():
    with lab("phaser", bench=NEAR) as here, here.station() as station, station.measuring():
        state = State(strong_states(here)[0])
        station.read(state)
        here.chamber.receiver.source_hz = 1e9
        for _ in range(8):
            assert not warned(here, "has not seen")
            station.read(state)
    assert warned(here, "has not seen")


def test_a_search_keeps_the_oscillator_where_analog_devices_scripts_use_it():
    with lab("phaser", bench={"receiver": {"span_hz": 1.2e9}}) as here, here.station() as station:
        with station.measuring():
            station.read(State(strong_states(here)[0]))
        writes = here.chamber.beamformer.writes
    assert 12.7e9 < max(4 * int(hz) for _, name, hz in writes if name == "frequency") <= 12.725e9


def test_the_export_gives_a_new_kit_the_sources_frequency_and_leaves_the_operators(tmp_path):
    path, note = tmp_path / "hb100_freq_val.pkl", tmp_path / "allon_calibration.txt"
    for source_hz in (10.4123e9, 10.3876e9):
        with lab("phaser", bench=NEAR) as here:
            here.chamber.receiver.source_hz = source_hz
            run = here.calibrate()
        export_phaser(run, tmp_path)
        true_hz = here.chamber.receiver.source_hz
        assert pickle.loads(path.read_bytes()) == pytest.approx(true_hz, abs=4e4)
    assert all(fact in note.read_text() for fact in ("6 dB", "IF: 2.2 GHz", "10.387"))
    note.unlink()
    path.write_bytes(b"the operator's own")
    for _ in range(2):
        export_phaser(run, tmp_path)
    assert path.read_bytes() == b"the operator's own"
    unfound = [entry for entry in run.entries if entry.kind != "source"]
    warnings = export_phaser(replace(run, entries=tuple(unfound)), tmp_path / "new")
    assert "phaser_find_hb100.py" in warnings[-1] and not (tmp_path / "new" / path.name).exists()


def test_a_pluto_alone_measures_a_generator():
    bench = {
        "frequency_hz": 2.4e9,
        "receiver": {"driver": "pluto", "address": "127.0.0.1:1", "frequency_hz": None},
        "source": {"frequency_hz": None},
    }
    profile = load_profile("analyser").changed(bench=bench, room={"drift_deg": 0}, **STEADY)
    with lab(profile) as here, here.station() as station:
        with station.measuring():
            assert station.set_bandwidth(1e6) == pytest.approx(113e3, rel=0.01)
            read, true = levels_db(
                here, station, np.random.default_rng(0).integers(16, size=(5, 16))
            )
        assert not here.chamber.rf_on
    assert np.ptp(read - true) < 0.05


def test_the_operators_settings_come_back_and_rf_is_not_called_off():
    with lab("phaser", bench=NEAR) as here, here.station() as station:
        pluto, oscillator = here.chamber.receiver.devices[0], here.chamber.beamformer.devices[0]
        oscillator.channels[0].attributes["ramp_mode"] = "continuous_triangular"
        for channel in pluto.channels[:2]:
            channel.attributes |= {"gain_control_mode": "manual", "sampling_frequency": "600000"}
        before = repr((pluto, oscillator))
        with station.measuring():
            station.read(State(strong_states(here)[0]))
            assert station.instruments.receiver.found_frequency_hz
        assert repr((pluto, oscillator)) == before
        assert station.status.rf == "external"


def test_clipping_is_refused_with_the_setting_that_cures_it():
    bench = {"receiver": {"span_hz": 60e6, "options": {"gain_db": 40}}}
    with (
        lab("phaser", bench=bench) as here,
        pytest.raises(InstrumentError, match="gain_db from 40"),
    ):
        allon.calibrate(here.bench)


def test_the_pis_own_port_is_not_taken_for_the_pluto():
    with lab("phaser") as here:
        here.bench = here.bench.with_value("receiver.address", here.bench.beamformer.address)
        with here.station() as station, pytest.raises(InstrumentError, match="port 50901"):
            station.connect()
        assert not here.chamber.beamformer.writes


def test_a_check_passes_and_stop_ends_a_search():
    with lab("phaser", bench=NEAR) as here, here.station() as station:
        report = check_bench(station)
        assert report.ok and "rx_hardwaregain_chan1 = 6" in report.transcript
        receiver, stop = station.instruments.receiver, Event()
        receiver.prepare()
        here.chamber.receiver.source_hz = 1e9
        station.instruments.wiring.transcript = lambda line: "frequency" in line and stop.set()
        with pytest.raises(Stopped):
            receiver.read(stop)


def test_the_ready_bench_calibrates_and_analog_devices_class_then_forms_the_beam(
    libraries,  # noqa: F811
    tmp_path,
):
    with lab("phaser") as here:
        moved = {name: {"address": each.address} for name, each in here.bench.instruments.items()}
        assert set(moved) == {"receiver", "beamformer"}
        here.chamber.inject(Fault("drop", "receiver", at=130))
        run = allon.calibrate(Bench.from_table(ready_bench("phaser").table).changed(**moved))
        assert run.result.verdict == "pass" and here.chamber.struck
        (tmp_path / "gain_cal_val.pkl").write_bytes(b"the operator's own")
        for _ in range(2):
            assert "simulated" in export_phaser(run, tmp_path)[0]

        adi, _ = libraries
        phaser = adi.CN0566.__new__(adi.CN0566)  # its own start-up wants devices beside the chips
        wiring = [[1], [2]], [list(range(1, 9))], {1: [7, 8, 5, 6], 2: [3, 4, 1, 2]}
        adi.adar1000_array.__init__(
            phaser, moved["beamformer"]["address"], ["BEAM0", "BEAM1"], *wiring
        )
        phaser.load_gain_cal(tmp_path / "gain_cal_val.pkl")
        phaser.load_phase_cal(tmp_path / "phase_cal_val.pkl")
        for index in range(8):
            phaser.set_chan_gain(index, 127)
        phaser.set_beam_phase_diff(0.0)

        scene, fields = here.chamber.scene, []
        for element, channel in enumerate(here.bench.beamformer.channel_map, start=1):
            phase, loss = (
                scene.radiating.phase[channel - 1],
                scene.radiating.attenuation[channel - 1],
            )
            on, off = (
                scene.physics.response(
                    [phase], attenuation=[loss], enabled=[each], elements=[element]
                )
                for each in (True, False)
            )
            fields.append((on - off)[0])
        logs = np.log(np.array(fields) / np.mean(fields))
        raw_db = np.std(20 * np.log10(np.abs(scene.physics.true_gains())))
    assert np.degrees(logs.imag.std()) < 2 and 8.686 * logs.real.std() < min(0.4, raw_db / 2)
    assert pickle.loads((tmp_path / "channel_cal_val.pkl").read_bytes()) == [0, 0]
    assert (tmp_path / "gain_cal_val.pkl.before-allon").read_bytes() == b"the operator's own"
    assert len(list(tmp_path.glob("*.before-allon"))) == 1
    assert "taper" in export_phaser(run, tmp_path, Shaping(taper="taylor"))[-1]
    too_low = Shaping(taper="chebyshev", sidelobe_db=35)
    assert "misses its design" in " ".join(export_phaser(run, tmp_path, too_low))
    with pytest.raises(InputError, match="must be a folder"):
        export_phaser(run, tmp_path / "phase_cal_val.pkl")


def test_another_array_has_no_phaser_files(tmp_path):
    with lab() as here, pytest.raises(InputError, match="not of a Phaser"):
        export_phaser(here.calibrate(), tmp_path)
