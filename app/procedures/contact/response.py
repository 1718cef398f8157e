"""How a new bench's readings follow its states: above the noise, how soon, and which way round.

The settling time is found by switching between two states, and the phase sign by turning all
elements together.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from allon.common.arrays import Complexes, Ints
from allon.common.units import frequency_text
from allon.procedures.contact.report import Proposal
from allon.procedures.events import Pace, Procedure, Progress
from allon.procedures.hardware.station import State, Station

SETTLED_S = 0.1
"""The least wait at which the first readings are taken, before the settling time is known."""
_STATES, _REPEATS = 8, 3
_LIVE_RATIO = 2.5
"""Of the spread between states over the noise."""
_SETTLE_KEY = "beamformer.settle_s"
WAITS_S = (0.0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
RESIDUE = 0.005
"""Settled means that less than this share of the step is left: about 0.3°."""
_MOST_NOISE = 0.05
"""As a share of the step. With more, a harmful residue could hide."""
_SWITCHES = 6
_MARGIN = 2
_SIGN_KEY = "array.phase_sign"
_TURNS, _TURNED_STATES = 8, 2
_CLEAR_RATIO = 4.0
"""By which the reading must follow one direction better than the other."""

SIGN_FROM_POWER = Proposal(
    _SIGN_KEY,
    "unknown",
    "Power alone cannot show the phase sign. The beam at boresight is right with either sign, but "
    "the wrong one steers to the mirrored angle: steer a beam once, and see on which side it lies.",
)


@dataclass(frozen=True, eq=False)
class LinkTrial:
    states: Ints
    readings: Complexes
    """One row a state, and a column for each repeat."""

    @property
    def levels(self) -> Complexes:
        return np.asarray(self.readings.mean(axis=1))

    @property
    def noise(self) -> float:
        """The standard deviation of one reading; never quite 0."""
        floor = 1e-9 * float(np.abs(self.readings).max()) + 1e-300
        return max(float(np.sqrt(np.mean(np.var(self.readings, axis=1, ddof=1)))), floor)

    @property
    def follows_states(self) -> bool:
        return float(np.std(self.levels, ddof=1)) > _LIVE_RATIO * self.noise

    @property
    def magnitudes(self) -> "LinkTrial":
        return LinkTrial(self.states, np.abs(self.readings) + 0j)

    @property
    def farthest_pair(self) -> tuple[State, State]:
        """The two states whose readings differ most."""
        distances = np.abs(self.levels[:, None] - self.levels)
        first, second = np.unravel_index(np.argmax(distances), distances.shape)
        return State(self.states[first]), State(self.states[second])


def try_link(station: Station, wait_s: float) -> Procedure[LinkTrial]:
    """Read random states. Each is set once and left for `wait_s` before its readings count.

    So a beamformer that is slow, or one state behind, still shows that it works.
    """
    array = station.bench.array
    states = np.random.default_rng(0).integers(array.levels, size=(_STATES, len(array.elements)))
    pace = Pace("check", _STATES * (1 + _REPEATS))
    readings = np.zeros((_STATES, 1 + _REPEATS), dtype=np.complex128)
    for row, column in np.ndindex(readings.shape):
        settle_s = wait_s if column == 0 else None
        readings[row, column] = station.read(State(states[row]), settle_s=settle_s)[0]
        yield from pace.step(readings.item(row, column))
    return LinkTrial(states, readings[:, 1:])


def measure_settling(
    station: Station, trial: LinkTrial, usable: Callable[[complex], complex]
) -> Procedure[Proposal]:
    """`usable` takes from a reading what has a meaning: all of it, or its magnitude."""
    pair = trial.farthest_pair
    step = float(np.abs(trial.levels[:, None] - trial.levels).max())
    unseen = 3 * trial.noise * np.sqrt(2 / _SWITCHES) / step
    if unseen > _MOST_NOISE:
        text = "The readings are too noisy to show the settling time. Narrow the bandwidth."
        return Proposal(_SETTLE_KEY, "unknown", text)
    tolerance = max(RESIDUE, unseen)

    def has_settled(wait_s: float) -> Procedure[bool]:
        """Compares the reading after `wait_s` with one of the same state, much later."""
        later_s, early, late = max(SETTLED_S, 2 * wait_s), [], []
        station.read(pair[1], settle_s=later_s)
        for switch in range(_SWITCHES):
            early.append(usable(station.read(pair[switch % 2], settle_s=wait_s)[0]))
            late.append(usable(station.read(pair[switch % 2], settle_s=later_s)[0]))
            yield Progress("check", reading=late[-1])
        signs = (-1) ** np.arange(_SWITCHES)
        # A state that never arrives would give equal readings too, so the step must be there.
        arrived = abs(2 * np.mean(signs * np.array(late))) > step / 2
        return bool(arrived and abs(np.mean(signs * np.subtract(early, late))) <= tolerance * step)

    failed = -1
    for passed in (0, WAITS_S.index(0.02), WAITS_S.index(0.2), len(WAITS_S) - 1):
        if (yield from has_settled(WAITS_S[passed])):
            break
        failed = passed
    else:
        text = (
            f"After {WAITS_S[-1]:g} s a reading still shows the state before. The beamformer "
            "probably latches before it has the new values: check the order of its commands."
        )
        return Proposal(_SETTLE_KEY, "fault", text)
    while passed - failed > 1:
        middle = (passed + failed) // 2
        if (yield from has_settled(WAITS_S[middle])):
            passed = middle
        else:
            failed = middle
    return _proposal(station, WAITS_S[passed], tolerance)


def _proposal(station: Station, needed_s: float, tolerance: float) -> Proposal:
    given_s, safe_s = station.bench.beamformer.settle_s, _MARGIN * needed_s
    wait = f"a wait of {1000 * needed_s:g} ms" if needed_s else "no wait"
    text = (
        f"With {wait}, a reading at a bandwidth of {frequency_text(station.bandwidth_hz)} is "
        f"within {100 * tolerance:.1f}% of its final value."
    )
    if needed_s <= given_s <= 2 * safe_s:
        return Proposal(_SETTLE_KEY, "confirmed", text)
    if needed_s:
        text += f" Twice that, {1000 * safe_s:g} ms, leaves a margin."
    return Proposal(_SETTLE_KEY, "change", text, safe_s)


def measure_phase_sign(station: Station, trial: LinkTrial, settle_s: float) -> Procedure[Proposal]:
    """A code added to every element turns the reading by that code's angle, or by minus it."""
    array = station.bench.array
    if array.levels == 2:
        return Proposal(_SIGN_KEY, "confirmed", "With two phase states, both signs mean the same.")
    steps = np.unique(np.arange(_TURNS) * array.levels // _TURNS)
    nominal = np.exp(2j * np.pi * steps / array.levels)
    pace, leads, lags = Pace("check", _TURNED_STATES * len(steps)), 0.0, 0.0
    for state in trial.states[np.argsort(-np.abs(trial.levels))[:_TURNED_STATES]]:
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
        return Proposal(_SIGN_KEY, "fault", text)
    sign = 1 if leads > lags else -1
    text = f"A higher code {'leads' if sign == 1 else 'lags'}, so the phase sign is {sign}."
    if sign == array.phase_sign:
        return Proposal(_SIGN_KEY, "confirmed", text)
    return Proposal(_SIGN_KEY, "change", text, sign)
