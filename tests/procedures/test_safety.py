"""Every way out stops the axes and turns RF off, or says loudly that it could not."""

import errno
import os
import time
from queue import SimpleQueue

import pytest

import allon
from allon.common.errors import InstrumentError, LinkError, MotionError, Stopped, StorageError
from allon.procedures.check import check_bench
from allon.procedures.events import drive
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.scan import Scan
from allon.procedures.positioning import align
from allon.record.entries.scans import ScanReading
from allon.record.run import open_run
from allon.record.storage import journal
from allon.record.storage.locks import InUse, in_use
from allon.service.perform import perform
from allon.sim_profiles.faults import Fault
from support.lab import at_step, lab

SCAN = Scan(planes=["horizontal"], span_deg=(-60, 60, 30))


def advance_to_motion(here, procedure):
    for progress in procedure:
        if progress.stage == "move" and here.chamber.rf_on and here.chamber.moving:
            return
    raise AssertionError("the table never moved with RF on")


@pytest.mark.parametrize("way", ["closed", "stop", "ctrl-c", "bug"])
def test_a_way_out_in_mid_move(way):
    with lab() as fast:
        run = fast.calibrate()
    with lab(speed=5) as here, here.station() as station:
        procedure = perform(station, SCAN, run)
        advance_to_motion(here, procedure)
        if way == "closed":
            procedure.close()
        elif way == "stop":
            station.stop.set()
            with pytest.raises(Stopped):
                next(procedure)
        else:
            error = KeyboardInterrupt if way == "ctrl-c" else ZeroDivisionError
            with pytest.raises(error):
                procedure.throw(error)
        assert here.safe
        assert here.chamber.scene.angles_deg[0] > -60
        assert station.status.rf == "off"
    assert open_run(run.folder).ending == ("fault" if way == "bug" else "stopped")


def test_a_second_ctrl_c_does_not_skip_rf_off(monkeypatch):
    with lab() as here, here.station() as station:
        procedure = perform(station, Calibrate(), here.new_run())
        next(each for each in procedure if each.stage == "measure")
        switch, presses = station.instruments.vna.set_rf, [KeyboardInterrupt]

        def interrupted(on):
            if presses:
                raise presses.pop()
            switch(on)

        monkeypatch.setattr(station.instruments.vna, "set_rf", interrupted)
        procedure.close()
        assert here.safe and not presses


@pytest.mark.parametrize("held", ["lock", "driver", "link"])
def test_ctrl_c_at_the_edge_of_an_exchange_leaves_no_lock_in_the_way(held):
    def interrupted(instruments):
        if held == "lock":
            instruments.locks["vna"].acquire()
        else:
            link = instruments.vna._link
            manager = instruments.using("vna") if held == "driver" else link.exchange()
            manager.__enter__()
        raise KeyboardInterrupt

    with lab(timeout_s=0.2) as here, here.station() as station:
        with pytest.raises(KeyboardInterrupt), station.measuring():
            station.instruments.set_rf(True)
            interrupted(station.instruments)
        assert here.safe and not station.status.alarms


def test_ctrl_c_at_the_ordinary_end_does_not_skip_rf_off():
    def interrupted():
        del station.safety.begin
        raise KeyboardInterrupt

    with lab() as here, here.station() as station:
        with pytest.raises(KeyboardInterrupt), station.measuring():
            station.instruments.set_rf(True)
            station.safety.begin = interrupted
        assert here.safe


def test_a_stop_at_the_end_of_one_step_holds_for_the_next():
    with lab() as here, here.station() as station:
        with station.measuring():
            station.stop.set()
        with pytest.raises(Stopped), station.measuring():
            station.instruments.set_rf(True)
        assert here.safe and not station.stop.is_set()


def test_no_axis_sets_off_after_a_stop_that_came_while_it_was_being_read(monkeypatch):
    with lab() as here, here.station() as station:
        controller = station.instruments.turntable._controller
        monkeypatch.setattr(controller, "is_busy", lambda axis: bool(station.stop.set()))
        with pytest.raises(Stopped), station.positioning():
            drive(station.point(30, 0))
        assert here.chamber.scene.azimuth.moves == 0


def test_a_move_is_closed_although_stopping_the_axes_is_slow(monkeypatch):
    monkeypatch.setattr("allon.procedures.hardware.instruments._BUSY_WAIT_S", 0.01)
    closed = []

    def move():
        try:
            yield station.instruments.turntable.position()
        finally:
            closed.append(True)

    with lab() as here, here.station() as station:
        station.connect()
        monkeypatch.setattr(station.instruments.turntable, "stop", lambda: time.sleep(0.2))
        way = station.safety.step_by_step(driver_move := move())
        next(way)
        station.stop.set()
        time.sleep(0.05)
        way.close()
        assert closed and driver_move.gi_frame is None


@pytest.mark.parametrize(("lost", "alarm"), [("vna", "RF MAY"), ("turntable", "STILL BE MOVING")])
def test_what_cannot_be_made_safe_is_said_loudly(lost, alarm):
    with lab(timeout_s=0.2) as here:
        run = here.new_run()
        fault = Fault("drop", lost, counting="exchanges", times=None)
        with pytest.raises(InstrumentError):
            here.do(
                Calibrate(), run, watch=at_step("measure", 5, lambda: here.chamber.inject(fault))
            )
        assert lost == "vna" or not here.chamber.rf_on
    assert [alarm in each.text for each in here.notices if each.level == "alarm"] == [True]
    assert alarm in open_run(run.folder).ending_message


@pytest.mark.parametrize("kind", ["stall", "limit"])
def test_a_stuck_axis_ends_the_scan_and_keeps_its_points(kind):
    with lab(bench={"turntable": {"stall_s": 0.3}}) as here:
        run = here.calibrate()
        strike = at_step("scan", 4, lambda: here.chamber.inject(Fault(kind, "turntable")))
        with pytest.raises(MotionError, match="azimuth"):
            here.do(SCAN, run, watch=strike)
        assert here.safe
    assert len(open_run(run.folder).of_type(ScanReading)) == 4


def test_a_full_disk_ends_the_run_which_then_resumes(monkeypatch):
    class FullDisk:
        """Takes half of one more line."""

        def __init__(self, file):
            self.file, self.room, self.close = file, 40, file.close

        def write(self, data):
            if not self.room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            data, self.room = data[: self.room], 0
            return self.file.write(data)

    opened, open_journal = [], journal.Journal.__init__
    monkeypatch.setattr(
        journal.Journal, "__init__", lambda *both: (open_journal(*both), opened.append(both[0]))[0]
    )
    with lab() as here:
        run = here.new_run()

        def fill():
            opened[0]._file = FullDisk(opened[0]._file)

        with pytest.raises(StorageError, match=os.strerror(errno.ENOSPC)):
            here.do(Calibrate(), run, watch=at_step("measure", 10, fill))
        assert here.safe
        assert len(open_run(run.folder).readings) == 10
        assert here.do(Resume(), run).result.verdict == "pass"


def test_an_unwritable_folder_is_found_before_measuring(tmp_path):
    (tmp_path / "file").write_text("in the way")
    with lab() as here:
        with pytest.raises(StorageError, match="Cannot write"):
            allon.calibrate(here.bench, out=tmp_path / "file" / "run")
        assert here.chamber.vna.sweeps == 0
        assert here.safe


def test_rf_goes_off_although_another_instrument_is_absent():
    with lab() as here:
        here.chamber.inject(Fault("drop", "beamformer", counting="exchanges", times=None))
        with pytest.raises(LinkError, match="beamformer"):
            allon.calibrate(here.bench)
        assert here.safe


def test_a_second_copy_is_refused_and_disturbs_nothing():
    with lab() as here:
        run = here.new_run()

        def second_copy():
            assert in_use(run.folder)
            with pytest.raises(InUse, match="measuring into"):
                here.do(Resume(), run)
            with pytest.raises(InUse, match="using the VNA"):
                allon.calibrate(here.bench)
            with pytest.raises(InUse), here.station() as station:
                check_bench(station)
            assert here.chamber.rf_on

        run = here.do(Calibrate(), run, watch=at_step("measure", 9, second_copy))
    assert (run.result.verdict, run.result.states, in_use(run.folder)) == ("pass", 32, False)


def test_every_absent_instrument_is_named_with_its_address():
    with lab() as here:
        pass
    with here.station() as station, pytest.raises(LinkError) as caught:
        station.connect()
    for settings in (here.bench.vna, here.bench.beamformer, here.bench.turntable):
        assert settings.address in str(caught.value)


def test_aligning_jogs_within_the_limits_and_pausing_turns_rf_off():
    targets = SimpleQueue()
    for target in [(10.0, -5.0), (170.0, 0.0)]:
        targets.put(target)
    with lab() as here, here.station() as station:
        procedure = align(station, targets)
        assert next(each for each in procedure if each.stage == "level").reading != 0
        assert here.chamber.scene.angles_deg == station.status.pointing_deg == (10, -5)
        assert "soft limits" in here.notices[-1].text
        station.pause()
        assert not here.chamber.rf_on
        next(procedure)
        assert here.chamber.rf_on
        with pytest.raises(Stopped):
            drive(procedure, lambda _: station.stop.set())
        assert here.safe


def test_a_check_moves_nothing_and_goes_on_past_a_failure():
    with lab(timeout_s=0.2) as here, here.station() as station:
        here.chamber.scene.azimuth.place(33)
        assert check_bench(station).ok
        here.chamber.inject(Fault("silent", "beamformer", counting="exchanges", times=None))
        report = check_bench(station)
        assert here.safe
        assert here.chamber.scene.angles_deg == (33, 0)
    assert [step.instrument for step in report.steps if not step.ok] == ["beamformer"]
    assert report.steps[-1].detail.startswith("azimuth 33°")
    assert "> *IDN?" in report.transcript
