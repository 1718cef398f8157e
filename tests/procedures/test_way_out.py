"""RF goes off and the axes stop while another instrument still keeps the measuring thread waiting.

A held call ends only when the test lets it, so each test shows an order and not a time.
"""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from allon.common.errors import LinkError, Stopped
from allon.procedures.events import drive
from allon.procedures.hardware import safety
from allon.procedures.hardware.link_watch import check_links
from allon.procedures.hardware.station import State
from allon.sim_profiles.faults import Fault
from support.lab import lab

ZEROS = State(np.zeros(16, dtype=np.int64))


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


@contextmanager
def held(driver, method):
    """Calls of the driver's method block until this ends. Yields whether one has begun."""
    call, entered, release = getattr(driver, method), threading.Event(), threading.Event()

    def blocked(*arguments):
        entered.set()
        release.wait(30)
        return call(*arguments)

    setattr(driver, method, blocked)
    try:
        yield entered.is_set
    finally:
        release.set()


def silence(here, name):
    here.chamber.inject(Fault("silent", name, counting="exchanges", times=None))


def alarms(here):
    return [notice.text for notice in here.notices if notice.level == "alarm"]


@pytest.mark.parametrize(
    ("profile", "name", "method"),
    [
        ("small", "beamformer", "apply"),
        ("small", "turntable", "position"),
        ("analyser", "receiver", "read"),
    ],
)
def test_stop_turns_rf_off_during_a_blocked_call_and_keeps_no_reading(profile, name, method):
    with lab(profile) as here, here.station() as station, ThreadPoolExecutor() as pool:
        with pytest.raises(Stopped), station.measuring():
            station.read(ZEROS)
            with held(getattr(station.instruments, name), method) as entered:
                work = pool.submit(lambda: (station.locate(), station.read(ZEROS)))
                until(entered)
                assert here.chamber.rf_on
                station.stop.set()
                until(lambda: station.status.rf == "off")
                assert not (here.chamber.rf_on or work.done())
            work.result()
        assert not (here.chamber.rf_on or station.status.alarms)


def test_ctrl_c_turns_rf_off_while_a_driver_does_not_let_it_through():
    with lab() as here, here.station() as station:

        def apply(state):
            try:
                signal.raise_signal(signal.SIGINT)
            finally:
                until(lambda: not here.chamber.rf_on)

        with pytest.raises(KeyboardInterrupt), station.measuring():
            station.instruments.beamformer.apply = apply
            station.read(ZEROS)
        assert here.safe and not station.stop.is_set()
    assert signal.set_wakeup_fd(-1) == -1


@pytest.mark.parametrize("way", ["closed", "silent"])
def test_rf_goes_off_before_a_broken_move_has_stopped_the_axes(way):
    with lab(speed=1, timeout_s=0.2) as here, here.station() as station, station.measuring():
        station.read(ZEROS)
        move = station.point(60, 0)
        next(move)
        with ThreadPoolExecutor() as pool, held(station.instruments.turntable, "stop"):
            if way == "silent":
                here.chamber.inject(Fault("silent", "turntable", counting="exchanges"))
            work = pool.submit(move.close if way == "closed" else move.__next__)
            until(lambda: not here.chamber.rf_on)
            assert here.chamber.moving and not work.done()
        work.result()
        move.close()
        station.read(ZEROS)
        assert here.chamber.rf_on and not here.chamber.moving


def test_the_axes_stop_while_the_vna_hangs_and_its_alarm_ends_when_it_confirms(monkeypatch):
    monkeypatch.setattr(safety, "ALARM_AFTER_S", 0.05)
    with lab(speed=1) as here, here.station() as station:
        with pytest.raises(Stopped) as stopped, station.measuring():
            station.read(ZEROS)
            move = station.point(60, 0)
            next(move)
            with held(station.instruments.vna, "set_rf"):
                station.stop.set()
                until(lambda: not here.chamber.moving)
                until(lambda: any("RF MAY STILL BE ON" in text for text in alarms(here)))
                assert here.chamber.rf_on and station.status.rf == "unknown"
            drive(move)
        assert here.safe and not station.status.alarms
        assert not hasattr(stopped.value, "__notes__")


def test_a_driver_that_never_returns_is_given_up_under_an_alarm(monkeypatch):
    monkeypatch.setattr(safety, "ALARM_AFTER_S", 0.2)
    monkeypatch.setattr(safety, "_PATIENCE", 0)
    with lab() as here, here.station() as station:
        station.connect()
        with held(station.instruments.turntable, "stop"):
            assert any("STILL BE MOVING" in alarm for alarm in station.secure())
            station.instruments.end_alarm("turntable", "it was acknowledged")
            assert any("STILL BE MOVING" in alarm for alarm in station.secure())
        until(lambda: here.safe and not station.status.alarms)


@pytest.mark.parametrize("name", ["beamformer", "turntable"])
def test_rf_is_off_while_a_dead_instrument_is_tried_again(name):
    with lab(timeout_s=0.05) as here, here.station() as station:
        driver, rf_at_each_try = getattr(station.instruments, name), []
        with pytest.raises(LinkError), station.measuring():
            station.read(ZEROS)
            connect = driver.connect
            driver.connect = lambda: (rf_at_each_try.append(here.chamber.rf_on), connect())[1]
            silence(here, name)
            station.read(ZEROS)
            drive(station.point(10, 0))
        assert rf_at_each_try and not any(rf_at_each_try)


def test_stop_does_not_wait_for_an_idle_link_check():
    with lab() as here, here.station() as station, ThreadPoolExecutor() as pool:
        station.connect()
        with held(station.instruments.beamformer, "ping") as entered:
            pool.submit(check_links, station)
            until(entered)
            assert here.chamber.rf_on
            station.stop.set()
            until(lambda: not here.chamber.rf_on)
