"""How long the array needs after a new state, found by switching between two states."""

from collections.abc import Callable

import numpy as np

from allon.common.units import frequency_text
from allon.procedures.contact.link import SETTLED_S, LinkTrial
from allon.procedures.contact.report import Proposal
from allon.procedures.events import Procedure, Progress
from allon.procedures.hardware.station import Station

KEY = "beamformer.settle_s"
WAITS_S = (0.0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
RESIDUE = 0.005
"""Settled means that less than this share of the step is left: about 0.3°."""
_MOST_NOISE = 0.05
"""As a share of the step. With more, a harmful residue could hide."""
_SWITCHES = 6
_MARGIN = 2


def measure_settling(
    station: Station, trial: LinkTrial, usable: Callable[[complex], complex]
) -> Procedure[Proposal]:
    """`usable` takes from a reading what has a meaning: all of it, or its magnitude."""
    pair = trial.farthest_pair
    step = float(np.abs(trial.levels[:, None] - trial.levels).max())
    unseen = 3 * trial.noise * np.sqrt(2 / _SWITCHES) / step
    if unseen > _MOST_NOISE:
        text = "The readings are too noisy to show the settling time. Narrow the bandwidth."
        return Proposal(KEY, "unknown", text)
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
        return Proposal(KEY, "fault", text)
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
        return Proposal(KEY, "confirmed", text)
    if needed_s:
        text += f" Twice that, {1000 * safe_s:g} ms, leaves a margin."
    return Proposal(KEY, "change", text, safe_s)
