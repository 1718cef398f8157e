"""The link against peers that misbehave in ways of their own."""

import os
import socket
import sys
import threading
import time
from contextlib import closing

import pytest

from allon.common.errors import InstrumentError, LinkError
from allon.drivers.link import Link, Wiring
from allon.drivers.models import ExpectedModel
from support.scripted import scripted


def opened(address, timeout_s=1.0, wiring=None, **options):
    link = Link("meter", address, timeout_s, wiring or Wiring(), **options)
    link.open()
    return closing(link)


def test_the_transcript_has_a_line_for_each_write_and_reply():
    lines = []
    with (
        scripted({"A?": b"1\r\n", "B?": b"\xff\x07\n"}.get) as peer,
        opened(peer.address, wiring=Wiring(transcript=lines.append)) as link,
    ):
        assert link.query("A?", str) == "1"
        with pytest.raises(LinkError, match="garbled"):
            link.query("B?", str)
    assert lines == ["meter > A?", "meter < 1", "meter > B?", r"meter < \xff\x07"]


def test_ctrl_c_between_a_query_and_its_reply_breaks_the_link():
    with scripted(str.lower) as peer, opened(peer.address) as link:
        with pytest.raises(KeyboardInterrupt), link.exchange():
            link.write("OLD")
            raise KeyboardInterrupt
        with pytest.raises(LinkError, match="reconnected"):
            link.query("NEW", str)
        link.open()
        assert link.query("NEW", str) == "new"


def test_nothing_can_be_sent_outside_an_exchange():
    with scripted(str.lower) as peer, opened(peer.address) as link, pytest.raises(LinkError):
        link.write("A?")


def test_a_trickle_cannot_outlast_the_timeout():
    def trickle(connection):
        while True:
            connection.sendall(b"1")
            time.sleep(0.005)

    with (
        scripted(lambda line: trickle) as peer,
        opened(peer.address, 0.1) as link,
        pytest.raises(LinkError, match="did not answer"),
    ):
        link.query("A?", str)


def test_a_closed_peer_is_noticed_without_waiting_for_the_timeout():
    with (
        scripted(lambda line: socket.socket.close) as peer,
        opened(peer.address, 600) as link,
        pytest.raises(LinkError, match="closed the connection"),
    ):
        link.query("A?", str)


def test_a_long_reply_and_the_line_after_it_stay_apart():
    with (
        scripted(lambda line: "7" * 70_000 + "\nnext") as peer,
        opened(peer.address) as link,
        link.exchange(),
    ):
        assert (link.ask("A?"), link.read()) == ("7" * 70_000, "next")


@pytest.mark.parametrize("stale", ["+1\n", "OK\nOK\n", "5.0 DEG"])
def test_replies_left_over_on_a_bridge_do_not_pass_for_the_identity(stale):
    left = [stale]

    def answer(line):
        return (left.pop() if left else "") + {"*IDN?": "Acme,1", "A?": "a"}[line]

    with scripted(answer) as peer, opened(peer.address) as link:
        assert link.identify("*IDN?") == "Acme,1"
        assert link.query("A?", str) == "a"


def test_another_kind_of_instrument_is_not_worth_a_retry():
    with (
        scripted(lambda line: "Acme,Toaster") as peer,
        opened(peer.address, expected=ExpectedModel("vna", "keysight-pna")) as link,
        pytest.raises(InstrumentError, match=r"is not a Keysight PNA.*Toaster") as refusal,
    ):
        link.identify("*IDN?")
    assert not isinstance(refusal.value, LinkError)


@pytest.mark.parametrize("address", ["", "127.0.0.1:5025", "TCPIP0::127.0.0.1::SOCKET"])
def test_a_malformed_address_is_explained(address):
    with pytest.raises(InstrumentError, match="not a VISA address") as refusal:
        opened(address)
    assert not isinstance(refusal.value, LinkError)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_serial_line_with_carriage_returns():
    ours, theirs = os.openpty()

    def answer():
        assert os.read(ours, 100) == b"A?\r"
        os.write(ours, b"12")
        time.sleep(0.02)
        os.write(ours, b".5\r")

    with opened(f"ASRL{os.ttyname(theirs)}::INSTR", line_end="\r", baud_rate=115200) as link:
        threading.Thread(target=answer, daemon=True).start()
        assert link.query("A?", str) == "12.5"
    os.close(ours)
    os.close(theirs)
