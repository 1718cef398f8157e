"""The chamber as a user's own pyvisa script meets it, in process and over sockets."""

import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np
import pytest
import pyvisa
from hypothesis import given, settings
from hypothesis import strategies as st

from allon.common.errors import InputError, InstrumentError
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.faults import (
    IMPOSTOR,
    PASSING_FAULTS,
    Connection,
    Connector,
    Fault,
    random_faults,
)
from allon.sim_profiles.profile import load_profile

QUIET = load_profile("small").changed(receiver=None, room=None)
NCD = {"driver": "maturo-ncd", "azimuth_axis": "1", "elevation_axis": "3", "command_gap_s": 0}
SET_UP = (
    "CALC2:PAR:EXT 'm','S21';SEL 'm';:SENS2:SWE:TYPE CW;POIN 1;MODE HOLD;:SENS2:FREQ 28e9;*OPC?"
)
READ = "SENS2:SWE:MODE SING;*WAI;:CALC2:DATA? SDATA"
LOST = (OSError, pyvisa.VisaIOError)


def port_of(address):
    return int(address.split("::")[2])


@pytest.fixture
def chamber():
    return Chamber(QUIET)


@pytest.fixture(params=["in process", "sockets"])
def connect(request, chamber):
    with ExitStack() as stack:
        if request.param == "sockets":
            bench, manager = (
                stack.enter_context(chamber.on_sockets()),
                pyvisa.ResourceManager("@py"),
            )
        else:
            bench, manager = stack.enter_context(chamber.in_process())

        def connect(name="vna"):
            try:
                resource = manager.open_resource(getattr(bench, name).address)
            except Exception as error:  # on Windows, pyvisa-py gives a refusal no type of its own
                if str(error).startswith("could not connect"):
                    raise ConnectionRefusedError from error
                raise
            resource.read_termination = resource.write_termination = "\n"
            resource.timeout = 5000
            return stack.enter_context(closing(resource))

        yield connect


@pytest.fixture
def vna(connect):
    vna = connect()
    vna.query(SET_UP)
    return vna


def test_a_script_measures_the_array(chamber, connect, vna):
    connect("beamformer").query(f"PHAS {','.join(map(str, range(16)))};LATCH;*OPC?")
    vna.write("FORM:DATA REAL,64")
    parts = vna.query_binary_values(READ, datatype="d", is_big_endian=True)
    assert [complex(*parts)] == pytest.approx(chamber.physics.response(np.arange(16)))


def test_every_identity_says_simulated():
    for driver in ("keysight-pna", "rohde-schwarz", "copper-mountain"):
        for table in ({}, NCD):
            chamber = Chamber(QUIET.changed(bench={"vna": {"driver": driver}, "turntable": table}))
            for twin in (chamber.vna, chamber.beamformer, chamber.turntable):
                assert "SIMULATED" in twin.send("*IDN?")


def test_state_outlives_a_link_but_an_unread_reply_does_not(connect, vna):
    other = connect()
    vna.write("*IDN?")
    vna.close()
    assert other.query("SYST:CHAN:CAT?") == connect().query("SYST:CHAN:CAT?") == '"1,2"'


def test_a_rejected_query_times_out(vna):
    vna.timeout = 50
    with pytest.raises(pyvisa.VisaIOError):
        vna.query("SENS2:NOTHING?")
    vna.timeout = 5000
    assert vna.query("SYST:ERR?") == '-113,"Undefined header"'


def test_a_late_reply_answers_the_next_query(chamber, vna):
    chamber.inject(Fault("late", counting="exchanges", seconds=0.5))
    vna.timeout = 20
    with pytest.raises(pyvisa.VisaIOError):
        vna.query("*OPC?")
    vna.timeout = 5000
    assert vna.query("*IDN?") == "+1"


@pytest.mark.parametrize("kind", ["split", "trickle"])
def test_a_reply_in_pieces_is_whole_in_the_end(chamber, vna, kind):
    whole = vna.query(READ)
    chamber.inject(fault := Fault(kind, seconds=0.05))
    assert (vna.query(READ), chamber.struck) == (whole, [fault])


@pytest.mark.parametrize("kind", ["garbled", "clipped", "non_ascii", "invalid", "outlier"])
def test_a_fault_strikes_just_the_readings_that_it_names(chamber, vna, kind):
    vna.encoding = "latin-1"
    chamber.inject(Fault(kind, at=2, times=2))
    first, *later = [(vna.query("*OPC?"), vna.query(READ)) for _ in range(4)]
    assert [each == first for each in later] == [False, False, True]


@pytest.mark.parametrize("kind", ["silent", "cut", "drop", "reboot", "impostor"])
def test_faults_that_cost_the_link(chamber, connect, vna, kind):
    chamber.inject(Fault(kind))
    vna.timeout = 100
    with pytest.raises(LOST):
        vna.query(READ)
    identity, channels = connect().query("*IDN?;:SYST:CHAN:CAT?").split(";")
    assert (identity == IMPOSTOR) == (kind == "impostor")
    assert (channels == '"1"') == (kind in ("reboot", "impostor"))


def test_connections_are_refused_until_healed(chamber, connect, vna):
    chamber.inject(Fault("refuse", times=None))
    for resource in (vna, None):
        with pytest.raises(LOST):
            resource = resource or connect()
            resource.timeout = 150
            resource.query(READ)
    chamber.heal()
    for _ in range(1000):
        try:
            assert connect().query("SYST:CHAN:CAT?") == '"1,2"'
            return
        except LOST:
            threading.Event().wait(0.01)
    pytest.fail("still refused")


def test_an_instrument_error_spoils_the_reading_or_the_latch(chamber, connect, vna):
    before, beamformer = vna.query(READ), connect("beamformer")
    chamber.inject(Fault("error"), Fault("error", "beamformer"))
    assert beamformer.query(f"PHAS {','.join('4' * 16)};LATCH;SYST:ERR?").startswith("-240")
    assert beamformer.query("PHAS?;LATCH").startswith("0,0")
    assert vna.query(READ + ";:SYST:ERR?") == before + ';-230,"Data corrupt or stale"'


def test_a_bench_fault_can_begin_in_mid_run_and_be_healed(chamber, vna):
    chamber.inject(Fault("no_signal", at=2))
    assert [any(vna.query_ascii_values(READ)) for _ in range(3)] == [True, False, False]
    chamber.heal()
    assert any(vna.query_ascii_values(READ))


def test_random_faults_follow_their_seed_and_reach_every_kind():
    assert random_faults(1) == random_faults(1) != random_faults(2)
    faults = random_faults(0, count=300, instruments=("vna", "beamformer"))
    assert {fault.kind for fault in faults} == set(PASSING_FAULTS)
    assert {fault.instrument for fault in faults} == {"vna", "beamformer"}


@pytest.mark.parametrize("fault", [("lat",), ("stall", "vna"), ("late", "vna", 0)])
def test_an_impossible_fault_is_refused(fault):
    with pytest.raises(InputError):
        Fault(*fault)


def test_chambers_coexist_on_worker_threads_and_start_fresh(chamber):
    def channels(chamber):
        with chamber.in_process() as (bench, manager):
            vna = manager.open_resource(bench.vna.address, read_termination="\n")
            with pytest.raises(pyvisa.VisaIOError):
                manager.open_resource("TCPIP0::127.0.0.1::1::SOCKET")
            return vna.query("SYST:CHAN:CAT?;:" + SET_UP)

    with ThreadPoolExecutor(3) as pool:
        replies = list(pool.map(channels, [chamber, Chamber(QUIET), Chamber(QUIET)]))
    assert {*replies, channels(chamber)} == {'"1";+1'}


def test_closing_frees_the_ports_and_threads_even_in_mid_sweep():
    threads, chamber = set(threading.enumerate()), Chamber(QUIET, speed=1e-3)
    with chamber.on_sockets() as bench:
        ports = [port_of(each.address) for each in (bench.vna, bench.beamformer, bench.turntable)]
        client = socket.create_connection(("127.0.0.1", ports[0]))
        client.sendall(b"*OPC?\nSENS:SWE:MODE SING;*OPC?\n")
        assert client.recv(3) == b"+1\n"
        with pytest.raises(InstrumentError, match=f"port {ports[0]}"), chamber.on_sockets(ports):
            pass
    client.close()
    assert set(threading.enumerate()) <= threads
    with chamber.on_sockets(ports) as again:
        assert again == bench


def test_a_plug_ins_bench_is_simulated_as_text_and_needs_no_turntable():
    changes = {"beamformer": {"driver": "acme", "options": {"bus": 2}}, "turntable": None}
    with Chamber(QUIET.changed(bench=changes)).on_sockets() as bench:
        assert (bench.beamformer.driver, bench.turntable) == ("text", None)


WORDS = re.findall(
    r"\S+",
    """SENS2 SWE MODE CALC PAR DATA FORM INIT POIN TRIG SYST CHAN DEL PHAS LATCH 1A SK CP LD DV
    DG NP GO *RST *OPC MAX REAL 'm' S21 -1 0 2 1e9 : ? ; , ' \xb5""",
)


@pytest.mark.parametrize("driver", ["keysight-pna", "rohde-schwarz", "copper-mountain"])
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(words=st.lists(st.sampled_from(WORDS), max_size=60))
def test_no_input_upsets_a_twin(driver, words):
    table = NCD if driver == "rohde-schwarz" else {}
    chamber = Chamber(QUIET.changed(bench={"vna": {"driver": driver}, "turntable": table}))
    for twin in (chamber.vna, chamber.beamformer, chamber.turntable):
        link = Connection(Connector(twin, threading.Lock(), []))
        for joint in ("", " ", ":", "\n"):
            link.receive(joint.join(words).encode("latin-1") + b"\n")
        assert b"SIMULATED" in link.receive(b"*IDN?\n")[0].data
