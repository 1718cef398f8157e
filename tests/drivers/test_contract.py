"""The shipped contract test passes a sound driver, and fails each kind of unsound one."""

import itertools
from dataclasses import replace

import pytest

from allon.drivers.contract import ContractError, check_beamformer
from support.scripted import bench_at

BENCH = bench_at("", array={"rows": 4, "columns": 32, "exclude": [5]})


class Sound:
    def __init__(self, hardware):
        self.hardware = hardware

    def connect(self):
        return "Board 7"

    def apply(self, state):
        self.hardware.append(state)

    def close(self):
        pass


def distorting(name, change):
    class Distorting(Sound):
        def apply(self, state):
            super().apply(replace(state, **{name: tuple(change(getattr(state, name)))}))

    return Distorting


class Lagging(Sound):
    held = None

    def apply(self, state):
        super().apply(self.held or state)
        self.held = state


class Caching(Sound):
    last = None

    def apply(self, state):
        if state != self.last:
            super().apply(state)
        self.last = state


class Nameless(Sound):
    def connect(self):
        pass


class Restless(Sound):
    count = itertools.count()

    def connect(self):
        return f"Board, up {next(self.count)} s"


class Brittle(Sound):
    def close(self):
        raise AttributeError("not open")


def check(kind, **options):
    hardware = []
    lines = check_beamformer(BENCH, lambda bench: kind(hardware), lambda: hardware[-1], **options)
    return lines, hardware


def test_a_sound_driver_passes_and_an_excluded_element_stays_off():
    lines, hardware = check(Sound)
    assert [line.split()[0] for line in lines] == ["ok"] * 5
    assert not any(state.enabled[4] for state in hardware)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (distorting("phase_codes", lambda codes: codes[-1:] + codes[:-1]), "phase_codes"),
        (distorting("phase_codes", lambda codes: codes[64:] + codes[:64]), "phase_codes"),
        (distorting("phase_codes", lambda codes: (code % 32 for code in codes)), "phase_codes"),
        (distorting("attenuator_codes", lambda codes: (63 - code for code in codes)), "attenuator"),
        (distorting("enabled", lambda flags: (not on for on in flags)), "enabled"),
        (distorting("enabled", lambda flags: flags[1:]), "127 values"),
        (Lagging, "FAILED +each state reads back"),
        (Caching, r"FAILED +connect\(\) forgets"),
        (Nameless, "it returned None"),
        (Restless, "then 'Board, up"),
        (Brittle, "AttributeError: not open"),
    ],
)
def test_an_unsound_driver_fails(kind, message):
    with pytest.raises(ContractError, match=message):
        check(kind)


def test_what_cannot_be_seen_is_not_called_ok():
    lines = check_beamformer(BENCH, lambda bench: Sound([]))
    assert [line.startswith("not checked") for line in lines] == [False] * 3 + [True] * 2


def test_hardware_that_is_always_on_is_never_asked_to_switch():
    _, hardware = check(Sound, always_on=True)
    assert len({state.enabled for state in hardware}) == 1
