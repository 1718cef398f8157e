"""Drivers connected to their simulated twins."""

import math
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache, cached_property
from threading import Event

import numpy as np

from allon.common.errors import LinkError
from allon.drivers.link import Wiring
from allon.drivers.protocols import ChannelState
from allon.drivers.registry import (
    make_beamformer,
    make_receiver,
    make_source,
    make_turntable,
    make_vna,
)
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.profile import load_profile

ANALYSERS = ("keysight-pna", "rohde-schwarz", "copper-mountain")
TABLES = {
    "emcenter": {"driver": "emcenter", "azimuth_axis": "1A", "elevation_axis": "1B"},
    "maturo-ncd": {
        "driver": "maturo-ncd",
        "azimuth_axis": "1",
        "elevation_axis": "3",
        "command_gap_s": 0,
    },
}
BAND = {"start_hz": 25e9, "stop_hz": 27e9, "points": 5}
SIZE = 4


@cache
def _four_ideal_elements():
    array = {"rows": 2, "columns": 2, "active": None, "exclude": None}
    return load_profile("ideal").changed(bench={"array": array})


def state(step=0):
    return ChannelState(tuple(step * n % 64 for n in range(1, 5)), (0,) * SIZE, (True,) * SIZE)


class Rig:
    """Each driver connects when it is first used."""

    def __init__(self, chamber, bench, manager, stack):
        self.chamber, self.bench, self._stack = chamber, bench, stack
        self.transcript, self.warnings = [], []
        self.wiring = Wiring(manager, self.transcript.append, self.warnings.append)

    def connected(self, make, bench=None):
        driver = self._stack.enter_context(closing(make(bench or self.bench, self.wiring)))
        driver.connect()
        return driver

    vna = cached_property(lambda self: self.connected(make_vna))
    receiver = cached_property(lambda self: self.connected(make_receiver))
    source = cached_property(lambda self: self.connected(make_source))
    beamformer = cached_property(lambda self: self.connected(make_beamformer))
    turntable = cached_property(lambda self: self.connected(make_turntable))

    def start(self):
        """What a run does before its first state."""
        self.vna.connect()
        self.beamformer.connect()
        notes = self.vna.prepare()
        self.vna.set_rf(True)
        return notes

    def recover(self):
        """With retries: a twin takes a moment to listen again, and a short timeout may pass."""
        for _ in range(100):
            with suppress(LinkError):
                return self.start()
            time.sleep(0.02)
        return self.start()

    def measure(self, step):
        self.beamformer.apply(state(step))
        return self.vna.read(Event())

    def assert_measures(self, step):
        truth = self.chamber.physics.response(state(step).phase_codes)
        np.testing.assert_allclose(self.measure(step), truth, rtol=1e-7, strict=True)

    def sent(self, name):
        """The lines written to one instrument since the last call."""
        lines = [line.split(" > ")[1] for line in self.transcript if line.startswith(f"{name} > ")]
        self.transcript.clear()
        return lines


@contextmanager
def rig_with(transport="sockets", speed=math.inf, **bench):
    chamber = Chamber(_four_ideal_elements().changed(bench=bench), speed=speed)
    with ExitStack() as stack:
        if transport == "sockets":
            yield Rig(chamber, stack.enter_context(chamber.on_sockets()), None, stack)
        else:
            yield Rig(chamber, *stack.enter_context(chamber.in_process()), stack)


def with_receiver(driver="keysight-x-series", source=None, **receiver):
    """The changes that give a bench a spectrum analyser and a generator in place of its VNA."""
    address = {"address": "127.0.0.1:5025"}  # the chamber chooses its own when it opens
    return {
        "vna": None,
        "receiver": address | {"driver": driver} | receiver,
        "source": address | {"driver": "scpi", "power_dbm": 5} | (source or {}),
    }


def refuse(twin, text, code=-224):
    """Make a SCPI twin reject every line that holds this text."""
    answer = twin.answer

    def answer_or_refuse(line):
        if text not in line:
            return answer(line)
        twin.report(code)
        return answer("SYST:ERR?") if line.endswith("SYST:ERR?") else None

    twin.answer = answer_or_refuse


def alter_replies(twin, alter):
    """Pass each of the twin's replies through `alter(line, reply)`."""
    answer = twin.answer
    twin.answer = lambda line: (reply := answer(line)) and alter(line, reply)
