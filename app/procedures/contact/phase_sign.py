"""Whether a higher phase code leads or lags, found by turning all elements together."""

import numpy as np

from allon.procedures.contact.link import LinkTrial
from allon.procedures.contact.report import Proposal
from allon.procedures.events import Pace, Procedure
from allon.procedures.hardware.station import State, Station

KEY = "array.phase_sign"
_TURNS, _STATES = 8, 2
_CLEAR_RATIO = 4.0
"""By which the reading must follow one direction better than the other."""

FROM_POWER = Proposal(
    KEY,
    "unknown",
    "Power alone cannot show the phase sign. The beam at boresight is right with either sign, but "
    "the wrong one steers to the mirrored angle: steer a beam once, and see on which side it lies.",
)


def measure_phase_sign(station: Station, trial: LinkTrial, settle_s: float) -> Procedure[Proposal]:
    """A code added to every element turns the reading by that code's angle, or by minus it."""
    array = station.bench.array
    if array.levels == 2:
        return Proposal(KEY, "confirmed", "With two phase states, both signs mean the same.")
    steps = np.unique(np.arange(_TURNS) * array.levels // _TURNS)
    nominal = np.exp(2j * np.pi * steps / array.levels)
    pace, leads, lags = Pace("check", _STATES * len(steps)), 0.0, 0.0
    for state in trial.states[np.argsort(-np.abs(trial.levels))[:_STATES]]:
        readings = []
        for step in steps:
            turned = State((state + step) % array.levels)
            readings.append(station.read(turned, settle_s=settle_s)[0])
            yield from pace.step(readings[-1])
        # The constant column takes up leakage, which does not turn.
        columns = np.column_stack([nominal, nominal.conj(), np.ones(len(steps))])
        forward, backward, _ = np.abs(np.linalg.lstsq(columns, np.array(readings))[0])
        leads, lags = leads + forward, lags + backward
    if max(leads, lags) < _CLEAR_RATIO * max(min(leads, lags), trial.noise / 2):
        text = (
            "The reading's phase does not follow the codes in either direction. "
            "Check <key array.phase_bits>, and that the beamformer takes codes and not degrees."
        )
        return Proposal(KEY, "fault", text)
    sign = 1 if leads > lags else -1
    text = f"A higher code {'leads' if sign == 1 else 'lags'}, so the phase sign is {sign}."
    if sign == array.phase_sign:
        return Proposal(KEY, "confirmed", text)
    return Proposal(KEY, "change", text, sign)
