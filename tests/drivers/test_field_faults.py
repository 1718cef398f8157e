"""Faults that others met with such instruments and with pyvisa-py, each on real sockets."""

import re
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from allon.common.errors import LinkError, MotionError
from allon.drivers.protocols import Position
from allon.drivers.registry import make_beamformer, make_turntable, make_vna
from allon.sim_profiles.faults import Fault
from support.twins import BAND, alter_replies

LAST_NUMBER = r'[^,;]+(?=(;\+?0,"No error")$)'


def test_a_sweep_may_last_longer_than_the_timeout(open_rig, analyser):
    rig = open_rig(speed=1, vna=analyser | {"timeout_s": 0.3, "averages": 4})
    rig.recover()
    rig.assert_measures(1)


def test_a_sweep_that_never_ends_has_a_deadline(open_rig):
    rig = open_rig(vna={"timeout_s": 0.3})
    rig.recover()
    alter_replies(rig.chamber.vna, lambda _, reply: reply.replace("HOLD", "SING"))
    with pytest.raises(LinkError, match="has not finished a sweep"):
        rig.measure(1)


def test_a_completion_left_from_before_does_not_end_an_average(open_rig):
    vna = {"driver": "rohde-schwarz", "averages": 4}
    rig = open_rig(speed=1, vna=vna)
    rig.start()
    rig.assert_measures(1)
    rig.chamber.vna.send("*OPC")
    rig.assert_measures(30)


def test_a_fixed_frequency_is_not_asked_for_its_start(open_rig):
    rig = open_rig(vna={"driver": "rohde-schwarz"})
    rig.start()
    assert not [line for line in rig.sent("VNA") if "STAR" in line]
    assert not rig.chamber.vna.errors


def test_an_unanswered_query_is_explained_from_the_error_queue(open_rig):
    rig = open_rig(vna={"timeout_s": 0.3})
    answer = rig.chamber.vna.answer
    rig.chamber.vna.answer = lambda line: answer("UNKNOWN" if "FREQ:CW?" in line else line)
    with pytest.raises(LinkError, match=r"did not answer.*FREQ:CW.*reports error -113"):
        rig.start()


def test_the_formats_in_which_it_was_left_do_not_matter(open_rig):
    rig = open_rig()
    rig.chamber.vna.send("FORM:DATA REAL,32;:FORM:BORD SWAP;:CALC1:FORM PHAS")
    rig.start()
    rig.assert_measures(1)
    rig.vna.restore()
    assert rig.chamber.vna.send("FORM:DATA?;:FORM:BORD?") == "REAL,+32;SWAP"


def test_a_measurements_name_is_not_trusted_for_its_parameter(open_rig):
    rig = open_rig()
    alter_replies(rig.chamber.vna, lambda _, reply: reply.replace(",S21", ",S22"))
    with pytest.raises(LinkError, match="does not list our S21"):
        rig.start()


def test_another_trace_selected_in_mid_run_is_not_read(open_rig):
    rig = open_rig()
    rig.start()
    rig.chamber.vna.send("CALC2:PAR:EXT 'match','S11';:CALC2:PAR:SEL 'match'")
    rig.assert_measures(1)


def test_a_binary_block_is_never_taken_for_a_reading(open_rig):
    rig = open_rig(sweep=BAND)
    rig.start()
    rig.chamber.vna.send("FORM:DATA REAL,64")
    with pytest.raises(LinkError):
        rig.measure(1)
    rig.start()
    rig.assert_measures(2)


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda number: number[:-1],
        lambda number: number[:5],
        lambda number: "345",
        lambda number: f"{number},{number}",
        lambda number: "+4.00000000000E+020",
    ],
    ids=["last digit lost", "tail lost", "head lost", "one too many", "absurd"],
)
def test_one_corrupted_number_in_a_sound_reply(open_rig, analyser, corrupt):
    def alter(line, reply):
        return re.sub(LAST_NUMBER, lambda it: corrupt(it[0]), reply) if "*OPC?" in line else reply

    rig = open_rig(vna=analyser, sweep=BAND)
    rig.start()
    alter_replies(rig.chamber.vna, alter)
    with pytest.raises(LinkError):
        rig.measure(1)


def test_one_frequency_is_one_value(open_rig, analyser):
    rig = open_rig(vna=analyser)
    rig.start()
    assert rig.measure(1).shape == (1,)


def test_a_late_reply_does_not_answer_the_next_query(open_rig, transport):
    rig = open_rig(transport, vna={"timeout_s": 0.3})
    rig.recover()
    identity = rig.chamber.vna.identity
    rig.chamber.inject(Fault("late", seconds=0.6))
    with pytest.raises(LinkError, match="did not answer"):
        rig.measure(1)
    with pytest.raises(LinkError, match="reconnected"):
        rig.vna.set_rf(True)
    rig.recover()
    assert rig.vna.connect() == identity
    rig.start()
    rig.assert_measures(2)


@pytest.mark.parametrize("kind", ["split", "trickle"])
def test_a_reply_in_pieces_is_put_together(open_rig, kind):
    rig = open_rig()
    rig.start()
    rig.chamber.inject(Fault(kind, seconds=0.05))
    rig.assert_measures(1)
    rig.turntable.connect()
    rig.chamber.scene.azimuth.place(255)
    rig.chamber.inject(Fault(kind, "turntable", counting="exchanges", seconds=0.05))
    assert rig.turntable.position() == Position(255, 0)


@pytest.mark.parametrize(
    ("name", "make"),
    [("vna", make_vna), ("beamformer", make_beamformer), ("turntable", make_turntable)],
)
@pytest.mark.parametrize("listens", [False, True])
def test_an_absent_instrument_is_named_and_harms_no_other(open_rig, name, make, listens):
    rig = open_rig()
    rig.start()
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listens:
            mute.listen()
        address = f"TCPIP0::127.0.0.1::{mute.getsockname()[1]}::SOCKET"
        moved = replace(getattr(rig.bench, name), address=address, timeout_s=0.05)
        absent = make(replace(rig.bench, **{name: moved}), rig.wiring)
        with pytest.raises(LinkError, match=f"(?i)The {name} at {address}"):
            absent.connect()
        absent.close()
    rig.assert_measures(1)


def test_two_threads_on_one_link_get_their_own_replies(open_rig):
    rig = open_rig()
    rig.chamber.scene.azimuth.place(12)
    table = rig.turntable
    with ThreadPoolExecutor(2) as threads:
        assert set(threads.map(lambda _: table.position(), range(100))) == {Position(12, 0)}


def test_small_writes_are_not_held_back(open_rig):
    rig = open_rig()
    peer = rig.vna._link._port._socket
    assert peer.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_an_idle_axis_that_never_moves_has_not_arrived(open_rig):
    rig = open_rig(turntable={"stall_s": 0.1})
    rig.chamber.scene.azimuth.seek = lambda *_, **__: None
    with pytest.raises(MotionError, match=r"azimuth axis \(1A\) stalled"):
        list(rig.turntable.move(Position(10, 0)))


@pytest.mark.parametrize("fragment", ["2", "25", "255", "255.", "255.0", "255.0 DEG", "OK", "1"])
def test_part_of_an_angle_is_no_angle(open_rig, fragment):
    rig = open_rig()
    rig.turntable.connect()
    alter_replies(rig.chamber.turntable, lambda *_: fragment)
    with pytest.raises(LinkError, match="instead of an angle"):
        rig.turntable.position()


def test_an_axis_that_refuses_to_stop_does_not_keep_the_other_moving(open_rig):
    rig = open_rig(speed=1)
    way = rig.turntable.move(Position(80, 80))
    next(way)
    answer = rig.chamber.turntable.answer
    rig.chamber.turntable.answer = lambda line: "ERROR 8" if line == "1A:ST" else answer(line)
    with pytest.raises(LinkError, match="may still be moving"):
        way.close()
    assert not rig.chamber.scene.elevation.moving
