"""Which states to measure, and in what order."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from allon.calibration.measurement import OFF, Scheme
from allon.codebooks.codebook import Codebook, phasors
from allon.common.arrays import Ints
from allon.common.errors import InputError

MODES = ("minimal", "standard", "precise")
SCHEMES = ("on-off", "rev")
MAX_STATES = 20_000
OVERLAP_STATES = 5
OVERLAP_STATES_TWICE = 3
POWER_OVERLAP_STATES = 9
POWER_OVERLAP_STATES_TWICE = 5
REV_STEPS = 4
MOST_DRAWS = 8
FEWEST_POWER_STATES_PER_ELEMENT = 3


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


def state_count(elements: int, mode: str, power_only: bool = False) -> int:
    """How many states a mode measures.

    A complex reading gives two real equations and a power reading one, which moreover has
    several solutions unless there are equations to spare. So power takes more states.
    """
    if mode not in MODES:
        raise InputError(f"There is no mode {mode!r}. Choose from {', '.join(MODES)}.")
    if power_only:
        standard = 4 * elements + 16
        counts = {"minimal": 3 * elements + 8, "precise": max(8 * elements, standard + 16)}
        return counts.get(mode, standard)
    standard = max(16, round(0.3 * elements))
    # For five elements or fewer, 4 N would be fewer states than the standard mode has.
    extra = {"minimal": 0, "standard": standard, "precise": max(standard, 3 * elements)}
    return elements + extra[mode]


def make_plan(
    codebook: Codebook,
    mode: str = "standard",
    states: int | None = None,
    seed: int = 0,
    power_only: bool = False,
) -> Plan:
    """Scrambled copies of the codebook, cut at the mode's number of states or at `states`.

    With `power_only`, the plan is for a receiver that reads no phase.
    """
    if power_only:
        check_power_suffices(codebook.elements, codebook.phase_states)
    count = max(codebook.states, state_count(codebook.elements, mode, power_only))
    if states is not None:
        count = _checked_count(states, codebook.elements, power_only)
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    random = np.random.default_rng(seed)
    codes = _copies(codebook, math.ceil(count / codebook.states), random)
    if count < codebook.states:
        codes = _most_independent(codes, codebook.phase_states, count)
    return Plan(
        # Redundant states all through the run, not just at its end, show the drift best.
        codes=random.permutation(codes[:count]),
        phase_states=codebook.phase_states,
        mode=mode if states is None else "custom",
        seed=seed,
        method=codebook.method,
        origin=codebook.origin,
        codebook_condition_number=codebook.condition_number,
    )


def scheme_plan(scheme: str, elements: int, phase_states: int) -> Plan:
    """The states of a classic scheme, which takes one element at a time."""
    if scheme == "on-off":
        codes = np.where(np.eye(elements, dtype=bool), 0, OFF)
    elif scheme == "rev":
        codes = _rev_codes(elements, phase_states)
    else:
        raise InputError(f"There is no scheme {scheme!r}. Choose from {', '.join(SCHEMES)}.")
    known = cast(Scheme, scheme)
    return Plan(codes=codes, phase_states=phase_states, mode=scheme, scheme=known, method=scheme)


def overlap_states(measured: int, power_only: bool = False) -> list[int]:
    """Which of the first `measured` rows to repeat after a break.

    They are the latest, between which the bench drifted least. Some come twice: that shows the
    noise, without which a changed array could not be told from a noisy one. A power says half as
    much as a complex reading, so with `power_only` there are more of both.
    """
    once, twice = OVERLAP_STATES, OVERLAP_STATES_TWICE
    if power_only:
        once, twice = POWER_OVERLAP_STATES, POWER_OVERLAP_STATES_TWICE
    latest = list(range(max(0, measured - once), measured))
    return latest + latest[:twice] if measured >= OVERLAP_STATES_TWICE else latest


def check_power_suffices(elements: int, phase_states: int, scheme: str = "all-on") -> None:
    """Raise InputError for an array, or a scheme, with which no powers could give the gains."""
    if scheme == "on-off":
        raise InputError(
            "The on-off scheme needs the phase of each reading, and only power is read. "
            "Use the default method, with all elements on, or REV."
        )
    if elements < 3:
        raise InputError(
            "Power alone needs at least 3 elements: of two, it cannot tell which is the stronger. "
            "Measure magnitude and phase."
        )
    if phase_states < 3:
        raise InputError(
            "Power alone cannot calibrate 1-bit phase shifters: an array and its mirror image, "
            "with every phase negated, give the same powers. Measure magnitude and phase."
        )


def _checked_count(states: int, elements: int, power_only: bool) -> int:
    if power_only and states < FEWEST_POWER_STATES_PER_ELEMENT * elements:
        raise InputError(
            f"{states:,} readings of power cannot determine {elements:,} elements reliably. "
            f"Ask for at least {FEWEST_POWER_STATES_PER_ELEMENT * elements:,} states."
        )
    if states < elements:
        raise InputError(
            f"{states:,} states cannot determine {elements:,} elements. "
            "Ask for at least one state for each element."
        )
    if states > MAX_STATES:
        raise InputError(f"A run can have at most {MAX_STATES:,} states, not {states:,}.")
    return states


def _copies(codebook: Codebook, count: int, random: np.random.Generator) -> Ints:
    """A tiny array's copies would often share states, and a repeat tests less than a new state."""
    seen: set[bytes] = set()
    copies = []
    for _ in range(count):
        for _ in range(MOST_DRAWS):
            copy = scrambled(codebook.codes, codebook.phase_states, random)
            if seen.isdisjoint(row.tobytes() for row in copy):
                break
        seen.update(row.tobytes() for row in copy)
        copies.append(copy)
    return np.concatenate(copies)


def scrambled(codes: Ints, phase_states: int, random: np.random.Generator) -> Ints:
    """Rows shuffled, and a code added to each row and column, none of which changes κ.

    It spreads leakage over all elements, and avoids a state with every element in phase.
    """
    by_row = random.integers(phase_states, size=(codes.shape[0], 1))
    by_column = random.integers(phase_states, size=codes.shape[1])
    return np.asarray((random.permutation(codes) + by_row + by_column) % phase_states)


def _most_independent(codes: Ints, phase_states: int, count: int) -> Ints:
    """Some rows of a padded codebook: just any N of them may not determine every element."""
    from scipy.linalg import qr

    order = qr(phasors(codes, phase_states).T, mode="r", pivoting=True)[-1]
    return np.asarray(codes[np.sort(order[:count])])


def _rev_codes(elements: int, phase_states: int) -> Ints:
    """All at code 0, then each element in turn stepped round the circle."""
    if phase_states < 3 or elements < 3:
        raise InputError(
            "REV measures power only, so it needs at least 3 phase states and 3 elements. "
            "Use the all-on scheme."
        )
    count = min(REV_STEPS, phase_states)
    steps = np.round(np.arange(1, count) * phase_states / count).astype(np.int64)
    stepped = np.kron(np.eye(elements, dtype=np.int64), steps[:, None])
    return np.concatenate([np.zeros((1, elements), dtype=np.int64), stepped])
