"""Verify: test a correction with the probe at boresight. It needs no turntable."""

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam, raw_beam
from allon.calibration.beams.patterns import predict
from allon.common.units import decibels
from allon.procedures import steps
from allon.procedures.events import Pace, Procedure
from allon.procedures.station import State, Station
from allon.procedures.testing import (
    after_any_long_pause,
    check_same_unit,
    default_shaping,
    under_test,
)
from allon.record.recorder import Recorder
from allon.record.run import Run
from allon.record.verification import GainReading, Verified, gain_outcome, read_verification

_GAIN_PAIRS = 3


def verify(station: Station, run: Run, shaping: Shaping | None = None) -> Procedure[Run]:
    """Measure the corrected and the uncorrected gain at boresight, and judge it."""
    run = run.reopened()
    shaping = shaping or default_shaping(station, run)
    with under_test(station, run, "verify", run.correction(shaping)) as recorder:
        yield from check_same_unit(station, recorder)
        while not (yield from _measure(station, recorder, shaping)):
            pass
    return recorder.run


def _measure(station: Station, recorder: Recorder, shaping: Shaping) -> Procedure[bool]:
    """Returns False if a long pause came between its readings, which must then be taken again."""
    result = recorder.run.calibration
    beam = make_beam(result, shaping)
    predicted = predict(station.bench, result.scale * beam.weights, "horizontal", np.zeros(1))
    states = [State(raw_beam(result)), State(beam.phase_codes, beam.attenuator_codes, True)]
    pace = Pace("verify", 2 * _GAIN_PAIRS)
    for state in states * _GAIN_PAIRS:
        if (yield from after_any_long_pause(station, recorder)):
            return False
        level = steps.at_main_frequency(station, station.read(state))
        recorder.add(GainReading(corrected=state.corrected, s21=np.array([level])))
        yield from pace.step(level)
    verified = Verified(
        segment=recorder.segment, predicted_db=float(decibels(predicted[0])), shaping=shaping
    )
    difference_db = read_verification(recorder.run.entries, verified).difference_db
    recorder.add(gain_outcome(difference_db, attenuated=bool(beam.attenuator_codes.any())))
    recorder.add(verified)
    return True
