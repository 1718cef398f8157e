"""Exactly what each driver says. None has met hardware, so any change here needs evidence."""

from threading import Event

import pytest

from allon.drivers.protocols import Position
from support.twins import TABLES, state, with_receiver

SET_UP = {
    "keysight-pna": """OUTP OFF
        CALC2:PAR:DEF:EXT 'allon_v1_c1_u','S21'
        SENS2:SWE:MODE HOLD
        SENS1:SWE:MODE HOLD
        SYST:ERR:REP:SUNL ON
        SENS2:SWE:TYPE CW
        SENS2:FREQ:CW 26000000000
        SENS2:SWE:POIN 1
        SOUR2:POW1 10
        SENS2:BAND 10
        SENS2:AVER OFF
        OUTP ON""",
    "rohde-schwarz": """OUTP OFF
        CONF:CHAN2 ON;:CALC2:PAR:SDEF 'allon_v1_c1','S21'
        INIT2:CONT OFF
        INIT1:CONT OFF
        SENS2:SWE:TYPE POIN
        SENS2:FREQ:CW 26000000000
        SENS2:SWE:POIN 1
        SOUR2:POW 10
        SENS2:BAND 10
        SENS2:AVER:STAT OFF
        OUTP ON""",
    "copper-mountain": """OUTP:STAT 0
        TRIG:SOUR BUS
        INIT1:CONT ON
        FORM:DATA ASC
        CALC1:PAR1:DEF S21
        SENS1:FREQ:STAR 26000000000
        SENS1:FREQ:STOP 26000000001
        SENS1:SWE:POIN 2
        SOUR1:POW 10
        SENS1:BWID 10
        SENS1:AVER:STAT OFF
        TRIG:SCOP ACT
        OUTP:STAT 1""",
}
READING = {
    "keysight-pna": [
        "CALC2:PAR:SEL 'allon_v1_c1_u';:SENS2:SWE:MODE SING;*OPC?;:SENS2:SWE:MODE?;"
        ":CALC2:DATA? SDATA;:SYST:ERR?"
    ],
    "rohde-schwarz": [
        "CALC2:PAR:SEL 'allon_v1_c1';:INIT2:IMM;*OPC?;:CALC2:DATA? SDAT;:SYST:ERR?",
        "CALC2:DATA? SDAT;:SYST:ERR?",
    ],
    "copper-mountain": [
        "DISP:WIND1:ACT;:CALC1:PAR1:SEL;:TRIG:SING;*OPC?;:CALC1:DATA:SDAT?;:SYST:ERR?"
    ],
}
RECEIVER_SET_UP = {
    "keysight-x-series": "INIT:CONT OFF|TRIG:SOUR IMM|FORM:DATA ASC|FREQ:SPAN 0|"
    "FREQ:CENT 26000000000|BAND:RES 1000|BAND:VID:AUTO ON|POW:ATT 10|DISP:WIND:TRAC:Y:RLEV 0|"
    "SWE:POIN 101|TRAC1:UPD ON|TRAC1:TYPE WRIT|AVER:COUN 1|AVER:TYPE RMS|DET:TRAC1 AVER|"
    "ABOR|SWE:TIME 0.01",
    "rohde-schwarz-fsv": "INIT:CONT OFF|TRIG:SOUR IMM|FORM:DATA ASC|FREQ:SPAN 0|"
    "FREQ:CENT 26000000000|BAND:RES 1000|BAND:VID:AUTO ON|INP:ATT 10|DISP:WIND:TRAC:Y:RLEV 0|"
    "SWE:POIN 101|DISP:WIND:TRAC1:MODE WRIT|SWE:COUN 1|DET RMS|ABOR|SWE:TIME 0.01",
}
MOVE = {
    "emcenter": "1A:*OPC?|1A:CP?|1B:*OPC?|1B:CP?|1A:ERR?|1A:SK -12.3|1A:*OPC?|1A:CP?",
    "maturo-ncd": "LD 1 DV|BU|LD 1 DV|CP|LD 3 DV|BU|LD 3 DV|CP|LD 1 DV|LD -12.3 DG NP GO|BU",
}
STOP = {"emcenter": "1A:ST|1B:ST", "maturo-ncd": "LD 1 DV|ST|BU|LD 3 DV|ST|BU"}


@pytest.mark.parametrize("driver", SET_UP)
def test_an_analysers_commands(open_rig, driver):
    rig = open_rig(vna={"driver": driver})
    rig.start()
    commands = [line for line in rig.sent("VNA") if "?" not in line]
    assert commands == [line.strip() for line in SET_UP[driver].splitlines()]
    rig.measure(1)
    assert rig.sent("VNA") == READING[driver]


@pytest.mark.parametrize("driver", RECEIVER_SET_UP)
def test_a_spectrum_analysers_commands(open_rig, driver):
    rig = open_rig(**with_receiver(driver))
    rig.receiver.prepare()
    commands = [line for line in rig.sent("receiver") if "?" not in line]
    assert "|".join(commands) == RECEIVER_SET_UP[driver]
    rig.receiver.read(Event())
    assert rig.sent("receiver")[0] == "INIT:IMM;*OPC?;:TRAC:DATA? TRACE1;:SYST:ERR?"


@pytest.mark.parametrize("driver", TABLES)
def test_a_turntables_commands(open_rig, driver):
    rig = open_rig(turntable=TABLES[driver])
    rig.turntable.connect(), rig.sent("turntable")
    list(rig.turntable.move(Position(-12.34, 0)))
    assert "|".join(rig.sent("turntable")).startswith(MOVE[driver])
    rig.turntable.stop()
    assert "|".join(rig.sent("turntable")) == STOP[driver]


def test_a_state_is_one_line_with_only_the_lists_that_changed(open_rig):
    rig = open_rig()
    rig.beamformer.apply(state(1))
    rig.beamformer.apply(state(2))
    queries = "*OPC?;PHAS?;ATT?;ENAB?;SYST:ERR?"
    assert rig.sent("beamformer") == [
        *["*IDN?"] * 3,
        f"*CLS;PHAS 1,2,3,4;ATT 0,0,0,0;ENAB 1,1,1,1;LATCH;{queries}",
        f"PHAS 2,4,6,8;LATCH;{queries}",
    ]
