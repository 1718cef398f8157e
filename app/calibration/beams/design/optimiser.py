"""The best weights before rounding: L-BFGS-B over sizes and phases, under a rising penalty."""

import math
from dataclasses import replace

import numpy as np

from allon.calibration.beams.design.cost import Goal
from allon.common.arrays import Complexes, Floats

_PENALTIES = (10.0, 100.0, 1e3, 1e4)
_MOST_STEPS = 120
"""For each penalty."""
_GAIN_WEIGHT_OUT_OF_REACH = 0.1
"""Then 1 dB of gain is still worth 0.1 dB of sidelobe, so that none is given up for nothing."""
_LEVEL_MET = 1.06
"""Half a decibel."""
_OUTER_SLACKS = (1.0, 1.41, 2.0)
"""0, 3 and 6 dB."""


def optimise(goal: Goal, start: Complexes, least: Floats, most: Floats) -> tuple[Goal, Complexes]:
    """The weights with sizes from `least` to `most`, and the goal that they meet.

    The sidelobes near the horizon get the least slack with which they do not raise the others.
    """
    without_outer = None
    for slack in _OUTER_SLACKS:
        met, weights = _lowest_level(replace(goal, outer_slack=slack), start, least, most)
        if met.level <= goal.level or not goal.outer:
            return met, weights
        free = replace(goal, outer_slack=math.inf)
        without_outer = without_outer or _lowest_level(free, start, least, most)
        if met.level <= _LEVEL_MET * without_outer[0].level:
            return met, weights
    assert without_outer is not None
    return without_outer


def _lowest_level(
    goal: Goal, start: Complexes, least: Floats, most: Floats
) -> tuple[Goal, Complexes]:
    """The goal's level, or else the lowest that costs no more gain than its floor allows."""
    weights, unbounded = start, replace(goal, floor=0.0)
    for penalty in _PENALTIES:
        weights, _ = _minimise(replace(unbounded, penalty=penalty), weights, least, most)
        if goal.gain(weights) < goal.floor:
            break
    else:
        if goal.sidelobe(weights) <= _LEVEL_MET * goal.level:
            return goal, weights
    goal = replace(goal, gain_weight=_GAIN_WEIGHT_OUT_OF_REACH)
    weights, level = start, goal.sidelobe(start)
    for penalty in _PENALTIES:
        weights, level = _minimise(replace(goal, penalty=penalty), weights, least, most, level)
    return replace(goal, level=level), weights


def _minimise(
    goal: Goal, start: Complexes, least: Floats, most: Floats, level: float | None = None
) -> tuple[Complexes, float]:
    """Given a `level` to start from, log t is a variable too, and is added to the cost."""
    from scipy.optimize import Bounds, minimize  # slow to load

    count, lowest = len(start), math.log(goal.level)
    # Sizes, phases and the level are scaled so that a step in any changes the cost about as much.
    unit = float(np.abs(start).mean())
    arms = np.maximum(np.abs(start) / unit, 0.3)
    lever = math.sqrt(count) * goal.level * 3

    def unpacked(values: Floats) -> tuple[Floats, Complexes, float]:
        turns = np.exp(1j * values[count:-1] / arms)
        return unit * values[:count], turns, math.exp(lowest + values[-1] / lever)

    def cost(values: Floats) -> tuple[float, Floats]:
        sizes, turns, now = unpacked(values)
        total, by_weight, by_level = goal.gradient(sizes * turns, now)
        by_weight = by_weight * turns
        slopes = unit * by_weight.real, -sizes / arms * by_weight.imag, [(by_level + 1) / lever]
        return total + values[-1] / lever, np.concatenate(slopes)

    raised = 0.0 if level is None else lever * math.log(max(level / goal.level, 1))
    free = np.full(count, np.inf)
    highest = 0.0 if level is None else -lever * lowest
    found = minimize(
        cost,
        np.concatenate(
            [np.clip(np.abs(start), least, most) / unit, np.angle(start) * arms, [raised]]
        ),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(np.r_[least / unit, -free, 0.0], np.r_[most / unit, free, highest]),
        options={"maxiter": _MOST_STEPS, "ftol": 1e-6, "gtol": 1e-7},
    )
    sizes, turns, now = unpacked(found.x)
    return sizes * turns, now
