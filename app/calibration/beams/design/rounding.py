"""From continuous weights to codes: round, then step single elements while the cost falls."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.design.cost import Goal
from allon.common.arrays import Complexes, Floats, Ints
from allon.common.units import decibels

_PENALTY = 1e3
_MOST_PASSES = 8
_COARSE_STATES = 16
_TRIALS = 512
"""With coarse shifters, this over the number of elements is how many common phases are tried."""


@dataclass(frozen=True, eq=False)
class Channels:
    """At phase code c and attenuator code a, element n gives responses[n, c] * curve.factors[a]."""

    responses: Complexes
    curve: AttenuatorCurve

    @cached_property
    def full_sizes(self) -> Floats:
        return np.asarray(np.maximum(np.abs(self.responses).mean(axis=1), 1e-9))

    def weights(self, phase_codes: Ints, attenuator_codes: Ints) -> Complexes:
        chosen = self.responses[np.arange(len(phase_codes)), phase_codes]
        return np.asarray(chosen * self.curve.factors[attenuator_codes])

    def nearest(self, wanted: Complexes) -> tuple[Ints, Ints]:
        """The phase and attenuator codes that come nearest to these weights."""
        attenuations = self.curve.codes(decibels(self.responses) - decibels(wanted)[:, None])
        options = self.responses * self.curve.factors[attenuations]
        codes = np.abs(options - wanted[:, None]).argmin(axis=1)
        return codes, attenuations[np.arange(len(codes)), codes]

    def neighbours(self, phase_codes: Ints, attenuator_codes: Ints) -> tuple[Ints, Ints]:
        """N x 9 of each: an element's own codes first, then those that are one step away."""
        phase_steps, loss_steps = np.array(np.meshgrid([0, -1, 1], [0, -1, 1])).reshape(2, -1)
        by_loss = np.argsort(-self.curve.gain_db, kind="stable")  # it need not be monotonic
        ranks = np.argsort(by_loss)[attenuator_codes]
        phases = (phase_codes[:, None] + phase_steps) % self.responses.shape[1]
        return phases, by_loss.take(ranks[:, None] + loss_steps, mode="clip")


def best_codes(goal: Goal, channels: Channels, weights: Complexes) -> tuple[Ints, Ints]:
    """The phase and attenuator codes. The common phase is free, and changes how they round."""
    count, levels = channels.responses.shape
    trials = int(np.clip(_TRIALS // count, 1, 8)) if levels <= _COARSE_STATES else 1
    found = []
    for turn in np.exp(2j * np.pi * (np.arange(trials) - trials // 2) / (trials * levels)):
        turned = replace(
            goal, penalty=_PENALTY, near=None if goal.near is None else goal.near * turn
        )
        found.append(_descend(turned, channels, *channels.nearest(weights * turn)))
    return min(found, key=lambda trial: trial[0])[1:]


def _descend(
    goal: Goal, channels: Channels, phases: Ints, attenuations: Ints
) -> tuple[float, Ints, Ints]:
    """Coordinate descent: each element in turn takes the best of the codes next to its own."""
    factors, weights = channels.curve.factors, channels.weights(phases, attenuations)
    for _ in range(_MOST_PASSES):
        pattern, moved = goal.pattern(weights), False
        neighbours = channels.neighbours(phases, attenuations)
        for element in np.argsort(-np.abs(weights)):
            near_phases, near_losses = (codes[element] for codes in neighbours)
            options = np.tile(weights, (len(near_phases), 1))
            options[:, element] = channels.responses[element, near_phases] * factors[near_losses]
            changes = (options[:, element] - weights[element]).astype(pattern.dtype)
            patterns = pattern + changes[:, None] * goal.fields[:, element].copy()
            costs = goal.costs(options, patterns)
            if costs[best := int(costs.argmin())] < costs[0] - 1e-6:
                phases[element], attenuations[element] = near_phases[best], near_losses[best]
                weights, pattern, moved = options[best], patterns[best], True
        if not moved:
            break
    return float(goal.costs(weights, goal.pattern(weights))), phases, attenuations
