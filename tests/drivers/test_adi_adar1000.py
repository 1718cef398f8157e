"""The ADAR1000 driver, through the real pyadi-iio and libiio, against the twin on loopback."""

import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from allon.common.errors import InputError, InstrumentError, LinkError
from allon.drivers.adi.adar1000 import Adar1000, gain_setting
from allon.drivers.adi.context import load_libraries
from allon.drivers.contract import ContractError, check_beamformer
from allon.drivers.link import Wiring
from allon.drivers.protocols import ChannelState
from allon.procedures.check import check_bench
from allon.sim_profiles.faults import Fault
from allon.sim_profiles.profile import load_profile
from support.adi import libraries  # noqa: F401
from support.lab import lab

pytestmark = pytest.mark.usefixtures("libraries")


def board(direction="rx", chips=2, timeout_s=None, believed=None, **changes):
    """Chips in a row, measured by a VNA."""
    options = {"chips": [f"BEAM{each}" for each in range(chips)], "direction": direction}
    bench = {
        "array": {"rows": chips, "columns": 4, "phase_bits": 7},
        "beamformer": {"driver": "adar1000", "address": "ip:127.0.0.1:1", "options": options},
        "turntable": None,
    }
    return lab("small", bench=bench, timeout_s=timeout_s, believed=believed, **changes)


def state(phases, attenuations=0, enabled=True, size=8):
    return ChannelState(
        *(tuple(np.broadcast_to(each, size).tolist()) for each in (phases, attenuations, enabled))
    )


def connected(here):
    driver = Adar1000(here.bench, Wiring())
    driver.connect()
    return driver


@pytest.mark.parametrize("direction", ["rx", "tx"])
def test_every_phase_is_latched_on_its_own_channel(direction):
    with board(direction) as here:
        driver = connected(here)
        for first in range(0, 128, 8):
            driver.apply(state(np.arange(first, first + 8)))
            latched = [float(each["phase"]) for each in here.chamber.beamformer.latched]
            assert latched == [2.8125 * code for code in range(first, first + 8)]


@pytest.mark.parametrize(
    ("loss_db", "direction", "setting"),
    [(0, "rx", (127, False)), (10, "rx", (27, False)), (10, "tx", (34, False)),
     (5, "rx", (72, False)), (21.3, "rx", (60, True)), (33.3, "rx", (4, True))],
)  # fmt: skip
def test_the_gain_table(loss_db, direction, setting):
    assert gain_setting(loss_db, direction) == setting


def test_attenuation_and_enable_reach_the_chip_with_its_inverted_senses():
    with board() as here:
        connected(here).apply(state(0, [0, 20, 43, 0, 0, 0, 0, 0], np.arange(8) != 3))
        held = here.chamber.beamformer.latched[:4]
    assert [each["hardwaregain"] for each in held] == ["127", "27", "58", "127"]
    assert [each["attenuation"] for each in held] == ["1", "1", "0", "1"]
    assert [each["powerdown"] for each in held] == ["0", "0", "0", "1"]


@pytest.mark.parametrize(("direction", "chips"), [("rx", 1), ("tx", 4)])
def test_a_calibration_finds_the_true_gains_and_writes_nothing_else(direction, chips):
    with board(direction, chips) as here:
        result = here.calibrate(mode="precise").result
        phase_deg, gain_db = here.errors(result)
        written = {name for _, name, _ in here.chamber.beamformer.writes}
    assert (result.verdict, phase_deg < 1.5, gain_db < 0.25) == ("pass", True, True)
    assert written == {"phase", "hardwaregain", "attenuation", "powerdown", f"{direction}_load_spi"}


@pytest.mark.parametrize(
    ("attributes", "said"),
    [
        ({"rx_en": "0"}, 'mode "disabled".*start-up script'),
        ({"rx_en": "0", "tx_en": "1", "tr_spi": "1"}, 'mode "tx", not "rx"'),
        ({"beam_mem_enable": "1"}, "beam_mem_enable on"),
        ({"rx_load_spi": None}, "old one"),
    ],
)
def test_a_chip_that_is_not_ready_is_refused_and_left_alone(attributes, said):
    with board() as here:
        chip = here.chamber.beamformer.chips[1]
        chip.attributes = {k: v for k, v in (chip.attributes | attributes).items() if v}
        with pytest.raises(InstrumentError, match=said) as caught:
            connected(here)
        assert not isinstance(caught.value, LinkError)
        assert not here.chamber.beamformer.writes


def test_a_chip_switched_by_its_pin_is_accepted():
    with board() as here:
        here.chamber.beamformer.chips[0].attributes["tr_source"] = "1"
        assert Adar1000(here.bench, Wiring()).connect().startswith("ADAR1000 BEAM0, BEAM1 on SIM")


def test_a_wrong_label_is_answered_with_the_right_ones():
    believed = {"beamformer": {"options": {"chips": ["beam0", "csb1_chip1"]}}}
    with board(believed=believed) as here, here.station() as station:
        report = check_bench(station)
    assert '"csb1_chip1". Its labels are "BEAM0", "BEAM1"' in "\n".join(report.lines)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"beamformer": {"options": {"chips": ["BEAM0"]}}}, "one chip for every 4"),
        ({"beamformer": {"options": {"chips": ["A", "a"]}}}, "different labels"),
        ({"beamformer": {"options": {"chips": "BEAM0"}}}, "a list"),
        ({"beamformer": {"options": {"chips": None}}}, "options.chips is missing"),
        ({"beamformer": {"options": {"direction": "both"}}}, '"rx", "tx"'),
        ({"beamformer": {"options": {"chip": 1}}}, "Did you mean chips"),
        ({"array": {"phase_bits": 8}}, "phase_bits = 7"),
        ({"array": {"attenuator_range_db": 40}}, "at most 33.3"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_opened(changes, said):
    with pytest.raises(InputError, match=said):
        Adar1000(load_profile("phaser").bench.changed(**changes), Wiring())


def test_a_late_reply_never_answers_the_next_request():
    with board(timeout_s=0.1) as here:
        driver = connected(here)
        here.chamber.inject(Fault("late", "beamformer", counting="exchanges", seconds=0.25))
        with pytest.raises(LinkError, match="failed to set a state"):
            driver.apply(state(5))
        with pytest.raises(LinkError, match="must be reconnected"):
            driver.read_back()
        driver.connect()
        driver.apply(sent := state(np.arange(8)))
        assert driver.read_back() == sent


@pytest.mark.parametrize("kind", ["drop", "error"])
def test_a_run_survives_a_passing_fault(kind):
    with board() as here:
        here.chamber.inject(Fault(kind, "beamformer", at=40))
        result = here.calibrate().result
        assert here.chamber.struck and here.errors(result)[0] < 2


def test_a_board_that_restarts_ends_the_run_with_rf_off():
    with board() as here:
        here.chamber.inject(Fault("reboot", "beamformer", at=40))
        with pytest.raises(InstrumentError, match="start-up script"):
            here.calibrate()
        assert here.safe


def test_closing_hangs_up(monkeypatch):
    from allon.sim_profiles.sockets import Server

    serving, serve = [], Server._serve
    monkeypatch.setattr(
        Server, "_serve", lambda *all: (serving.append(1), serve(*all), serving.pop())
    )
    with board() as here:
        driver = connected(here)
        driver.apply(state(1))
        assert serving
        driver.close()
        deadline = time.monotonic() + 5
        while serving and time.monotonic() < deadline:
            time.sleep(0.01)
        assert not serving


def test_an_absent_board_is_a_link_error_that_names_it():
    with board() as here:
        pass
    with pytest.raises(LinkError, match=f"{here.bench.beamformer.address} cannot be reached"):
        connected(here)


def test_a_missing_package_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "adi", None)
    with pytest.raises(InstrumentError, match=r"pip install pyadi-iio"):
        load_libraries()


def latching(chips):
    """A driver that writes everything, but latches only these chips."""

    class Forgetful(Adar1000):
        def connect(self):
            identity = super().connect()
            for index, chip in enumerate(self._chips):
                if index not in chips:
                    chip.latch_rx_settings = lambda: None
            return identity

    return lambda bench: Forgetful(bench, Wiring())


def coarse(bench):
    return replace(bench, array=replace(bench.array, phase_bits=3, attenuator_step_db=6.0))


def test_the_driver_keeps_the_contract_over_the_air():
    with board() as here:
        lines = check_beamformer(here.bench, radiate=True)
        assert here.safe
    assert [line.split()[0] for line in lines] == ["ok"] * 6


@pytest.mark.parametrize(
    ("chips", "said"), [([], "nothing is latched"), ([0], "channel 5, 6, 7, 8")]
)
def test_a_missing_latch_reads_back_well_and_fails_over_the_air(chips, said):
    with board() as here:
        with pytest.raises(ContractError, match=said) as caught:
            check_beamformer(coarse(here.bench), latching(chips), radiate=True)
        assert here.safe
    assert [line.split()[0] for line in str(caught.value).splitlines()] == ["ok"] * 5 + ["FAILED"]
