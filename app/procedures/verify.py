"""Verify: test a correction with the probe at boresight. It needs no turntable."""

from collections.abc import Sequence

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam, layout_of, make_beam, raw_beam
from allon.calibration.beams.judging.causes import judge_beams
from allon.calibration.beams.judging.clipping import clipping_findings
from allon.calibration.beams.judging.sweep import SweepStates, plan_sweep
from allon.calibration.beams.patterns import predict
from allon.common.units import decibels
from allon.procedures.events import Pace, Procedure
from allon.procedures.hardware.station import State, Station
from allon.procedures.testing import (
    after_any_long_pause,
    bench_causes,
    check_same_unit,
    default_shaping,
    naming_stored_curve,
    read_level,
    under_test,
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


def verify(station: Station, run: Run, shaping: Shaping | None = None) -> Procedure[Run]:
    """Sweep the beam past the probe in each plane, then measure its gain, and judge both."""
    run = run.reopened()
    shaping = shaping or default_shaping(station, run)
    correction, sweeps = run.correction(shaping), plan_sweep(run.calibration, shaping)
    beam = make_beam(run.calibration, shaping)
    with under_test(station, run, "verify", correction) as recorder:
        yield from check_same_unit(station, recorder)
        while True:
            yield from _sweep(station, recorder, sweeps)
            yield from _measure_gain(station, recorder, beam)
            # Readings on both sides of a long pause have no common scale, and are taken again.
            if not (yield from after_any_long_pause(station, recorder)):
                break
        _judge(recorder, beam, shaping)
    return recorder.run


def _sweep(station: Station, recorder: Recorder, sweeps: Sequence[SweepStates]) -> Procedure[None]:
    result = recorder.run.calibration
    pace = Pace("sweep", sum(len(each.angles_deg) for each in sweeps))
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
            level = read_level(station, State(*codes, corrected=True), result)
            recorder.add(SweepReading(plane=sweep.plane, angle=index, s21=np.array([level])))
            yield from pace.step(level)


def _measure_gain(station: Station, recorder: Recorder, beam: Beam) -> Procedure[None]:
    result = recorder.run.calibration
    uncorrected = State(raw_beam(result))
    states = [uncorrected, State(beam.phase_codes, beam.attenuator_codes, corrected=True)]
    pace = Pace("verify", 2 * _GAIN_PAIRS)
    for state in states * _GAIN_PAIRS:
        level = read_level(station, state, result)
        recorder.add(GainReading(corrected=state.corrected, s21=np.array([level])))
        yield from pace.step(level)


def _judge(recorder: Recorder, beam: Beam, shaping: Shaping) -> None:
    entries, result = recorder.run.entries, recorder.run.calibration
    weights, bench = result.scale * beam.weights, layout_of(result, "Verify")
    # Leakage is in these readings too, and moves the gain of a few elements by a decibel.
    field = predict(bench, weights, "horizontal", np.zeros(1))[0] + (result.solution.leakage or 0)
    predicted_db = float(decibels(field))
    verified = Verified(segment=recorder.segment, predicted_db=predicted_db, shaping=shaping)
    found = read_verification(entries, verified)
    outcome = gain_outcome(found.difference_db, attenuated=bool(beam.attenuator_codes.any()))
    recorder.add(naming_stored_curve(outcome, result))
    if found.sweeps:
        findings = judge_beams(result, sweep_tests(entries, result, found.sweeps))
        findings += clipping_findings(result, shaping)
        outcome = Outcome(test="sweep", findings=findings, bench_causes=bench_causes(findings))
        recorder.add(naming_stored_curve(outcome, result))
    recorder.add(verified)
