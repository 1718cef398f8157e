import math

import numpy as np
import pytest

from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.profile import load_profile

QUIET = load_profile("small").changed(receiver=None, room=None)
PNA_SET_UP = (
    "CALC2:PAR:DEF:EXT 'mine','S21';:CALC2:PAR:SEL 'mine';:SENS2:SWE:TYPE CW;POIN 1;MODE HOLD;"
    ":SENS2:FREQ:CW 28 GHz;:SENS2:BAND 10;:SOUR2:POW1 10"
)
PNA_READ = "SENS2:SWE:MODE SING;*WAI;:CALC2:DATA? SDATA"


def chamber_with(driver="keysight-pna", profile=QUIET, speed=math.inf):
    chamber = Chamber(profile.changed(bench={"vna": {"driver": driver}}), speed=speed)
    if driver == "keysight-pna":
        chamber.vna.send(PNA_SET_UP)
    assert not chamber.vna.errors
    return chamber


def values(reply):
    return np.array(reply.split(","), dtype=float).view(complex)


def turn_all(chamber, code):
    chamber.beamformer.send(f"PHAS {','.join([str(code)] * 16)};LATCH")
    return chamber.physics.response(np.full(16, code))


@pytest.fixture
def chamber():
    return chamber_with()


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("*idn?", "Keysight Technologies,N5247A,SIMULATED,A.10.49.04"),
        ("*OPC?;:SYST:ERR?", '+1;+0,"No error"'),
        ("sense2:frequency:cw?", "+2.80000000000E+010"),
        ("SENS2:SWE:POIN?;*OPC?;TYPE?;:OUTP?", "+1;+1;CW;1"),
        ("SENS:SWE:POIN?;MODE?", "+401;CONT"),
        ("SENS2:BWID 11;BAND?", "+1.50000000000E+001"),
        ("SENS2:FREQ:STOP 2e9;STAR 3e9;STOP?", "+3.00000000000E+009"),
        ("SOUR2:POW? MIN", "-9.00000000000E+001"),
        ("SYST:CHAN:CAT?;:SYST:WIND:CAT?;:DISP:WIND1:CAT?", '"1,2";"1";"1"'),
        ("CALC2:PAR:EXT 'a;b',S11;CAT:EXT?", '"mine,S21,a;b,S11"'),
        ("CALC2:PAR:DEL 'mine';CAT:EXT?", '"NO CATALOG"'),
        ("DISP:WIND2:STAT ON;CAT?;TRAC3:FEED 'mine';:DISP:WIND2:CAT?", '"EMPTY";"3"'),
        ("FORM:DATA?;DATA REAL,64;DATA?;BORD?", "ASC,+0;REAL,+64;NORM"),
        ("SYST:CHAN:HOLD;:SENS1:SWE:MODE?;:SYST:CHAN:RES;:SENS1:SWE:MODE?", "HOLD;CONT"),
        ("SYST:CHAN:DEL 2;CAT?", '"1"'),
        ("*RST;:SYST:CHAN:CAT?;:SENS1:SWE:POIN?;:SENS1:CORR:STAT?", '"1";+201;0'),
        ("SYST:FPR;:SYST:CHAN:CAT?", '""'),
        ("SYST:CAP:FREQ:MAX?;:SYST:CAP:HARD:PORT:COUN?", "+6.70000000000E+010;+4"),
        ("*OPC;*ESR?;*ESR?", "+1;+0"),
    ],
)
def test_pna_replies(chamber, line, reply):
    assert chamber.vna.send(line) == reply
    assert not chamber.vna.errors


@pytest.mark.parametrize(
    ("line", "codes"),
    [
        ("SENS2:FREQU:CW?", [-113]),
        ("SENS2:SWE:POIN 1;SENS2:BAND 10", [-113]),
        ("SENS2:BAND", [-109]),
        ("SENS2:BAND 1,2", [-108]),
        ("SENS2:FREQ:CW 90e9", [-222]),
        ("SENS2:SWE:POIN 1e999", [-222]),
        ("SENS2:SWE:MODE SOON", [-224]),
        ("SENS9:BAND?", [-114]),
        ("CALC3:PAR:EXT 'mine','S21'", [104]),
        ("CALC3:PAR:EXT 'other','s21'", [-224]),
        ("CALC2:PAR:SEL 'MINE'", [106]),
        ("CALC2:PAR:DEL 'mine';:CALC2:DATA? SDATA", [103, -420]),
        ("DISP:WIND1:STAT ON;:DISP:WIND7:CAT?", [100, 101]),
        ("INIT2:IMM", [-213]),
        ("SOUR2:POW 18;:SENS2:SWE:MODE SING", []),
        ("SYST:ERR:REP:SUNL ON;:SOUR2:POW 18;:SENS2:SWE:MODE SING", [-300]),
    ],
)
def test_pna_rejects_without_a_reply(chamber, line, codes):
    assert chamber.vna.send(line) is None
    popped = [int(chamber.vna.send("SYST:ERR?").split(",")[0]) for _ in range(len(codes) + 1)]
    assert popped == [*codes, 0]


def test_the_error_queue_overflows_and_clears(chamber):
    chamber.vna.send(";".join([":NO"] * 150))
    assert (chamber.vna.send("SYST:ERR:COUN?"), chamber.vna.errors[-1]) == ("+100", -350)
    assert chamber.vna.send("*CLS;:SYST:ERR:COUN?") == "+0"


def test_data_is_the_last_sweeps_and_needs_rf(chamber):
    first = turn_all(chamber, 0)
    assert values(chamber.vna.send(PNA_READ)) == pytest.approx(first)
    second = turn_all(chamber, 4)
    assert values(chamber.vna.send("CALC2:DATA? SDATA")) == pytest.approx(first)
    assert values(chamber.vna.send(PNA_READ)) == pytest.approx(second)
    assert values(chamber.vna.send("OUTP OFF;:" + PNA_READ)) == [0]


def test_sweep_averaging_carries_on_until_cleared(chamber):
    first = turn_all(chamber, 0)
    chamber.vna.send("SENS2:AVER ON;AVER:COUN 4;:SENS2:SWE:GRO:COUN 4;:SENS2:SWE:MODE GRO")
    second = turn_all(chamber, 4)
    assert values(chamber.vna.send(PNA_READ)) == pytest.approx(0.75 * first + 0.25 * second)
    assert values(chamber.vna.send("SENS2:AVER:CLE;:" + PNA_READ)) == pytest.approx(second)
    assert chamber.vna.sweeps == 6


@pytest.mark.parametrize(
    ("setting", "noise_db"),
    [
        ("*CLS", -85),
        ("SENS2:BAND 1000", -65),
        ("SOUR2:POW -10", -65),
        ("SENS2:AVER ON;AVER:COUN 100;MODE POIN", -105),
    ],
)
def test_noise_obeys_what_is_sent(setting, noise_db):
    vna = chamber_with(profile=QUIET.changed(receiver={"snr_db": 35})).vna
    vna.send(setting + ";:SENS2:SWE:POIN 500")
    assert 20 * np.log10(values(vna.send(PNA_READ)).std()) == pytest.approx(noise_db, abs=0.6)


@pytest.mark.parametrize(("setting", "kind"), [("REAL,32", ">c8"), ("REAL,64;BORD SWAP", "<c16")])
def test_binary_blocks(chamber, setting, kind):
    block = chamber.vna.send(f"FORM:DATA {setting};:{PNA_READ}").encode("latin-1")
    digits = int(block[1:2])
    assert int(block[2 : 2 + digits]) == len(block) - 2 - digits
    assert np.frombuffer(block[2 + digits :], kind) == pytest.approx(turn_all(chamber, 0))


def test_a_sweep_takes_its_time_and_can_be_aborted():
    vna = chamber_with(speed=0.001).vna
    assert float(vna.send("SENS2:SWE:TIME?")) == pytest.approx(100, rel=0.01)
    assert vna.send("SENS2:SWE:MODE SING;MODE?;*OPC;*ESR?") == "SING;+0"
    assert abs(values(vna.send("CALC2:DATA? SDATA"))) < 1e-9
    assert vna.send("ABOR;:SENS2:SWE:MODE?") == "HOLD"
    began = vna.now
    assert vna.send("SENS2:SWE:MODE SING;*OPC?;MODE?") == "+1;HOLD"
    assert vna.now - began > 100


def test_a_single_sweep_waits_for_a_manual_trigger(chamber):
    assert chamber.vna.send("TRIG:SOUR MAN;:SENS2:SWE:MODE SING;*OPC?") is None
    assert chamber.vna.send("INIT2:IMM;*OPC?;:SENS2:SWE:MODE?") == "+1;HOLD"


def test_a_very_long_sweep_matches_the_physics(chamber):
    chamber.vna.send("SENS2:SWE:TYPE LIN;POIN 3001;:SENS2:FREQ:STAR 27e9;STOP 29e9")
    assert values(chamber.vna.send(PNA_READ))[1500] == pytest.approx(turn_all(chamber, 0)[0])


def test_rohde_schwarz():
    chamber = chamber_with("rohde-schwarz")
    send = chamber.vna.send
    send("CONF:CHAN2 ON;:CALC2:PAR:SDEF 'mine','S21';:INIT:CONT:ALL OFF")
    send("SENS2:SWE:TYPE POIN;POIN 1;:SENS2:FREQ:CW 28e9")
    assert send("CONF:CHAN:CAT?;:CALC2:PAR:CAT?;*OPC?") == "'1,Ch1,2,Ch2';'mine,S21';1"
    assert send("CALC2:DATA? SDAT") == "9.91e+37,9.91e+37"
    assert values(send("INIT2:IMM;*WAI;:CALC2:DATA? SDAT")) == pytest.approx(turn_all(chamber, 0))
    assert send("SYST:ERR?;FREQ? MAX") == '0,"No error";43500000000'
    assert send("SENS2:FREQ:STAR?") is None
    assert send("INIT2:CONT ON;IMM;:CONF:CHAN2 OFF;:CONF:CHAN:CAT?") == "'1,Ch1'"
    assert list(chamber.vna.errors) == [-221, -213]


def test_copper_mountain():
    chamber = chamber_with("copper-mountain")
    send = chamber.vna.send
    send("CALC1:PAR:COUN 2;:CALC1:PAR2:DEF S21;SEL;:SENS1:FREQ:STOP 28000000001;STAR 28e9")
    assert send("SENS1:SWE:POIN 1;POIN?;:CALC1:PAR1:DEF?") == "2;S11"
    assert send("TRIG:SING;:SENS:SWE:TIME?") is None
    assert list(chamber.vna.errors) == [-211, -110]
    send("TRIG:SOUR BUS;AVER ON;:INIT1:CONT ON;:SENS1:AVER:STAT ON;COUN 3;:TRIG:SING")
    expected = turn_all(chamber, 5)
    assert values(send("TRIG:SING;*WAI;:CALC1:DATA:SDAT?")) == pytest.approx([expected[0]] * 2)
    assert chamber.vna.sweeps == 6
    assert send("FORM:DATA REAL;:CALC1:DATA:SDAT?") is None
