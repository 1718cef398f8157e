"""The one thread that talks to the instruments. It knows nothing of Qt."""

import dataclasses
import itertools
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from allon.bench.bench import Bench
from allon.common.errors import AllonError, InputError, InstrumentError, Stopped
from allon.procedures.events import Notice, Procedure, Progress, drive
from allon.procedures.hardware.link_watch import check_links
from allon.procedures.hardware.station import Station
from allon.procedures.hardware.status import Status
from allon.procedures.same_bench import check_same_array
from allon.record.run import Run
from allon.sim_profiles.profile import Profile

_LONGEST_DWELL_S = 0.08
LINK_CHECK_EVERY_S = 3.0
UNDER_ALARM = (
    "Nothing starts while the alarm stands. Make the chamber safe, "
    "then press “I have made it safe”."
)


@dataclass(frozen=True)
class Setup:
    """A bench and, for a demo, the simulated chamber behind it."""

    bench: Bench
    profile: Profile | None = None

    @classmethod
    def of(cls, run: Run) -> "Setup":
        if run.bench is None:
            raise InputError("These readings were imported without a bench file.")
        table = run.header.profile
        return cls(
            run.bench_to_connect or run.bench, None if table is None else Profile.from_table(table)
        )

    @property
    def chamber(self) -> Hashable:
        """Equal for two setups that drive the same instruments, whatever else they set."""
        if self.profile is not None:
            return repr(self.profile)
        instruments = self.bench.instruments.items()
        return tuple((name, each.driver, each.address) for name, each in instruments)

    def suits(self, run: Run) -> bool:
        """Whether the run can go on here, though an address or the power may have changed."""
        try:
            check_same_array(self.bench, run)
        except InputError:
            return False
        return self.profile == Setup.of(run).profile


@dataclass(frozen=True, eq=False, kw_only=True)
class BenchJob:
    """A procedure for the thread. Its callbacks are called there, so they only pass news on."""

    setup: Setup
    procedure: Callable[[Station], Procedure[Any]]
    progressed: Callable[[Progress], None]
    paused: Callable[[], None]
    ended: Callable[[Any, Exception | None], None]
    makes_safe: bool = False
    cancelled: threading.Event = field(default_factory=threading.Event)
    proceed: threading.Event = field(default_factory=threading.Event)
    """Cleared to pause after the next reading."""

    def __post_init__(self) -> None:
        self.proceed.set()


class Worker:
    def __init__(
        self, listener: Callable[[Setup, Notice | Status], None], demo_stage_s: float
    ) -> None:
        """`listener` gets each piece of news with the bench that it is about.

        A demo's readings are spread over `demo_stage_s` for each stage, to be watched.
        """
        self._listener, self._demo_stage_s = listener, demo_stage_s
        self._station: Station | None = None
        self._setup: Setup | None = None
        self._noise_seeds = itertools.count()
        self._calls: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="allon instruments", daemon=True)
        self._thread.start()

    def send(self, job: BenchJob) -> None:
        self._calls.put(lambda: self._attempt(job))

    def cancel(self, job: BenchJob) -> None:
        job.cancelled.set()
        job.proceed.set()
        self.make_safe()

    def make_safe(self) -> None:
        """Begin at once, though the thread may be waiting for a silent instrument."""
        if (station := self._station) is not None:
            station.stop.set()

    def dismiss_alarms(self) -> None:
        if (station := self._station) is not None:
            for name in station.instruments.alarms:
                station.instruments.end_alarm(name, "the operator has made the chamber safe")

    def disconnect(self) -> None:
        self._calls.put(self._close)

    def finish(self, then: Callable[[], None]) -> None:
        """Let go of the instruments and end the thread, once all that was sent has ended."""
        for call in (self._close, then, None):
            self._calls.put(call)

    def join(self) -> None:
        self._thread.join()

    def _serve(self) -> None:
        while True:
            try:
                call = self._calls.get(timeout=LINK_CHECK_EVERY_S)
            except Empty:
                call = self._check_links
            if call is None:
                return
            call()

    def _check_links(self) -> None:
        """While idle, so that a badge does not go on claiming what is no longer known."""
        if self._station is not None and self._setup and self._setup.profile is None:
            self._station.stop.clear()
            with suppress(Exception, SystemExit):  # a plug-in's fault must not end the thread
                check_links(self._station)

    def _attempt(self, job: BenchJob) -> None:
        try:
            if self._station and not job.makes_safe:
                self._station.safety.wait()  # an earlier Stop may yet end in an alarm
                if self._station.status.alarms:
                    raise AllonError(UNDER_ALARM)
            station = self._open(job.setup)
            station.stop.clear()
            _check(job)
            outcome = drive(job.procedure(station), lambda step: self._watch(job, step))
        except Exception as error:
            job.ended(None, error)
        except SystemExit as error:  # as some vendors' libraries report a fault
            job.ended(None, InstrumentError(f"A driver tried to end the program: {error.code}"))
        else:
            job.ended(outcome, None)

    def _open(self, setup: Setup) -> Station:
        if self._station is None or setup != self._setup:
            self._close()
            listener = partial(self._listener, setup)
            if setup.profile is None:
                self._station = Station(setup.bench, listener)
            else:
                from allon.procedures.hardware.connect import (
                    demo_station,  # a real bench needs no simulator
                )

                self._station = demo_station(
                    setup.profile,
                    listener,
                    bench=setup.bench,
                    noise_seed=next(self._noise_seeds),
                )
            self._setup = setup
            listener(self._station.status)
        return self._station

    def _close(self) -> None:
        station, self._station = self._station, None
        if station is None or self._setup is None:
            return
        try:
            station.close()
        except Exception as error:  # a plug-in's fault must not end the thread
            text = f"An instrument did not close cleanly: {error}"
            self._listener(self._setup, Notice("warning", text))

    def _watch(self, job: BenchJob, progress: Progress) -> None:
        dwell_s = 0.0
        # A run with a target times its check, to learn what a state costs.
        is_paced = progress.seconds_left is not None and progress.stage != "check"
        if job.setup.profile is not None and is_paced and progress.total:
            dwell_s = min(_LONGEST_DWELL_S, self._demo_stage_s / progress.total)
            left_s = (progress.seconds_left or 0.0) + dwell_s * (progress.total - progress.done)
            progress = dataclasses.replace(progress, seconds_left=left_s)
        job.progressed(progress)
        job.cancelled.wait(dwell_s)
        if progress.reading is not None and not job.proceed.is_set() and self._station:
            self._station.pause()
            job.paused()
            job.proceed.wait()
        _check(job)


def _check(job: BenchJob) -> None:
    if job.cancelled.is_set():
        raise Stopped("Stopped by the operator.")
