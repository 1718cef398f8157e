import math

import numpy as np
import pytest

from allon.sim_profiles import scene
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.profile import load_profile

SMALL = load_profile("small")
NCD = {"driver": "maturo-ncd", "azimuth_axis": "1", "elevation_axis": "3", "command_gap_s": 0}
RAMP, ZEROS = ",".join(map(str, range(16))), ",".join("0" * 16)


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(scene, "time", clock := Clock())
    return clock


def chamber_with(speed=math.inf, **turntable):
    return Chamber(SMALL.changed(bench={"turntable": turntable}), speed=speed)


def dialogue(twin, *lines):
    return [twin.send(line) for line in lines]


def test_nothing_changes_until_the_latch():
    chamber = Chamber(SMALL)
    assert chamber.beamformer.send(f"PHAS {RAMP};PHAS?") == ZEROS
    assert not chamber.scene.radiating.phase.any()
    assert chamber.beamformer.send("latch;SYST:ERR?;phas?;*OPC?") == f'0,"No error";{RAMP};1'
    assert chamber.scene.radiating.phase.tolist() == list(range(16))
    assert chamber.beamformer.send(f"ATT {RAMP.replace(',', ', +0')};LATCH;ATT?") == RAMP


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("PHAS", -109),
        ("PHAS 1,2", -109),
        (f"PHAS {RAMP},0", -108),
        (f"PHAS 16{RAMP[1:]}", -222),
        (f"PHAS -1{RAMP[1:]}", -222),
        (f"PHAS 1.5{RAMP[1:]}", -104),
        (f"PHAS {RAMP[:-2]}", -104),
        (f"ENAB {RAMP}", -222),
        ("STEER 10", -113),
    ],
)
def test_the_beamformer_rejects_a_bad_list_whole(line, code):
    twin = Chamber(SMALL).beamformer
    assert twin.send(f"{line};LATCH;PHAS?") == ZEROS
    assert list(twin.errors) == [code]


def test_channels_are_wired_to_elements_by_the_map():
    chamber = Chamber(SMALL.changed(bench={"beamformer": {"channel_map": [*range(2, 17), 1]}}))
    chamber.beamformer.send(f"PHAS {RAMP};LATCH")
    expected = chamber.physics.response([*range(1, 16), 0])
    assert chamber.scene.response(np.array([28e9])) == pytest.approx(expected)


@pytest.mark.parametrize("fault", ["ignores_commands", "one_state_behind"])
def test_reading_back_does_not_reveal_a_bench_fault(fault):
    chamber = Chamber(SMALL.changed(faults={fault: True}))
    assert chamber.beamformer.send(f"PHAS {RAMP};LATCH;PHAS?") == RAMP
    assert not chamber.scene.radiating.phase.any()
    chamber.beamformer.send("LATCH")
    assert chamber.scene.radiating.phase.any() == (fault == "one_state_behind")


def test_the_busy_flag_lags_and_then_shows_even_an_instant_move():
    replies = dialogue(chamber_with().turntable, "1A:SK 20", "1A:*OPC?", "1A:CP?", "1A:*OPC?")
    assert replies == ["OK", "1", "0.0 DEGREES", "0"]


def test_a_move_takes_its_time_and_can_be_stopped(clock):
    chamber = chamber_with(speed=2)
    chamber.turntable.send("1BSK -60")
    clock.now = 1.0
    assert chamber.moving
    assert dialogue(chamber.turntable, "1B:*OPC?", "1B:ST", "1B:*OPC?") == ["0", "OK", "1"]
    clock.now = 9.0
    assert (chamber.turntable.send("1B:CP?"), chamber.moving) == ("-12.0 DEGREES", False)


def test_axis_signs_and_boresight_offsets_turn_the_array(clock):
    chamber = chamber_with(azimuth_sign=-1, boresight_azimuth_deg=10, boresight_elevation_deg=-5)
    assert chamber.scene.angles_deg == (0, 0)
    dialogue(chamber.turntable, "1A:SK 30", "1B:SK 0")
    clock.now = 1.0
    assert chamber.scene.angles_deg == (-20, 5)


@pytest.mark.parametrize(
    ("lines", "reply"),
    [
        (["1A:*IDN?"], "ETS-Lindgren, EMControl 7006-001, 2.10.3, SIMULATED"),
        (["1A:UL?"], "ERROR 1"),
        (["1A:SK far"], "ERROR 5"),
        (["1A:WL 45", "1A:SK 50"], "ERROR 6"),
        (["1A:SK -300"], "ERROR 7"),
        (["2A:CP?"], "ERROR 21"),
        (["1C:CP?"], "ERROR 305"),
        (["1A:CP 90", "1A:CP?"], "90.0 DEGREES"),
        (["1A:SKP -10", "1A:*OPC?", "1A:*OPC?"], "1"),
        (["1A:SKN -10", "1A:*OPC?", "1A:*OPC?"], "0"),
        (["1A:SPEED 50", "1A:SPEED?"], "50.0"),
        (["1A:SS2 63", "1A:S2", "1A:SPEED?"], "25.0"),
    ],
)
def test_emcenter_replies(lines, reply):
    assert dialogue(chamber_with().turntable, *lines)[-1] == reply


def test_a_limit_blocks_motion_until_the_fault_is_read(clock):
    twin = chamber_with().turntable
    twin.pending_faults.add("limit")
    twin.send("1A:SK 40")
    clock.now = 5.0
    replies = dialogue(twin, "1A:CP?", "1A:*OPC?", "1A:SK 0", "1A:ERR?", "1A:SK 0")
    assert replies == ["20.0 DEGREES", "1", "ERROR 8", "32", "OK"]


def test_a_stalled_axis_stays_busy_until_stopped(clock):
    chamber = chamber_with(**NCD)
    chamber.turntable.pending_faults.add("stall")
    chamber.turntable.send("LD 40 DG NP GO")
    clock.now = 500.0
    assert dialogue(chamber.turntable, "CP", "BU", "ST", "BU") == [" 20.0", "    1", None, "    0"]


def test_maturo_answers_only_queries_and_its_busy_flag_lags():
    lines = ("LD 3 DV", "LD 8 SP", "LD -12.25 DG NP GO", "BU", "BU", "BU", "RP", "LD 1 DV", "CP")
    replies = dialogue(chamber_with(**NCD).turntable, *lines)
    assert replies == [None, None, None, "    0", "    1", "    0", "-12.25", None, "  0.0"]


@pytest.mark.parametrize(
    ("lines", "reply"),
    [
        (["cp"], "E - S"),
        (["GO"], "E - S"),
        (["LD 1 DV LD 100.000000000 DG NP GO"], "E - S"),
        (["LD 9 SP"], "E - V"),
        (["LD 50 DG WL", "LD 60 DG NP"], "E - V"),
        (["LD -50 DG CL", "CL"], "-50.0"),
        (["LD 2 DV"], "E - D"),
    ],
)
def test_maturo_replies(lines, reply):
    assert dialogue(chamber_with(**NCD).turntable, *lines)[-1] == reply


def test_both_controllers_tell_of_lost_power():
    emcenter, maturo = chamber_with().turntable, chamber_with(**NCD).turntable
    emcenter.lose_power()
    maturo.lose_power()
    assert dialogue(emcenter, "1A:ERR?", "1A:ERR?") == ["2", "0"]
    assert dialogue(maturo, "CP", "CP") == ["E - P", "  0.0"]
