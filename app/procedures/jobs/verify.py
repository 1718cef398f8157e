"""Verify: test a correction with the probe at boresight. It needs no turntable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam, beam_to_verify, layout_of, raw_beam
from allon.calibration.beams.judging.causes import clipping_findings, judge_beams
from allon.calibration.beams.judging.sweep import SweepStates, plan_sweep
from allon.calibration.beams.patterns import predict
from allon.common.settings import setting
from allon.common.units import decibels
from allon.procedures.acquire import Point, Points, acquire
from allon.procedures.events import Procedure
from allon.procedures.hardware.station import State, Station
from allon.procedures.jobs.compression import find_compression
from allon.procedures.jobs.job import Job
from allon.procedures.jobs.testing import (
    bench_causes,
    check_after_any_long_pause,
    check_same_unit,
    end_test,
    naming_stored_curve,
    under_test,
    with_predictions,
)
from allon.record.entries.beam_tests import Outcome
from allon.record.entries.verification import (
    GainReading,
    SweepPlan,
    SweepReading,
    Verified,
    gain_outcome,
    read_verification,
)
from allon.record.recorder import Recorder
from allon.record.run import Run
from allon.record.verdicts.beam_readings import sweep_tests

_GAIN_PAIRS = 3


@dataclass(frozen=True, kw_only=True)
class Verify(Job):
    """Sweep the beam past the probe in each plane, then measure its gain, and judge both."""

    name = "verify"
    resumable = False
    shaping: Shaping | None = setting("Correction", "Default: the run's own.", default=None)

    def prepared(self, bench: Bench, run: Run) -> Self:
        return replace(self, shaping=self.shaping or run.shaping)

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        correction = run.correction(self.shaping)
        beam = beam_to_verify(run.calibration, correction.shaping)
        sweeps = plan_sweep(run.calibration, correction.shaping)
        with under_test(self, station, run, correction) as recorder:
            self.record_start(station, recorder)
            yield from check_same_unit(station, recorder)
            while True:
                yield from _measure(station, recorder, sweeps, beam)
                if not station.idle_too_long:
                    break
                # Readings on both sides of a long pause have no common scale, and are taken again.
                yield from check_after_any_long_pause(station, recorder)
            verified, tests = _judge(recorder, beam, correction.shaping)
            if sweeps and any(test.findings for test in tests):
                faults = yield from find_compression(station, recorder, sweeps[0])
                gain = tests[0]
                causes = (*gain.bench_causes, *(fault.code for fault in faults))
                tests[0] = replace(gain, findings=faults + gain.findings, bench_causes=causes)
            for entry in (*tests, verified):
                recorder.add(entry)
            end_test(recorder)
        return recorder.run


def _measure(
    station: Station, recorder: Recorder, sweeps: Sequence[SweepStates], beam: Beam
) -> Procedure[None]:
    result, rows = recorder.run.calibration, []
    for sweep in sweeps:
        recorder.add(
            SweepPlan(
                plane=sweep.plane,
                angles_deg=sweep.angles_deg,
                predicted_db=sweep.predicted_db,
                weights=sweep.weights,
                attenuator_codes=sweep.attenuator_codes[len(sweep.angles_deg) // 2],
            )
        )
        for index, codes in enumerate(zip(sweep.phase_codes, sweep.attenuator_codes, strict=True)):
            entry = partial(SweepReading, plane=sweep.plane, angle=index)
            rows.append(Point(State(*codes, corrected=True), entry))
    yield from acquire(station, recorder, Points("sweep", rows, level_of=result))
    pair = [State(raw_beam(result)), State(beam.phase_codes, beam.attenuator_codes, corrected=True)]
    rows = [Point(state, partial(GainReading, corrected=state.corrected)) for state in pair]
    yield from acquire(station, recorder, Points("verify", rows * _GAIN_PAIRS, level_of=result))


def _judge(recorder: Recorder, beam: Beam, shaping: Shaping) -> tuple[Verified, list[Outcome]]:
    entries, result = recorder.run.entries, recorder.run.calibration
    weights, bench = result.scale * beam.weights, layout_of(result, "Verify")
    # Leakage is in these readings too, and moves the gain of a few elements by a decibel.
    field = predict(bench, weights, "horizontal", np.zeros(1))[0] + (result.solution.leakage or 0)
    predicted_db = float(decibels(field))
    verified = Verified(segment=recorder.segment, predicted_db=predicted_db, shaping=shaping)
    found = read_verification(entries, verified)
    gain = gain_outcome(found.difference_db, attenuated=bool(beam.attenuator_codes.any()))
    tests = [with_predictions(gain, recorder.run, shaping)]
    if found.sweeps:
        findings = judge_beams(result, sweep_tests(entries, result, found.sweeps))
        findings += clipping_findings(result, shaping)
        tests.append(Outcome(test="sweep", findings=findings, bench_causes=bench_causes(findings)))
    return verified, [naming_stored_curve(test, result) for test in tests]
