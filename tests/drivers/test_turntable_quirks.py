"""What hardware logs and other programs say that particular controllers do."""

import time
from dataclasses import replace

import numpy as np
import pytest

from allon.common.errors import LinkError
from allon.drivers.protocols import Position
from allon.drivers.registry import make_turntable
from allon.drivers.turntable import emcenter
from allon.procedures.events import drive
from allon.procedures.hardware.connect import demo_station
from allon.procedures.hardware.station import Station
from allon.sim_profiles.profile import load_profile
from support.twins import TABLES, alter_replies

NCD = TABLES["maturo-ncd"]
PACED = NCD | {"command_gap_s": None, "elevation_axis": None}


@pytest.fixture
def no_waits(monkeypatch):
    monkeypatch.setattr(emcenter, "_RETRY_WAITS_S", [0] * len(emcenter._RETRY_WAITS_S))


@pytest.mark.parametrize("length", [1, 2, 3])
def test_an_emcenter_scan_finishes_at_7_per_cent_of_errors(open_rig, no_waits, length):
    rig = open_rig()
    twin, news = rig.chamber.turntable, []
    twin.reject_in_bursts(0.07, length=length, seed=length)
    with Station(rig.bench, news.append) as station:
        station.wake()
        for azimuth_deg in range(-90, 91, 3):
            assert drive(station.point(azimuth_deg, 0)) == (azimuth_deg, 0)
            assert rig.chamber.scene.angles_deg == (azimuth_deg, 0)
    assert twin.rejected / len(twin.commands) == pytest.approx(0.07, abs=0.025)
    assert not [each for each in news if "Reconnecting" in getattr(each, "text", "")]


@pytest.mark.parametrize("acknowledges", [True, False])
def test_an_emcenter_outlasts_a_burst_at_any_line(open_rig, no_waits, monkeypatch, acknowledges):
    monkeypatch.setattr(emcenter, "_ACKNOWLEDGEMENT_WAIT_S", 0.05)
    rig = open_rig(turntable={"elevation_axis": None})
    twin, table = rig.chamber.turntable, rig.turntable
    alter_replies(twin, lambda _, reply: reply if acknowledges or reply != "OK" else None)
    answer, bad = twin.answer, ()
    twin.answer = lambda line: "ERROR 1" if len(twin.commands) in bad else answer(line)
    for first in range(1, 13):
        twin.commands.clear()
        bad = range(first, first + 3)
        table.connect()
        assert list(table.move(Position(first, 0)))[-1] == Position(first, 0)


def test_an_emcenter_outlasts_half_a_second_of_errors_but_not_endless_ones(open_rig):
    rig = open_rig()
    table, twin, answer = rig.turntable, rig.chamber.turntable, rig.chamber.turntable.answer
    until_s = time.monotonic() + 0.5
    twin.answer = lambda line: "ERROR 1" if time.monotonic() < until_s else answer(line)
    assert table.position() == Position(0, 0)
    until_s = np.inf
    with pytest.raises(LinkError, match="with error 1"):
        table.connect()


def test_an_ncd_is_paced_so_that_it_loses_nothing(open_rig):
    rig = open_rig("in process", turntable=PACED)
    times_s = []
    rig.wiring.transcript = lambda line: " > " in line and times_s.append(time.perf_counter())
    assert list(rig.turntable.move(Position(7, 0)))[-1] == Position(7, 0)
    assert rig.chamber.turntable.lost == 0
    assert np.diff(times_s).min() >= 0.099


def test_a_demo_does_not_wait_for_its_ncd():
    profile = load_profile("small")
    table = replace(profile.bench.turntable, **NCD | {"command_gap_s": 2})
    started_s = time.perf_counter()
    with demo_station(replace(profile, bench=replace(profile.bench, turntable=table))) as station:
        turntable = station.instruments.turntable
        turntable.connect()
        assert list(turntable.move(Position(7, 0)))[-1] == Position(7, 0)
    assert time.perf_counter() - started_s < 20


def test_an_ncd_that_is_not_paced_loses_commands(open_rig):
    rig = open_rig("in process", turntable=NCD | {"command_gap_s": 4, "timeout_s": 0.1})
    with pytest.raises(LinkError, match="did not answer"):
        rig.connected(make_turntable, rig.bench.with_value("turntable.command_gap_s", 0))
    assert rig.chamber.turntable.lost


@pytest.mark.parametrize("decimals", [None, 0, 1, 2, 5])
@pytest.mark.parametrize("start_deg", [0, 0.5])
def test_an_ncd_may_give_any_number_of_decimals(open_rig, decimals, start_deg):
    rig = open_rig(turntable=NCD)
    rig.chamber.turntable.decimals = decimals
    rig.chamber.scene.azimuth.place(start_deg)
    if decimals is None:
        alter_replies(rig.chamber.turntable, lambda line, real: "E - S" if line == "RP" else real)
    for target in (Position(-20.4, 5), Position(45, 0.5), Position(0, 0)):
        assert list(rig.turntable.move(target))[-1] == target


def test_an_ncds_angle_that_lost_its_tail_is_not_believed(open_rig):
    rig = open_rig(turntable=NCD)
    table, cut = rig.turntable, ["25"]
    rig.chamber.scene.azimuth.place(255)
    alter_replies(rig.chamber.turntable, lambda _, real: cut.pop() if cut else real)
    assert table.position() == Position(255, 0)
