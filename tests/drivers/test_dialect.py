import re
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from allon.common.errors import InputError, InstrumentError, LinkError
from allon.drivers.link import Wiring
from allon.drivers.protocols import ChannelState
from allon.drivers.registry import make_beamformer
from support.scripted import NO_ERROR, bench_at, scripted

STATE = ChannelState((0, 16, 32, 48), (0, 0, 3, 0), (True, True, True, False))
ANSWERS = ["1", "0,16,32,48", "0,0,3,0", "1,1,1,0", NO_ERROR]
QUERIES = ("phase", "attenuation", "enable", "identity", "done", "error")
MUTE = {f"{name}_query": "" for name in QUERIES}
NOWHERE = "TCPIP0::127.0.0.1::1::SOCKET"


def driver_at(address, commands, array=None):
    bench = bench_at(address, array=array, beamformer={"commands": commands})
    return make_beamformer(bench, Wiring())


def applied(answer, commands, array=None, state=STATE, line_end="\n"):
    """The lines that one state sends."""
    with (
        scripted(
            lambda line: "Unit" if line in ("*IDN?", "VERSION") else answer(line), line_end
        ) as peer,
        closing(driver_at(peer.address, commands, array)) as driver,
    ):
        assert driver.connect() == "Unit"
        driver.apply(state)
    return peer.heard[3:]


def test_the_manuals_microcontroller():
    manual = (Path(__file__).parents[2] / "docs" / "drivers.md").read_text(encoding="utf-8")
    example = re.search(r"```toml\n(\[beamformer.commands\].*?)```", manual, re.DOTALL)[1]
    commands = tomllib.loads(example)["beamformer"]["commands"]
    sent = applied(lambda line: "OK", commands)
    assert sent[:4] == ["P 0 0", "P 1 16", "P 2 32", "P 3 48"]
    assert sent[-3:] == ["E 2 1", "E 3 0", "LOAD"]
    with pytest.raises(LinkError, match="'BUSY' instead of 'OK'"):
        applied(lambda line: "BUSY", commands)


@pytest.mark.parametrize("line_end", ["\r", "\r\n"])
def test_json_templates_and_other_line_ends(line_end):
    commands = MUTE | {
        "phase": '{"phase": [{values}]}',
        "enable": "ON{channel}={value}",
        "latch": "LD 1;LD 0",
        "clear": "",
        "identity_query": "*IDN?",
        "done_query": "READY",
        "line_end": {"\r": "CR", "\r\n": "CRLF"}[line_end],
    }
    assert applied(lambda line: "1", commands, line_end=line_end) == [
        '{"phase": [0,16,32,48]};ATT 0,0,3,0;ON1=1;ON2=1;ON3=1;ON4=0;LD 1;LD 0;READY'
    ]


@pytest.mark.parametrize("joint", [";", "\n"])
def test_replies_may_share_a_line_or_not(joint):
    assert len(applied(lambda line: joint.join(ANSWERS), {})) == 1


def test_hardware_without_attenuators_hears_nothing_of_them():
    bare = {"attenuator_step_db": None, "attenuator_range_db": None}
    state = ChannelState(STATE.phase_codes, (0,) * 4, STATE.enabled)
    (line,) = applied(lambda line: ";".join(ANSWERS[:2] + ANSWERS[3:]), {}, bare, state)
    assert "ATT" not in line


@pytest.mark.parametrize(
    ("position", "reply", "message"),
    [
        (0, "0", "instead of 1"),
        (1, "0,16,33,48", "phase 33 on channel 3, where 32 was latched"),
        (3, "1,1,1", "3 enable values for the bench's 4 channels"),
        (4, '-222,"Data out of range"', "error -222"),
    ],
)
def test_each_reply_is_checked(position, reply, message):
    answers = [*ANSWERS[:position], reply, *ANSWERS[position + 1 :]]
    with pytest.raises(LinkError, match=message):
        applied(lambda line: ";".join(answers), {})


def test_hardware_that_answers_nothing_is_still_missed_when_absent():
    with pytest.raises(LinkError, match=NOWHERE):
        driver_at(NOWHERE, MUTE).connect()


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("phase", ""),
        ("phase", "PHAS"),
        ("phase", "PHAS {value}"),
        ("phase", "PHAS {values.__class__}"),
        ("phase", "PHAS {values!r:>9}"),
        ("phase", "PHAS {values} {}"),
        ("phase", "PHAS {values};*RST"),
        ("phase", "PHAS {values}\n*RST"),
        ("enable", "ENAB? {values}"),
        ("attenuation", "DÄMPF {values}"),
        ("latch", "LATCH {values}"),
        ("done_query", "*OPC?;*OPC?"),
        ("line_end", "NUL"),
    ],
)
def test_a_bad_template_is_refused_by_its_key(key, text):
    with pytest.raises(InputError, match=rf"beamformer\.commands\.{key} = "):
        driver_at(NOWHERE, {key: text})


def test_a_command_that_the_array_needs_cannot_be_empty():
    with pytest.raises(InputError, match=r"commands\.attenuation"):
        driver_at(NOWHERE, {"attenuation": ""})
    with pytest.raises(InputError, match=r"commands\.enable"):
        driver_at(NOWHERE, {"enable": ""}, {"exclude": [2]})
    with pytest.raises(InstrumentError, match="cannot turn a channel off"):
        driver_at(NOWHERE, {"enable": ""}).apply(STATE)


@pytest.mark.parametrize("phases", [(0, 1, 2), (0, 1, 2, 64), (0, 1, 2, -1), (0, 1, 2, 2.5)])
def test_a_state_that_hardware_would_wrap_or_shift_is_never_sent(phases):
    with pytest.raises(InputError, match="phase codes"):
        driver_at(NOWHERE, {}).apply(ChannelState(phases, STATE.attenuator_codes, STATE.enabled))
