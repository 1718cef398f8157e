"""A lab's own receiver, source and turntable, found by their entry points."""

import sys
import time
from threading import Event

import numpy as np
import pytest

from allon.bench.file import bench_text
from allon.common.errors import InputError, InstrumentError, LinkError, MotionError
from allon.drivers import contract, registry
from allon.drivers.link import Wiring
from allon.procedures.events import drive
from allon.procedures.hardware.station import State
from allon.procedures.positioning import go_to
from support.lab import lab

MODULE = """
from allon.drivers.protocols import Position

hardware = {"rf": True, "at": Position(0, 0), "power": 4.0, "stuck": False, "dbm": 10}


class Instrument:
    def __init__(self, bench):
        self.bench = bench

    def connect(self):
        return type(self).__name__

    def close(self): pass
    def prepare(self): pass
    def restore(self): pass


class Sensor(Instrument):
    def read(self, stop):
        if isinstance(hardware["power"], Exception):
            raise hardware["power"]
        return hardware["power"]


class Synthesiser(Instrument):
    def set_rf(self, on):
        if not hardware["stuck"]:
            hardware["rf"] = on

    def is_rf_on(self):
        return hardware["rf"]


class Rotator(Instrument):
    def position(self):
        return hardware["at"]

    def move(self, target):
        yield hardware["at"]
        if not hardware["stuck"]:
            hardware["at"] = target

    def stop(self): pass
"""
CLASSES = {"receiver": "Sensor", "source": "Synthesiser", "turntable": "Rotator"}
ZEROS = State(np.zeros(16, dtype=np.int64))


@pytest.fixture
def here(tmp_path, monkeypatch):
    (tmp_path / "our_lab.py").write_text(MODULE)
    (package := tmp_path / "our_lab-1.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: our-lab\nVersion: 1\n")
    points = (f"[allon.{kind}s]\nours = our_lab:{name}\n" for kind, name in CLASSES.items())
    (package / "entry_points.txt").write_text("".join(points))
    monkeypatch.syspath_prepend(tmp_path)
    with lab("analyser", believed={kind: {"driver": "ours"} for kind in CLASSES}) as here:
        here.hardware = __import__("our_lab").hardware
        yield here
    del sys.modules["our_lab"]


def test_a_bench_of_plug_ins_reads_moves_and_ends_with_rf_off(here):
    assert all(registry.driver_names(kind)[-1] == "ours" for kind in CLASSES)
    with here.station() as station:
        with station.measuring():
            assert not here.hardware["rf"]
            assert station.read(ZEROS).tolist() == [2] and here.hardware["rf"]
            here.hardware["power"] = -1e-9
            assert station.read(ZEROS).tolist() == [0]
        assert not here.hardware["rf"]
        assert drive(go_to(station, 10, 2)) == (10, 2)


def test_a_move_includes_the_settling_time(here):
    here.bench = here.bench.with_value("turntable.settle_s", 0.2)
    with here.station() as station:
        start = time.monotonic()
        drive(go_to(station, 10))
    assert time.monotonic() - start > 0.18


def test_a_source_that_stays_on_raises_the_alarm(here):
    alarm = pytest.raises(InstrumentError, match="RF MAY STILL BE ON")
    with here.station() as station, alarm, station.measuring():
        station.read(ZEROS)
        here.hardware["stuck"] = True


def test_a_move_that_ends_elsewhere_is_a_fault(here):
    here.hardware |= {"stuck": True, "rf": False}
    with here.station() as station, pytest.raises(MotionError, match="instead of 10°"):
        drive(go_to(station, 10))


@pytest.mark.parametrize(
    ("power", "kind"),
    [(None, InstrumentError), ("-30 dBm", InstrumentError), ([1, 2], InstrumentError),
     (np.nan, InstrumentError), (KeyError("x"), InstrumentError), (TimeoutError(), LinkError)],
)  # fmt: skip
def test_a_bad_reading_names_the_plug_in(here, power, kind):
    here.hardware["power"] = power
    receiver = registry.make_receiver(here.bench, Wiring())
    receiver.connect()
    with pytest.raises(InstrumentError, match='receiver plug-in "ours"') as caught:
        receiver.read(Event())
    assert type(caught.value) is kind


def test_an_unknown_driver_is_answered_with_the_installed_ones(here):
    with pytest.raises(InputError, match=r'turntable.driver = "oars".*"emcenter".*"ours"'):
        registry.make_turntable(here.bench.with_value("turntable.driver", "oars"), Wiring())


@pytest.mark.parametrize(("faults", "status"), [({}, 0), ({"one_state_behind": True}, 1)])
def test_the_contract_command_tests_every_instrument(tmp_path, capsys, faults, status):
    with lab("analyser", faults=faults, bench={"array": {"attenuator_step_db": 4.5}}) as here:
        (tmp_path / "bench.toml").write_text(bench_text(here.bench))
        assert contract.main([str(tmp_path / "bench.toml"), "--radiate", "--move"]) == status
        assert not here.chamber.rf_on
    out = capsys.readouterr().out
    assert all(f"[{name}]" in out for name in here.bench.instruments)
    assert ("the state before" in out) == bool(status) and out.count("not checked") == 2
