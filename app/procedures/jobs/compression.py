"""Whether the receiver is to blame for a beam that is not as predicted.

A formed beam is N times as strong as a calibration's states, so it can compress a receiver that
they did not. The beam is read against a weak state with the same attenuator codes, at two source
powers. Only compression behind the elements makes their ratio rise as the power falls.
"""

from functools import partial

import numpy as np

from allon.calibration.beams.judging.sweep import SweepStates
from allon.calibration.diagnosis.findings import compression
from allon.calibration.echoes.later_readings import main_levels
from allon.calibration.solution import Finding
from allon.common.errors import InputError, InstrumentError, LinkError
from allon.common.units import decibels
from allon.procedures.acquire import Point, Points, acquire
from allon.procedures.contact.compression import ALLOWED_DB
from allon.procedures.events import Procedure
from allon.procedures.hardware.station import State, Station
from allon.record.entries.readings import PrecheckReading
from allon.record.recorder import Recorder

_POWER_STEP_DB, _WEAKER_DB = 6.0, 10.0
_PAIRS, _SIGMAS = 8, 4.0


def find_compression(
    station: Station, recorder: Recorder, sweep: SweepStates
) -> Procedure[tuple[Finding, ...]]:
    """It leaves the power lowered, and finds nothing where allon cannot lower it."""
    result, power_dbm = recorder.run.calibration, station.bench.power_dbm
    if station.bench.power_key is None or power_dbm is None:
        return ()
    beam = len(sweep.angles_deg) // 2
    weak = int(np.argmin(np.abs(sweep.predicted_db[beam] - sweep.predicted_db - _WEAKER_DB)))
    states = [State(sweep.phase_codes[k], sweep.attenuator_codes[k], True) for k in (weak, beam)]
    pair = [Point(state, partial(PrecheckReading, codes=state.phase_codes)) for state in states]
    points = Points("check", pair * _PAIRS, level_of=result)
    sweeps = yield from acquire(station, recorder, points)
    try:
        station.set_power(power_dbm - _POWER_STEP_DB)
    except (InstrumentError, InputError) as error:
        if isinstance(error, LinkError):
            raise
        return ()
    sweeps += yield from acquire(station, recorder, points)
    levels_db = decibels(main_levels(result, np.array(sweeps))).reshape(2, _PAIRS, 2)
    full_db, lowered_db = levels_db[..., 1] - levels_db[..., 0]
    rise_db = float(lowered_db.mean() - full_db.mean())
    sigma_db = np.sqrt((full_db.var(ddof=1) + lowered_db.var(ddof=1)) / _PAIRS)
    return (compression("warn", rise_db),) if rise_db > max(ALLOWED_DB, _SIGMAS * sigma_db) else ()
