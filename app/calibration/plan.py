"""Which states to measure, and in what order."""

from dataclasses import dataclass

import numpy as np

from allon.calibration.measurement import Scheme
from allon.codebooks.codebook import Codebook
from allon.common.arrays import Ints

MODES = ("minimal", "standard", "precise")


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    codes: Ints
    """M x N, as they go to the hardware."""
    phase_states: int
    mode: str
    """One of MODES, "custom" for a chosen number of states, or the scheme's name."""
    scheme: Scheme = "all-on"
    seed: int = 0
    method: str = ""
    origin: str = ""
    codebook_condition_number: float = 1.0


def state_count(elements: int, mode: str) -> int:
    spare = {"minimal": 0, "standard": max(16, round(0.3 * elements)), "precise": 3 * elements}
    return elements + spare[mode]


def make_plan(
    codebook: Codebook, mode: str = "standard", states: int | None = None, seed: int = 0
) -> Plan:
    count = states or max(codebook.states, state_count(codebook.elements, mode))
    random, levels = np.random.default_rng(seed), codebook.phase_states
    copies = [
        random.permutation(codebook.codes)
        + random.integers(levels, size=(codebook.states, 1))
        + random.integers(levels, size=codebook.elements)
        for _ in range(-(-count // codebook.states))
    ]
    return Plan(
        codes=np.concatenate(copies)[:count] % levels,
        phase_states=levels,
        mode=mode if states is None else "custom",
        seed=seed,
        method=codebook.method,
        origin=codebook.origin,
        codebook_condition_number=codebook.condition_number,
    )
