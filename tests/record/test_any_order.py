"""The steps in any order, with faults and swapped units. The record must always tell the truth.

The model knows what is wrong with the simulated chamber, and so what each test must find.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import allon
from allon.common.errors import InputError, InstrumentError
from allon.procedures.apply import apply_calibration
from allon.procedures.events import CheckFailed
from allon.procedures.hardware import station
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.verify import Verify
from allon.record.catalogue import list_runs
from allon.record.entries.scans import ScanReading
from allon.record.entries.verification import GainReading
from allon.sim_profiles.faults import Fault
from support.lab import Halt, at_step, lab

SHAPINGS = {"flat": allon.Shaping(), "taper": allon.Shaping(taper="chebyshev", sidelobe_db=40)}
ROW = {"array": {"rows": 1, "columns": 8}}
shapings = st.sampled_from(sorted(SHAPINGS))


class AnyOrder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.opened = lab(bench=ROW)
        self.here = self.opened.__enter__()
        self.right_bench = self.here.bench
        self.run = self.here.calibrate(Path(self.folder.name) / "run", mode="precise")
        self.first = self.run.calibration
        self.swapped = self.mirrored = False
        self.serials = [""]
        self.refused = False
        self.tested = set()
        self.bad_gain = set()
        self.bad_scans = set()
        self.begun = None

    def teardown(self):
        self.opened.__exit__(None, None, None)
        self.folder.cleanup()

    @rule()
    def swap_units(self):
        self.swapped = not self.swapped
        self.here.chamber.physics.swap_array(9 if self.swapped else 1)

    @precondition(lambda self: self.begun is None)
    @rule()
    def reverse_the_axis(self):
        """It spoils every steered beam, and no beam at boresight."""
        self.mirrored = not self.mirrored
        self.here.bench = self.right_bench.with_value(
            "turntable.azimuth_sign", 1 - 2 * self.mirrored
        )

    @rule(name=shapings, sagging=st.booleans())
    def verify(self, name, sagging):
        """A sagging array loses 6 dB between the check of the unit and the test."""
        sag = at_step("tie", 8, lambda: self.here.chamber.physics.shift_bench(-6 * sagging, 0))
        done = self.attempt(Verify(shaping=SHAPINGS[name]), watch=sag)
        self.here.chamber.physics.shift_bench(6 * sagging, 0)
        if done:
            self.tested.add(name)
            (self.bad_gain.add if sagging else self.bad_gain.discard)(name)
            held = self.here.chamber.beamformer.active.phase
            applied = np.array_equal(held, allon.codes_for(self.first, shaping=SHAPINGS[name])[0])
            assert applied == (self.expected_standing(name) != "failed")

    @rule(name=shapings, steer=st.sampled_from([0, 25]), stop=st.booleans())
    def scan(self, name, steer, stop):
        request = Scan(
            planes=["horizontal"],
            steers_deg=[steer],
            span_deg=(-36, 36, 6),
            shaping=SHAPINGS[name],
            uncorrected=False,
        )
        if not self.swapped:
            self.begun = (name, steer)
        if self.attempt(request, watch=at_step("scan", 3) if stop else None):
            self.scanned()

    @precondition(lambda self: self.begun is not None)
    @rule()
    def resume(self):
        if self.attempt(Resume()):
            self.scanned()

    @precondition(lambda self: not self.swapped)
    @rule(name=shapings)
    def lose_the_link(self, name):
        lose = at_step("verify", 1, lambda: self.here.chamber.inject(Fault("invalid", times=None)))
        with pytest.raises(InstrumentError):
            self.here.do(Verify(shaping=SHAPINGS[name]), self.run, watch=lose)
        self.here.chamber.heal()
        self.refused = False

    @rule(name=shapings)
    def apply(self, name):
        before = self.here.chamber.beamformer.active
        with self.here.station() as bench:
            if self.expected_standing(name) == "failed":
                with pytest.raises(InputError, match="failed"):
                    apply_calibration(bench, self.run, SHAPINGS[name])
                assert self.here.chamber.beamformer.active is before
            else:
                beam = apply_calibration(bench, self.run, SHAPINGS[name])
                assert np.array_equal(self.here.chamber.beamformer.active.phase, beam.phase_codes)

    @rule(name=shapings)
    def export(self, name):
        path = Path(self.folder.name) / "codes.json"
        warnings = " ".join(allon.export(self.run, path, shaping=SHAPINGS[name]))
        written = json.loads(path.read_text())
        assert written["tested"] == (name in self.tested)
        assert written["standing"] == self.expected_standing(name)
        assert written["verdict"] == self.expected_verdict()
        assert ("what was tested is --phase-only" in warnings) == (
            self.tested == {*SHAPINGS} - {name}
        )

    @rule()
    def amend(self):
        self.serials.append(f"SN-{len(self.serials)}")
        allon.amend(self.run, serial=self.serials[-1])

    @rule()
    def solve_again(self):
        allon.solve_again(self.run)

    @invariant()
    def the_record_tells_the_truth(self):
        run = allon.open_run(self.run.folder)
        assert run.assessment.solution_verdict == "pass"
        assert np.array_equal(run.with_solution(1).result.gains, self.first.gains)
        for name, shaping in SHAPINGS.items():
            assert run.standing(shaping).state == self.expected_standing(name)
        verdicts = {run.verdict, run.result.verdict, run.as_dict()["verdict"]}
        assert verdicts | {list_runs(run.folder)[0].verdict} == {self.expected_verdict()}
        assert [each.old for each in run.amendments] + [run.unit.serial] == self.serials
        assert run.unfinished == (self.begun is not None)
        assert self.here.safe

    def attempt(self, job, watch=None):
        """Whether it ran to its end. Another unit must be refused before any reading of a beam."""
        if self.swapped:
            before = self.beam_readings()
            with pytest.raises(CheckFailed):
                self.here.do(job, self.run, watch=watch)
            assert self.beam_readings() == before
        self.refused = self.swapped
        try:
            return not self.swapped and self.here.do(job, self.run, watch=watch)
        except Halt:
            return False

    def scanned(self):
        test, self.begun = self.begun, None
        self.tested.add(test[0])
        (self.bad_scans.add if self.mirrored and test[1] else self.bad_scans.discard)(test)

    def beam_readings(self):
        run = self.run.reopened()
        return len(run.of_type(GainReading) + run.of_type(ScanReading))

    def expected_standing(self, name):
        # Without attenuators in play, a wrong gain can only be the bench's or the unit's fault.
        if self.refused or self.bad_gain & {name, "flat"}:
            return "failed"
        return "warned" if self.bad_scans else "passed" if name in self.tested else "untested"

    def expected_verdict(self):
        return "fail" if self.refused or self.bad_gain else "warn" if self.bad_scans else "pass"


def test_the_steps_in_any_order(monkeypatch):
    monkeypatch.setattr(station, "RETRY_WAITS_S", (0.0,))
    run_state_machine_as_test(
        seed(1)(AnyOrder),
        settings=settings(
            max_examples=12,
            stateful_step_count=16,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
