"""One size's search: try many families briefly, then spend the rest on those that did well."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from allon.codebooks.codebook import is_exact
from allon.codebooks.pattern import Pattern
from allon.codebooks.search.family import Family, families
from allon.codebooks.search.flatten import flatten
from allon.codebooks.search.matching import exact_pair, matching_effort
from allon.codebooks.search.tabu import LANES, tabu_search
from allon.common.arrays import Floats, Ints

_COARSE = 8  # up to this many phase states, random starts do as well as flattened ones
_MATCHING_SHARE = 0.4
_SCREENING_SHARE = 0.4
_ROUNDS = 16


@dataclass
class _Record:
    """How one family has done at one number of phase states."""

    family: Family
    kappa: float = math.inf
    trials: int = 0
    repeats: int = 0
    """A family that keeps giving the same best has no better."""


@dataclass
class _Contest:
    rng: np.random.Generator
    deadline: float
    spent: float = 0.0
    best: dict[int, Pattern] = field(default_factory=dict)
    flattened: dict[Family, Floats] = field(default_factory=dict)

    def has_time(self, effort: float) -> bool:
        return self.spent < effort and time.time() < self.deadline

    def is_open(self, phase_states: int) -> bool:
        fitting = (found for states, found in self.best.items() if phase_states % states == 0)
        return not any(is_exact(found.condition_number) for found in fitting)

    def match(self, candidates: list[Family], effort: float) -> None:
        """Look for an exact pair at 2 bits, in as many families as the effort covers."""
        for family in sorted(candidates, key=lambda family: family.unknowns):
            if not family.layout.pair or not self.has_time(effort - matching_effort(family)):
                return
            self.spent += matching_effort(family)
            if pattern := exact_pair(family):
                self.best[4] = pattern
                return

    def trial(self, record: _Record, phase_states: int) -> None:
        family = record.family
        steps = min(20 + family.unknowns * (1 + 3 * record.trials), 2000)
        start = self._start(family, phase_states, afresh=record.trials > 0)
        codes, flatness = tabu_search(family, start, phase_states, steps, self.rng)
        self.spent += 2e-3 + steps * _step_effort(family)
        lanes = np.argsort(-flatness)[: 1 if family.layout.free_shape[0] <= 2 else 6]
        patterns = [family.pattern(codes[:, lane], phase_states) for lane in lanes]
        found = min(patterns, key=lambda pattern: pattern.condition_number)
        record.repeats += math.isclose(found.condition_number, record.kappa, rel_tol=1e-9)
        record.kappa, record.trials = min(record.kappa, found.condition_number), record.trials + 1
        if found.condition_number <= self.best.get(phase_states, found).condition_number:
            self.best[phase_states] = found

    def _start(self, family: Family, phase_states: int, afresh: bool) -> Ints:
        if phase_states <= _COARSE:
            return self.rng.integers(phase_states, size=(family.unknowns, LANES))
        if family not in self.flattened or (afresh and self.rng.random() < 0.5):
            self.flattened[family] = self._flat_phases(family)
        turns = self.flattened[family] / (2 * np.pi)
        # A common phase changes nothing but the rounding, so each lane rounds differently.
        scaled = turns[np.arange(LANES) % len(turns)].T * phase_states + self.rng.random(LANES)
        return np.floor(scaled).astype(np.int64) % phase_states

    def _flat_phases(self, family: Family) -> Floats:
        starts = int(np.clip(600 // family.unknowns, 8, LANES))
        phases = self.rng.uniform(0, 2 * np.pi, (starts, family.unknowns))
        phases, costs = flatten(family, phases, _ROUNDS)
        self.spent += _ROUNDS * (8e-4 + starts * _step_effort(family) * 0.6)
        return phases[np.argsort(costs)[: starts // 2]]


def _step_effort(family: Family) -> float:
    """Roughly the seconds that a step takes. Counting these, not the clock, repeats exactly."""
    rows, columns, frequencies = family.terms[2].shape
    return float(3e-5 + 1.5e-7 * (family.unknowns + rows * rows * columns) * (frequencies + 4))


def search(
    elements: int,
    shares: Mapping[int, float],
    effort: float,
    rng: np.random.Generator,
    deadline: float = math.inf,
) -> list[Pattern]:
    """The best pattern found for each number of phase states, which share the effort as given.

    A unit of effort takes about a second. `deadline`, a `time.time()`, ends the search early.
    """
    contest = _Contest(rng, deadline)
    records: dict[int, list[_Record]] = {states: [] for states in sorted(shares)}
    candidates = families(elements, rng)
    if 4 in shares:
        contest.match(candidates, _MATCHING_SHARE * effort)
    screened_by = contest.spent + _SCREENING_SHARE * (effort - contest.spent)
    # Few unknowns are searched sooner and more thoroughly, so those families tend to come first.
    for family in sorted(candidates, key=lambda f: f.unknowns * rng.lognormal(0, 0.6)):
        if not contest.has_time(screened_by):
            break
        for states in filter(contest.is_open, records):
            records[states].append(_Record(family))
            contest.trial(records[states][-1], states)
    _concentrate(contest, records, shares, effort)
    return list(contest.best.values())


def _concentrate(
    contest: _Contest, records: dict[int, list[_Record]], shares: Mapping[int, float], effort: float
) -> None:
    spent = dict.fromkeys(records, 0.0)
    while spent and contest.has_time(effort):
        states = min(spent, key=lambda states: spent[states] / shares[states])
        hopeful = sorted((r for r in records[states] if r.repeats < 2), key=_outlook)
        if not hopeful or not contest.is_open(states):
            del spent[states]
            continue
        before = contest.spent
        contest.trial(hopeful[(contest.rng.geometric(0.4) - 1) % len(hopeful)], states)
        spent[states] += contest.spent - before


def _outlook(record: _Record) -> float:
    """A family that has had few trials may still have much to give."""
    return (record.kappa - 1) * (1 - 0.3 / record.trials)
