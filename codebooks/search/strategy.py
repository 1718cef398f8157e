"""The search strategy for one size: try many families briefly, then go on with the best.

Work is counted in nominal seconds, from the size of each step and not from the clock, so that a
seed gives the same search on every machine.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from allon.codebooks.codebook import is_exact
from allon.codebooks.pattern import Pattern
from allon.codebooks.search.family import Family, families
from allon.codebooks.search.levenberg_marquardt import minimise_residuals
from allon.codebooks.search.matching import exact_pair, matching_seconds
from allon.codebooks.search.tabu import LANES, tabu_search
from allon.common.arrays import Floats, Ints

_COARSE = 8  # up to this many phase states, random starts do as well as optimised ones
_MATCHING_SHARE = 0.4
_SCREENING_SHARE = 0.4
_ROUNDS = 16


@dataclass
class _FamilyScore:
    """How one family has done at one number of phase states."""

    family: Family
    kappa: float = math.inf
    trials: int = 0
    repeats: int = 0
    """Trials that gave the same best κ again. After two, the family is dropped."""


@dataclass
class _SearchState:
    rng: np.random.Generator
    deadline: float
    spent: float = 0.0
    best: dict[int, Pattern] = field(default_factory=dict)
    optimised: dict[Family, Floats] = field(default_factory=dict)

    def has_time(self, work_s: float) -> bool:
        return self.spent < work_s and time.time() < self.deadline

    def is_unsolved(self, phase_states: int) -> bool:
        fitting = (found for states, found in self.best.items() if phase_states % states == 0)
        return not any(is_exact(found.condition_number) for found in fitting)

    def match(self, candidates: list[Family], work_s: float) -> None:
        """Look for an exact pair at 2 bits, in as many families as `work_s` pays for."""
        for family in sorted(candidates, key=lambda family: family.unknowns):
            if not family.layout.pair or not self.has_time(work_s - matching_seconds(family)):
                return
            self.spent += matching_seconds(family)
            if pattern := exact_pair(family):
                self.best[4] = pattern
                return

    def trial(self, score: _FamilyScore, phase_states: int) -> None:
        family = score.family
        steps = min(20 + family.unknowns * (1 + 3 * score.trials), 2000)
        start = self._start(family, phase_states, restart=score.trials > 0)
        codes, flatness = tabu_search(family, start, phase_states, steps, self.rng)
        self.spent += 2e-3 + steps * _step_seconds(family)
        lanes = np.argsort(-flatness)[: 1 if family.layout.free_shape[0] <= 2 else 6]
        patterns = [family.pattern(codes[:, lane], phase_states) for lane in lanes]
        found = min(patterns, key=lambda pattern: pattern.condition_number)
        score.repeats += math.isclose(found.condition_number, score.kappa, rel_tol=1e-9)
        score.kappa, score.trials = min(score.kappa, found.condition_number), score.trials + 1
        if found.condition_number <= self.best.get(phase_states, found).condition_number:
            self.best[phase_states] = found

    def _start(self, family: Family, phase_states: int, restart: bool) -> Ints:
        if phase_states <= _COARSE:
            return self.rng.integers(phase_states, size=(family.unknowns, LANES))
        if family not in self.optimised or (restart and self.rng.random() < 0.5):
            self.optimised[family] = self._optimised_phases(family)
        turns = self.optimised[family] / (2 * np.pi)
        # A common phase changes nothing but the rounding, so each lane rounds differently.
        scaled = turns[np.arange(LANES) % len(turns)].T * phase_states + self.rng.random(LANES)
        return np.floor(scaled).astype(np.int64) % phase_states

    def _optimised_phases(self, family: Family) -> Floats:
        starts = int(np.clip(600 // family.unknowns, 8, LANES))
        phases = self.rng.uniform(0, 2 * np.pi, (starts, family.unknowns))
        phases, costs = minimise_residuals(family, phases, _ROUNDS)
        self.spent += _ROUNDS * (8e-4 + starts * _step_seconds(family) * 0.6)
        return phases[np.argsort(costs)[: starts // 2]]


def _step_seconds(family: Family) -> float:
    """The nominal seconds that one step of the tabu search takes."""
    rows, columns, frequencies = family.terms[2].shape
    return float(3e-5 + 1.5e-7 * (family.unknowns + rows * rows * columns) * (frequencies + 4))


def search(
    elements: int,
    shares: Mapping[int, float],
    work_s: float,
    rng: np.random.Generator,
    deadline: float = math.inf,
) -> list[Pattern]:
    """The best pattern found for each number of phase states, for this many `elements`.

    `shares` gives each number of phase states its relative share of `work_s`, the budget in
    nominal seconds. `deadline`, a `time.time()`, ends the search early.
    """
    state = _SearchState(rng, deadline)
    scores: dict[int, list[_FamilyScore]] = {states: [] for states in sorted(shares)}
    candidates = families(elements, rng)
    if 4 in shares:
        state.match(candidates, _MATCHING_SHARE * work_s)
    screened_by = state.spent + _SCREENING_SHARE * (work_s - state.spent)
    # Few unknowns are searched sooner and more thoroughly, so those families tend to come first.
    for family in sorted(candidates, key=lambda f: f.unknowns * rng.lognormal(0, 0.6)):
        if not state.has_time(screened_by):
            break
        for states in filter(state.is_unsolved, scores):
            scores[states].append(_FamilyScore(family))
            state.trial(scores[states][-1], states)
    _concentrate(state, scores, shares, work_s)
    return list(state.best.values())


def _concentrate(
    state: _SearchState,
    scores: dict[int, list[_FamilyScore]],
    shares: Mapping[int, float],
    work_s: float,
) -> None:
    spent = dict.fromkeys(scores, 0.0)
    while spent and state.has_time(work_s):
        states = min(spent, key=lambda states: spent[states] / shares[states])
        promising = sorted((r for r in scores[states] if r.repeats < 2), key=_expected_excess)
        if not promising or not state.is_unsolved(states):
            del spent[states]
            continue
        before = state.spent
        state.trial(promising[(state.rng.geometric(0.4) - 1) % len(promising)], states)
        spent[states] += state.spent - before


def _expected_excess(score: _FamilyScore) -> float:
    """The κ - 1 that the family may reach: lower than its best while it has had few trials."""
    return (score.kappa - 1) * (1 - 0.3 / score.trials)
