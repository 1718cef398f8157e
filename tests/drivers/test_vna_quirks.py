"""What the manuals and other drivers say that particular VNAs do."""

from threading import Event

import pytest

from allon.common.errors import InstrumentError, LinkError, Stopped
from allon.drivers.registry import make_vna
from support.twins import BAND, refuse

COPPER = {"driver": "copper-mountain"}


def test_a_copper_mountain_may_hold_its_trigger_for_longer_than_the_timeout(open_rig):
    rig = open_rig(speed=1, vna=COPPER | {"if_bandwidth_hz": 3, "timeout_s": 0.4})
    rig.recover()
    rig.assert_measures(3)


def test_stop_does_not_wait_for_a_copper_mountains_long_sweep(open_rig, monkeypatch):
    rig = open_rig(speed=1, vna=COPPER | {"if_bandwidth_hz": 1})
    rig.recover()
    stop, twin = Event(), rig.chamber.vna
    monkeypatch.setattr(stop, "wait", lambda timeout: True)
    with pytest.raises(Stopped, match="during a sweep"):
        rig.vna.read(stop)
    rig.vna.set_rf(False)
    assert not rig.chamber.rf_on
    assert twin.channels[1].running is None
    rig.vna.set_rf(True)
    rig.assert_measures(3)


@pytest.mark.parametrize("scope", ["ALL", "ACT"])
def test_a_copper_mountain_with_two_channels_sweeps_ours_alone(open_rig, scope):
    rig = open_rig(vna=COPPER)
    twin = rig.chamber.vna
    twin.send(f"DISP:SPL 2;:DISP:WIND2:ACT;:TRIG:SCOP {scope};:CALC1:PAR:COUN 2;:CALC1:PAR2:SEL")
    rig.start()
    rig.assert_measures(3)
    twin.send("DISP:WIND2:ACT")  # the operator touches the screen
    rig.assert_measures(4)
    assert twin.sweeps == 2
    rig.vna.restore()
    assert twin.send("SERV:CHAN:ACT?;:TRIG:SCOP?;:SERV:CHAN1:TRAC:ACT?") == f"2;{scope};2"


def test_a_copper_mountain_that_knows_no_scope_is_used_with_a_warning(open_rig):
    rig = open_rig(vna=COPPER)
    refuse(rig.chamber.vna, "TRIG:SCOP", -110)
    rig.start()
    rig.assert_measures(3)
    assert "show no other channel" in rig.warnings[0]


def test_a_copper_mountains_receiver_trace_comes_back_with_its_port(open_rig):
    rig = open_rig(vna=COPPER)
    twin = rig.chamber.vna
    assert twin.send("CALC1:PAR1:DEF R1(2);DEF R1;SPOR 2;DEF?;:SYST:ERR?").startswith("R1(2);-224")
    rig.start()
    rig.assert_measures(3)
    rig.vna.restore()
    assert twin.send("CALC1:PAR1:DEF?") == "R1(2)"


@pytest.mark.parametrize("code", [-224, 103])
def test_one_refusal_does_not_end_a_copper_mountains_restore(open_rig, code):
    rig = open_rig(vna=COPPER)
    rig.start()
    refuse(rig.chamber.vna, "DEF S11", code)
    for _ in range(2):  # trying again must not make it look like a success
        with pytest.raises(InstrumentError, match=r"refused 'CALC1:PAR1:DEF S11'.*others?"):
            rig.vna.restore()
    assert rig.chamber.vna.send("TRIG:SOUR?;:SENS1:SWE:POIN?") == "INT;401"


def test_one_refusal_does_not_end_a_pnas_restore(open_rig):
    rig = open_rig()
    rig.start()
    refuse(rig.chamber.vna, "SUNL OFF")
    with pytest.raises(InstrumentError, match="SUNL OFF"):
        rig.vna.restore()
    assert rig.chamber.vna.send("SYST:CHAN:CAT?;:SENS1:SWE:MODE?") == '"1";CONT'


@pytest.mark.parametrize("driver", ["keysight-pna", "rohde-schwarz"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_operators_trace_may_have_any_name(open_rig, driver, encoding):
    rig = open_rig(vna={"driver": driver})
    name = "Horn 45° – 2 µs; left, up".encode(encoding).decode("latin-1")
    rig.chamber.vna.channels[1].traces[name] = "S21"
    rig.start()
    rig.assert_measures(3)
    rig.vna.restore()
    assert name in rig.chamber.vna.channels[1].traces


def test_a_pna_that_cannot_report_an_unlevelled_source_says_so_once(open_rig):
    rig = open_rig()
    refuse(rig.chamber.vna, "SUNL", -113)
    assert rig.start()[0] == rig.start()[-1] == rig.warnings[0]
    assert len(rig.warnings) == 1 and "unlevelled" in rig.warnings[0]
    rig.assert_measures(3)
    rig.vna.restore()


def test_a_pna_that_refuses_only_the_query_still_reports_an_unlevelled_source(open_rig):
    rig = open_rig(vna={"power_dbm": 15})
    refuse(rig.chamber.vna, "SUNL?", -113)
    rig.start()
    with pytest.raises(LinkError, match=r"Lower vna\.power_dbm"):
        rig.measure(1)
    rig.vna.connect(), rig.vna.restore()
    assert not rig.chamber.vna.reports_unlevelled


def test_a_pnas_average_mode_is_spelt_in_full(open_rig):
    rig = open_rig(vna={"averages": 2})
    twin = rig.chamber.vna
    assert twin.send("SENS1:AVER:MODE SWE;:SYST:ERR?").startswith("-224")
    assert rig.start() == []
    assert "SENS2:AVER:MODE SWEEP" in twin.commands


def test_the_bandwidth_can_change_while_rf_stays_on(open_rig, analyser):
    rig = open_rig(vna=analyser | {"if_bandwidth_hz": 12}, sweep=BAND)
    rig.start()
    assert rig.vna.bandwidth_hz == 15
    widest_hz = rig.chamber.vna.RANGES.bandwidth_hz.high
    for wanted_hz, taken_hz in [(900, 1000), (1e9, widest_hz), (0.01, 1)]:
        assert rig.vna.set_bandwidth(wanted_hz) == rig.vna.bandwidth_hz == taken_hz
        assert rig.vna.is_rf_on()
        rig.assert_measures(round(taken_hz) % 7)


def test_a_zva_sweeps_our_channel_alone_and_gets_its_scope_back_after_a_kill(open_rig):
    rig = open_rig(vna={"driver": "rohde-schwarz"})
    twin = rig.chamber.vna
    twin.send("INIT:SCOP ALL;:SOUR1:POW 15")
    rig.start()
    rig.assert_measures(3)
    assert twin.sweeps == 1 and not rig.warnings
    rig.connected(make_vna).restore()
    assert twin.send("INIT:SCOP?;:INIT1:CONT?") == "ALL;1"


def test_a_rohde_schwarz_that_knows_no_scope_is_used_with_a_warning(open_rig):
    rig = open_rig(vna={"driver": "rohde-schwarz"})
    refuse(rig.chamber.vna, "INIT:SCOP", -113)
    rig.start()
    rig.assert_measures(3)
    rig.vna.restore()
    assert "other channels" in rig.warnings[0]


def test_our_channel_does_not_wait_for_the_operators_external_trigger(open_rig):
    rig = open_rig(vna={"driver": "rohde-schwarz", "timeout_s": 1})
    rig.chamber.vna.send("TRIG1:SOUR EXT")
    rig.start()
    rig.assert_measures(3)
    rig.vna.restore()
    assert rig.chamber.vna.send("TRIG1:SOUR?") == "EXT"
