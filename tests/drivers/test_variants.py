"""Firmware that differs from the twins in ways that the manuals and field logs report."""

import re
import time
from dataclasses import replace

import pytest

from allon.common.errors import InstrumentError, LinkError
from allon.drivers.link import Link
from allon.drivers.protocols import Position
from allon.drivers.registry import make_turntable
from support.twins import TABLES, alter_replies

TARGET = Position(-20.4, 5)


def late(reply):
    time.sleep(0.3)
    return reply


@pytest.mark.parametrize("acknowledge", [lambda reply: None, late, str.lower])
def test_an_emcenter_whose_acknowledgements_are_missing_or_late(open_rig, acknowledge):
    rig = open_rig()
    alter_replies(
        rig.chamber.turntable, lambda _, reply: acknowledge(reply) if reply == "OK" else reply
    )
    assert list(rig.turntable.move(TARGET))[-1] == TARGET
    rig.turntable.stop()
    assert rig.turntable.position() == TARGET


def test_an_emcenter_that_gives_no_unit(open_rig):
    rig = open_rig()
    alter_replies(rig.chamber.turntable, lambda _, reply: reply.removesuffix(" DEGREES"))
    assert list(rig.turntable.move(TARGET))[-1] == TARGET


@pytest.mark.parametrize(("reply", "message"), [("Error 23", "error 23"), ("100.0 CM", "mast")])
def test_an_emcenter_that_gives_no_angle(open_rig, reply, message):
    rig = open_rig()
    alter_replies(rig.chamber.turntable, lambda line, real: reply if "CP?" in line else real)
    with pytest.raises(InstrumentError, match=message):
        rig.turntable.position()


@pytest.mark.parametrize(("knows_rp", "reads_deg"), [(True, -20.4), (False, -20)])
def test_an_ncd_whose_cp_gives_whole_degrees(open_rig, knows_rp, reads_deg):
    def alter(line, reply):
        if line == "CP":
            return f"{float(reply):<5.0f}\r"
        return "E - S" if line == "RP" and not knows_rp else reply

    rig = open_rig(turntable=TABLES["maturo-ncd"])
    alter_replies(rig.chamber.turntable, alter)
    assert list(rig.turntable.move(TARGET))[-1] == Position(reads_deg, 5)


def test_an_ncd_on_port_200_that_wants_nul(open_rig, monkeypatch):
    rig = open_rig(turntable=TABLES["maturo-ncd"] | {"timeout_s": 0.5})
    rig.chamber.turntable.LINE_END = re.compile("(\0)")
    real_open, table = Link.open, rig.bench.turntable

    def open_the_twin_instead(link):  # port 200 is not ours to listen on
        named, link.address = link.address, table.address
        real_open(link)
        link.address = named

    monkeypatch.setattr(Link, "open", open_the_twin_instead)
    on_200 = replace(table, address="TCPIP0::127.0.0.1::200::SOCKET")
    driver = rig.connected(make_turntable, replace(rig.bench, turntable=on_200))
    assert list(driver.move(TARGET))[-1] == TARGET


@pytest.mark.parametrize("drops_the_line", [False, True])
def test_a_pna_that_lacks_the_optional_queries(open_rig, drops_the_line):
    rig = open_rig(vna={"timeout_s": 0.3})
    twin, answer = rig.chamber.vna, rig.chamber.vna.answer

    def old_firmware(line):
        if not re.match(r".*(SUNL\?|SWE:TIME\?|AVER\?)", line):
            return answer(line)
        return answer("UNKNOWN" if drops_the_line else "UNKNOWN;:SYST:ERR?")

    twin.answer = old_firmware
    assert rig.recover()[-1].endswith("accepted SENS2:AVER but cannot read it back.")
    rig.assert_measures(3)
    rig.vna.restore()
    assert not twin.errors


def test_a_pna_under_its_older_name_and_with_shorter_numbers(open_rig):
    def alter(_, reply):
        return re.sub(r"E([+-])0(\d\d)", r"E\1\2", reply.replace("Keysight", "Agilent"))

    rig = open_rig()
    alter_replies(rig.chamber.vna, alter)
    rig.start()
    rig.assert_measures(3)


def test_a_pna_whose_opc_does_not_wait_for_a_single_sweep(open_rig):
    rig = open_rig(speed=1)
    rig.chamber.vna.busy_until = lambda: 0.0
    rig.start()
    rig.assert_measures(3)
    rig.assert_measures(4)


def test_an_output_that_stays_on_is_not_called_off(open_rig):
    rig = open_rig()
    alter_replies(rig.chamber.vna, lambda line, reply: "1" if line == "OUTP?" else reply)
    with pytest.raises(LinkError, match="did not turn RF off"):
        rig.vna.set_rf(False)
