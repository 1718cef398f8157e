"""One contract for every turntable."""

import math
import time
from dataclasses import replace

import pytest

from allon.common.errors import InputError, InstrumentError, LinkError, MotionError
from allon.drivers.protocols import Position
from allon.drivers.registry import make_turntable
from allon.sim_profiles.faults import Fault

FAR = Position(80, -80)


def test_every_move_ends_idle_and_in_position(open_rig, table, transport):
    rig = open_rig(transport, turntable=table)
    # Steps smaller than the tolerance are in position before the axis has begun to move.
    for angles in [(-45, 10), (-44.9, 10), (-44.8, 10), (-44.7, 10), (-44.7, 10), (90, -90)]:
        *_, last = rig.turntable.move(Position(*angles))
        assert not rig.chamber.moving
        assert rig.chamber.scene.angles_deg == pytest.approx(angles)
        assert last == rig.turntable.position() == Position(*angles)


def test_connecting_moves_nothing_and_an_axis_at_its_target_is_left_alone(open_rig, table):
    rig = open_rig(turntable=table)
    assert "SIMULATED" in rig.turntable.connect()
    list(rig.turntable.move(Position(5, 0)))
    assert (rig.chamber.scene.azimuth.moves, rig.chamber.scene.elevation.moves) == (1, 0)


def test_a_move_yields_on_its_way_and_then_settles(open_rig, table):
    rig = open_rig(speed=10, turntable=table | {"settle_s": 0.1})
    way = [(at.azimuth_deg, time.monotonic()) for at in rig.turntable.move(Position(12, 0))]
    assert any(0 < angle < 12 for angle, _ in way)
    assert time.monotonic() - next(when for angle, when in way if angle == 12) >= 0.1


@pytest.mark.parametrize("angles", [(90.1, 0), (10, -91), (math.nan, 0)])
def test_a_target_beyond_the_soft_limits_moves_neither_axis(open_rig, table, angles):
    rig = open_rig(turntable=table)
    with pytest.raises(MotionError, match="_limits_deg"):
        list(rig.turntable.move(Position(*angles)))
    assert rig.chamber.scene.azimuth.moves == rig.chamber.scene.elevation.moves == 0


def test_an_axis_outside_its_limits_may_come_back(open_rig, table):
    rig = open_rig(speed=300, turntable=table)
    rig.chamber.scene.azimuth.place(170)
    assert list(rig.turntable.move(Position(0, 0)))[-1] == Position(0, 0)


def test_an_axis_that_runs_past_its_limits_is_stopped(open_rig, table):
    rig = open_rig(speed=1, turntable=table)
    way = rig.turntable.move(FAR)
    next(way)
    rig.chamber.scene.azimuth.place(120)
    with pytest.raises(MotionError, match=r"left turntable\.azimuth_limits_deg"):
        list(way)
    assert not rig.chamber.moving


def test_a_table_with_one_axis(open_rig, table):
    rig = open_rig(turntable=table | {"elevation_axis": None, "boresight_elevation_deg": 7})
    assert list(rig.turntable.move(Position(3, 7)))[-1] == Position(3, 7)
    with pytest.raises(InputError, match="no elevation axis"):
        list(rig.turntable.move(Position(3, 8)))


@pytest.mark.parametrize("kind", ["stall", "limit"])
def test_a_stall_or_a_limit_switch_stops_both_axes(open_rig, table, kind):
    rig = open_rig(speed=1, turntable=table | {"stall_s": 0.3})
    rig.chamber.inject(Fault(kind, "turntable"))
    with pytest.raises(MotionError, match=r"stalled|limit"):
        list(rig.turntable.move(Position(1, -80)))
    assert not rig.chamber.moving


def test_the_controllers_own_limit_is_a_motion_error(open_rig, table):
    rig = open_rig(turntable=table)
    rig.chamber.turntable.drives[table["azimuth_axis"]].upper_deg = 30
    with pytest.raises(MotionError, match="limit"):
        list(rig.turntable.move(FAR))


@pytest.mark.parametrize("leave", [GeneratorExit, KeyboardInterrupt, RuntimeError])
def test_every_way_out_of_a_move_stops_the_axes(open_rig, table, transport, leave):
    rig = open_rig(transport, speed=1, turntable=table)
    way = rig.turntable.move(FAR)
    next(way)
    assert rig.chamber.moving
    with pytest.raises(leave):
        way.throw(leave())
    assert not rig.chamber.moving


@pytest.mark.parametrize("kind", ["late", "garbled", "clipped", "non_ascii", "drop", "error"])
def test_a_link_fault_in_a_move_stops_the_axes(open_rig, table, kind):
    rig = open_rig(speed=1, turntable=table | {"timeout_s": 0.3})
    way = rig.turntable.move(FAR)
    next(way)
    rig.chamber.inject(Fault(kind, "turntable", counting="exchanges", seconds=1))
    with pytest.raises(LinkError):
        list(way)
    assert not rig.chamber.moving


def test_a_controller_that_no_longer_answers_is_still_told_to_stop(open_rig, table):
    rig = open_rig(speed=1, turntable=table | {"timeout_s": 0.2})
    way = rig.turntable.move(FAR)
    next(way)
    rig.chamber.inject(Fault("silent", "turntable", counting="exchanges", times=None))
    with pytest.raises(LinkError, match="may still be moving"):
        list(way)
    assert not rig.chamber.moving


def test_a_power_cut_is_reported_before_the_next_move(open_rig, table):
    rig = open_rig(turntable=table)
    rig.turntable.connect()
    rig.chamber.inject(Fault("reboot", "turntable"))
    with pytest.raises(LinkError):
        list(rig.turntable.move(FAR))
    rig.turntable.connect()
    with pytest.raises(MotionError, match=r"settings lost|loss of power"):
        list(rig.turntable.move(FAR))
    assert list(rig.turntable.move(FAR))[-1] == FAR


def test_a_wrong_axis_is_found_on_connecting(open_rig, table):
    rig = open_rig(turntable=table)
    wrong = replace(rig.bench.turntable, elevation_axis="2" + table["elevation_axis"][1:])
    with pytest.raises(InstrumentError, match=r"empty slot|absent") as refusal:
        rig.connected(make_turntable, replace(rig.bench, turntable=wrong))
    assert not isinstance(refusal.value, LinkError)
