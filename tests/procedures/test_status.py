"""The status claims only what an instrument confirmed, and moves with RF off stay so."""

from queue import SimpleQueue

import numpy as np
import pytest

from allon.common.errors import InputError, InstrumentError, LinkError
from allon.procedures.check import check_bench
from allon.procedures.events import drive
from allon.procedures.hardware import link_watch, station
from allon.procedures.hardware.link_watch import check_links
from allon.procedures.hardware.station import State
from allon.procedures.positioning import go_to, go_to_loading, jog
from allon.sim_profiles.faults import Fault
from support.lab import lab

ZEROS = State(np.zeros(16, dtype=np.int64))
BOTH_KINDS = pytest.mark.parametrize(("profile", "rf"), [("small", "vna"), ("analyser", "source")])


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(link_watch, "RECONNECT_EVERY_S", 0)
    monkeypatch.setattr(station, "RETRY_WAITS_S", (0, 0))


def cut(here, *names):
    here.chamber.inject(*(Fault("drop", name, counting="exchanges", times=None) for name in names))


@BOTH_KINDS
def test_connecting_learns_that_rf_was_left_on_and_stop_needs_no_connection(profile, rf):
    with lab(profile) as here:
        with here.station() as station:
            assert station.status.rf == "unknown"
            station.connect()
            assert here.chamber.rf_on and station.status.rf == "on"
        assert station.status.rf == "unknown"
        with here.station() as station:
            assert station.secure() == []
            assert not here.chamber.rf_on and station.status.rf == "off"


@BOTH_KINDS
def test_idle_links_that_die_and_return(profile, rf):
    with lab(profile) as here, here.station() as station:
        with station.measuring():
            station.read(ZEROS)
        cut(here, *here.bench.instruments)
        check_links(station)
        status = station.status
        assert not any(link.connected for link in status.links.values())
        assert (status.rf, status.array, status.pointing_deg) == ("unknown", "unknown", None)
        here.chamber.heal()
        getattr(here.chamber, rf).rf_on = True
        check_links(station)
        assert all(link.connected for link in station.status.links.values())
        assert (station.status.rf, station.status.pointing_deg) == ("on", (0, 0))


def test_an_idle_check_keeps_off_a_bench_that_another_copy_uses():
    with lab() as here, here.station() as idle, here.station() as busy:
        idle.connect()
        idle.secure()
        with busy.measuring():
            sent = len(here.chamber.vna.commands)
            check_links(idle)
            assert len(here.chamber.vna.commands) == sent and idle.status.rf == "unknown"


@BOTH_KINDS
def test_an_alarm_ends_when_its_cause_does_and_not_before(profile, rf):
    with lab(profile) as here, here.station() as station:
        with pytest.raises(LinkError), station.measuring():
            station.read(ZEROS)
            cut(here, rf, "turntable")
            station.read(ZEROS)
        assert len(station.status.alarms) == 2 and station.status.rf == "unknown"
        here.chamber.heal()
        getattr(here.chamber, rf).rf_on = True
        check_links(station)
        assert len(station.status.alarms) == 2
        getattr(here.chamber, rf).rf_on = False
        check_links(station)
        assert ["TURNTABLE" in each for each in station.status.alarms] == [True]
        station.secure()
        assert station.status.alarms == ()


def test_a_source_is_off_after_a_lost_receiver_a_pause_and_a_check():
    with lab("analyser") as here, here.station() as station:
        assert check_bench(station).ok and not here.chamber.rf_on
        with pytest.raises(LinkError, match="receiver"), station.measuring():
            station.read(ZEROS)
            station.pause()
            assert not here.chamber.rf_on
            assert station.read(ZEROS).imag == 0 and here.chamber.rf_on
            cut(here, "receiver")
            station.read(ZEROS)
        assert not here.chamber.rf_on and station.status.alarms == ()


def test_a_source_that_restarts_does_not_pass_for_a_weak_state():
    with lab("analyser") as here, here.station() as station, station.measuring():
        before = station.read(ZEROS)
        here.chamber.source.lose_power()
        assert station.read(ZEROS) == pytest.approx(before, rel=0.05)


@BOTH_KINDS
def test_bandwidth_and_power_survive_a_reconnection_and_end_with_the_session(profile, rf):
    with lab(profile) as here, here.station() as station:
        with station.measuring():
            level = abs(station.read(ZEROS)[0])
            assert station.set_bandwidth(290) == 300
            station.set_power(4)
            here.chamber.inject(Fault("drop", here.bench.meter_name))
            ratio = abs(station.read(ZEROS)[0]) / level
            assert (station.bandwidth_hz, station.bench_in_use.power_dbm) == (300, 4)
        assert ratio == pytest.approx(1 if rf == "vna" else 0.5, rel=0.15)
        with station.measuring():
            assert (station.bandwidth_hz, station.bench_in_use) == (
                here.bench.bandwidth_hz,
                here.bench,
            )
            assert abs(station.read(ZEROS)[0]) == pytest.approx(level, rel=0.05)


def test_another_unit_may_answer_between_sessions_but_not_within_one():
    with lab() as here, here.station() as station:
        station.connect()
        here.chamber.beamformer.identity += " 2"
        with pytest.raises(InstrumentError, match="taken its address"), station.measuring():
            assert station.status.links["beamformer"].detail.endswith(" 2")
            here.chamber.beamformer.identity += " 3"
            station.refresh()


def test_the_table_moves_with_rf_off_and_no_unit_connected():
    table = {"azimuth_sign": -1, "boresight_azimuth_deg": 0.1, "loading_azimuth_deg": 90}
    with lab(bench={"turntable": table}) as here, here.station() as station:
        cut(here, "beamformer")
        seen = []
        assert drive(go_to(station, 20, -5), lambda _: seen.append(here.chamber.rf_on)) == (20, -5)
        assert seen and not any(seen)
        drive(go_to_loading(station))
        assert (here.chamber.scene.azimuth.position_deg, here.chamber.scene.angles_deg[1]) == (
            90,
            0,
        )
        with pytest.raises(InputError, match="soft limits"):
            drive(go_to(station, 120))
        targets = SimpleQueue()
        targets.put((3.0, 1.0))
        jogging = jog(station, targets)
        next(each for each in jogging if station.status.pointing_deg == (3, 1))
        jogging.close()
        assert here.safe


def test_the_table_stays_still_if_rf_cannot_be_confirmed_off():
    with lab() as here, here.station() as station:
        cut(here, "vna")
        with pytest.raises(LinkError, match="VNA"):
            drive(go_to(station, 20))
        assert here.chamber.scene.angles_deg == (0, 0)
