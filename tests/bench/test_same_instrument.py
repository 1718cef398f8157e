"""Every spelling of one instrument's address has one key, and so one lock."""

import socket
import threading

import pytest

from allon.bench import addresses
from allon.bench.addresses import same_instrument_key
from allon.record.storage.locks import InUse, bench_lock

INSTRUMENTS = [
    [
        "localhost",
        "LocalHost:5025",
        "127.0.0.1",
        "TCPIP::localhost::5025::SOCKET",
        "tcpip0::127.0.0.1::05025::socket",
    ],
    ["localhost:5026", "TCPIP0::127.0.0.1::5026::SOCKET"],
    [
        "192.0.2.7",
        "VNA.example.",
        "TCPIP::vna.example::INSTR",
        "TCPIP1::192.0.2.7::inst0::INSTR",
        "TCPIP0::192.0.2.7::hislip0::INSTR",
    ],
    ["TCPIP::192.0.2.7::gpib0,16::INSTR", "TCPIP0::vna.example::GPIB0,16"],
    ["TCPIP::192.0.2.7::gpib0,17::INSTR"],
    ["unknown.example", "TCPIP::UNKNOWN.example::5025::SOCKET"],
    ["ip:localhost", "IP:127.0.0.1:30431"],
    ["ip:localhost:50901"],
    ["COM3", "ASRL3::INSTR", "asrlCOM3"],
    ["/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"],
    ["GPIB::16", "GPIB0::16::INSTR"],
    ["GPIB1::16::INSTR"],
    ["USB::0x0957::0x0118::MY1::INSTR", "USB0::2391::280::MY1"],
    ["MyAlias", "myalias"],
    [""],
    ["192.168.1"],
    ["ip:"],
]


@pytest.fixture(autouse=True)
def resolver(monkeypatch):
    def look_up(host):
        if host != "vna.example":
            raise socket.gaierror("unknown")
        return host, [], ["192.0.2.7"]

    monkeypatch.setattr(socket, "gethostbyname_ex", look_up)
    yield
    addresses._look_up.cache_clear()


def test_each_instrument_has_one_key_of_its_own():
    keys = [{same_instrument_key(address) for address in spellings} for spellings in INSTRUMENTS]
    assert [len(found) for found in keys] == [1] * len(INSTRUMENTS)
    assert len(set.union(*keys)) == len(INSTRUMENTS)


def test_a_resolver_that_never_answers_is_asked_once_and_not_waited_for(monkeypatch):
    release, asked = threading.Event(), []

    def look_up(host):
        asked.append(host)
        release.wait()
        raise socket.gaierror("no network")

    monkeypatch.setattr(socket, "gethostbyname_ex", look_up)
    keys = {same_instrument_key(address) for address in ("vna.example", "VNA.example:5025")}
    release.set()
    assert keys == {"vna.example:5025"}
    assert asked == ["vna.example"]


def test_the_lock_holds_for_another_spelling_but_not_for_another_port():
    with bench_lock("TCPIP0::localhost::5025::SOCKET"):
        with bench_lock("localhost:5026"):
            pass
        with pytest.raises(InUse), bench_lock("TCPIP::127.0.0.1::5025::SOCKET"):
            pass
