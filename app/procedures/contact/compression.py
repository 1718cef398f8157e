"""A source power that does not compress, found by lowering the power under a formed beam.

A formed beam is the strongest signal that the receiver will meet: N times the power of a random
state. The power is never raised above the bench's, which is all that the lab has vouched for.
"""

from dataclasses import dataclass

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.measurement import Measurement
from allon.calibration.solver.solve import solve
from allon.common.errors import InputError, InstrumentError, LinkError
from allon.procedures.contact.report import Proposal
from allon.procedures.events import Pace, Procedure, Progress
from allon.procedures.hardware.station import State, Station
from allon.procedures.planning import choose_plan

ALLOWED_DB = 0.2
_STEP_DB, _STEPS = 5.0, 10
_REPEATS = 8
_MOST_SIGMA_DB = 0.05
_BEAM_SHARE = 0.8
"""Of the strongest random state, which in a small array can be as good as the beam."""
_STEP_SHARE = 1 - 10 ** (-_STEP_DB / 10)
"""Slight compression goes as the power, so one step down takes this share of it away."""

NO_SOURCE = Proposal(
    "source.power_dbm",
    "unknown",
    "allon does not control the source, so it cannot lower the power to look for compression. "
    "Each run's verdict still checks for it.",
)


@dataclass(frozen=True)
class _Gain:
    power_dbm: float
    gain_db: float
    sigma_db: float


def find_power(station: Station, bench: Bench) -> Procedure[Proposal]:
    """`bench` is the station's, with what first contact has learnt so far."""
    if bench.power_key is None or bench.power_dbm is None:
        return NO_SOURCE
    try:
        beam = yield from _formed_beam(station, bench)
    except InputError as refusal:
        return Proposal(bench.power_key, "unknown", "No beam could be formed. " + str(refusal))
    gains = [(yield from _gain(station, bench, beam, bench.power_dbm))]
    why_not = "the beam is still compressed"
    for step in range(1, _STEPS + 1):
        power_dbm = bench.power_dbm - step * _STEP_DB
        try:
            station.set_power(power_dbm)
        except LinkError:
            raise
        except (InstrumentError, InputError):
            why_not = "the source goes no lower"
            break
        gains.append((yield from _gain(station, bench, beam, power_dbm)))
        if np.hypot(gains[-1].sigma_db, gains[-2].sigma_db) > _MOST_SIGMA_DB:
            why_not = "the readings are too noisy. Narrow the bandwidth, and try again"
            break
        if (rise_db := gains[-1].gain_db - gains[-2].gain_db) / _STEP_SHARE <= ALLOWED_DB:
            return _proposal(bench.power_key, gains, max(rise_db, 0) / _STEP_SHARE)
    found_db = max(each.gain_db - 2 * each.sigma_db for each in gains) - gains[0].gain_db
    text = (
        f"No power was found to be free of compression: at {gains[-1].power_dbm:g} dBm {why_not}."
    )
    if found_db > ALLOWED_DB:
        text += f" At {bench.power_dbm:g} dBm it is {found_db:.1f} dB or more."
    return Proposal(bench.power_key, "unknown", text)


def _proposal(key: str, gains: list[_Gain], left_db: float) -> Proposal:
    given, linear = gains[0], gains[-2]
    if given is linear:
        text = f"At {given.power_dbm:g} dBm a formed beam is compressed by under {ALLOWED_DB} dB."
        return Proposal(key, "confirmed", text)
    text = (
        f"A formed beam is compressed by {linear.gain_db + left_db - given.gain_db:.1f} dB at "
        f"{given.power_dbm:g} dBm, and by under {ALLOWED_DB} dB at {linear.power_dbm:g} dBm. "
        "The lower power costs as much in signal to noise. Keep the higher one if it is the "
        "array's own amplifiers that compress, and they will work at that level."
    )
    return Proposal(key, "change", text, linear.power_dbm)


def _formed_beam(station: Station, bench: Bench) -> Procedure[State]:
    """From a quick calibration, which need only be good to some tens of degrees."""
    array = bench.array
    plan, _ = choose_plan(len(array.elements), array.levels, power_only=bench.power_only)
    pace, readings = Pace("measure", len(plan.codes)), []
    for codes in plan.codes:
        readings.append(station.read(State(codes), settle_s=bench.beamformer.settle_s))
        yield from pace.step(readings[-1][0])
    yield Progress("solve")
    measurement = Measurement(
        codes=plan.codes,
        readings=np.abs(readings) + 0j if bench.power_only else np.array(readings),
        phase_states=array.levels,
        phase_sign=array.phase_sign,
        power_only=bench.power_only,
    )
    turns = -array.phase_sign * np.angle(solve(measurement).gains) / (2 * np.pi)
    beam = State(np.rint(turns * array.levels).astype(np.int64) % array.levels)
    level = abs(station.read(beam, settle_s=bench.beamformer.settle_s)[0])
    if level < _BEAM_SHARE * np.abs(readings).max():
        raise InputError("A quick calibration gave a beam that is weaker than a random state.")
    return beam


def _gain(station: Station, bench: Bench, beam: State, power_dbm: float) -> Procedure[_Gain]:
    sizes = []
    for _ in range(_REPEATS):
        sizes.append(abs(station.read(beam, settle_s=bench.beamformer.settle_s)[0]))
        yield Progress("check", reading=sizes[-1])
    levels_db = 20 * np.log10(np.maximum(sizes, 1e-300))
    # A VNA has divided by its source power already.
    gain_db = levels_db.mean() - (0.0 if bench.receiver is None else power_dbm)
    return _Gain(power_dbm, float(gain_db), float(levels_db.std(ddof=1) / np.sqrt(_REPEATS)))
