"""A simulated chamber on loopback sockets, and how far a result lies from its truth."""

import dataclasses
from contextlib import contextmanager
from unittest import mock

import numpy as np

from allon.procedures.events import Notice, drive
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.planning import choose_plan
from allon.service.perform import perform
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.profile import load_profile


@dataclasses.dataclass
class Lab:
    chamber: Chamber
    bench: object
    notices: list = dataclasses.field(default_factory=list)

    def station(self):
        return Station(self.bench, self._listen)

    def new_run(self, folder=None, **choices):
        array = self.bench.array
        plan, _ = choose_plan(len(array.elements), array.levels, **choices)
        return self.begin(Calibrate(plan=plan), folder)

    def begin(self, job, folder=None):
        """The job's run, made without a word to the instruments."""
        with self.station() as station, mock.patch.object(station, "connect"):
            return job.begin(station, NewRun(folder))

    def do(self, job, run, watch=None):
        with self.station() as station:
            return drive(perform(station, job, run), watch)

    def calibrate(self, folder=None, watch=None, **choices):
        return self.do(Calibrate(), self.new_run(folder, **choices), watch=watch)

    def errors(self, result):
        """The rms error in degrees and in dB, once the one common factor is taken out."""
        ratio = result.gains / self.chamber.physics.true_gains()
        logs = np.log(ratio / ratio.mean())
        return np.degrees(logs.imag.std()), 20 / np.log(10) * logs.real.std()

    @property
    def safe(self):
        """RF is off, nothing moves, and only the operator's channel is left."""
        chamber = self.chamber
        return not chamber.rf_on and not chamber.moving and list(chamber.vna.channels) == [1]

    def _listen(self, news):
        if isinstance(news, Notice):
            self.notices.append(news)


@contextmanager
def lab(profile="small", *, speed=float("inf"), timeout_s=None, believed=None, **changes):
    """`believed` changes the bench file but not the hardware, as an operator's mistake does."""
    profile = load_profile(profile) if isinstance(profile, str) else profile
    profile = profile.changed(**changes)
    chamber = Chamber(profile, speed=speed)
    with chamber.on_sockets() as bench:
        told = profile.changed(bench=bench.as_table()).changed(bench=believed or {})
        if timeout_s:
            names = [name for name in ("vna", "beamformer", "turntable") if getattr(bench, name)]
            told = told.changed(bench={name: {"timeout_s": timeout_s} for name in names})
        yield Lab(chamber, told.bench)


class Halt(Exception):
    pass


def at_step(stage, done, action=None):
    """A watcher that acts once at this step, or else cuts the procedure short."""
    waiting = [True]

    def watch(progress):
        if (progress.stage, progress.done) == (stage, done) and waiting:
            waiting.clear()
            if action is None:
                raise Halt
            action()

    return watch
