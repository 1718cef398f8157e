"""How a typical element's phase sigma falls with the number of states.

Powers are relative to that of one element. A reading holds the noise ν and the elements' own state
errors H. Those have about 5 N complex unknowns, so R redundant readings remove a part of them, and
the error e that remains in a reading solves the fixed-point equation of ridge regression with a
random design:

    e = ν + H e / (e + r H),    r = R / (5 N).

M orthogonal states average it, and half of it is in the phase:

    σ² = e (1 + 13 / R) / (2 M),

where the bracket is the price of estimating the shared errors and the drift. With power only, a
reading is one real equation: R is (M - 2 N) / 2, and σ² = e (1 + 13 / R) / (M - 2 N).

The constants were fitted to simulated switched-bit shifters. A forecast only schedules: whether a
target is reached is always decided by the solver's own sigmas.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

OWN_UNKNOWNS_PER_ELEMENT = 5.0
SHARED_UNKNOWNS = 13.0
TYPICAL_OWN_ERROR = 8e-4
"""The power of one element's own state errors: 1.6° rms, gain errors included."""
OWN_ERROR_CHOICES = tuple(TYPICAL_OWN_ERROR * 2 ** (step / 8) for step in range(-80, 49))


@dataclass(frozen=True)
class SigmaForecast:
    elements: int
    power_only: bool
    noise: float
    """ν: the noise power in a reading over the power of one element."""
    own_error: float = TYPICAL_OWN_ERROR
    """H / N."""
    factor: float = 1.0
    """On the sigma: whatever a solve showed that `own_error` does not explain."""

    def sigma_deg(self, states: int) -> float:
        equations = states - 2 * self.elements if self.power_only else 2 * states
        redundancy = equations / 2 if self.power_only else states - self.elements
        if redundancy <= 0:
            return math.inf
        own = self.own_error * self.elements
        removed = own * redundancy / (OWN_UNKNOWNS_PER_ELEMENT * self.elements)
        half = (self.noise + own - removed) / 2
        error = half + math.sqrt(half**2 + self.noise * removed)
        variance = error * (1 + SHARED_UNKNOWNS / redundancy) / equations
        return self.factor * math.degrees(math.sqrt(variance))

    def states_for(self, sigma_deg: float, fewest: int, most: int) -> int | None:
        """The fewest states in this range that reach the sigma, or None if `most` do not."""
        counts = range(fewest, most + 1)
        index = bisect_left(counts, True, key=lambda count: self.sigma_deg(count) <= sigma_deg)
        return counts[index] if index < len(counts) else None

    def fitted(self, states: int, sigma_deg: float, *, cautious: bool) -> "SigmaForecast":
        """The forecast that passes through a sigma which the solver gave for so many states.

        A sigma above the typical one may come from larger own errors, which more states soon
        remove, or from anything else. The `cautious` forecast does not count on the first.
        """

        def with_error(own_error: float) -> SigmaForecast:
            return replace(self, own_error=own_error, factor=1.0)

        index = bisect_left(
            OWN_ERROR_CHOICES, sigma_deg, key=lambda each: with_error(each).sigma_deg(states)
        )
        own_error = OWN_ERROR_CHOICES[min(index, len(OWN_ERROR_CHOICES) - 1)]
        nearest = with_error(min(own_error, TYPICAL_OWN_ERROR) if cautious else own_error)
        return replace(nearest, factor=sigma_deg / nearest.sigma_deg(states))

    def noise_share(self, states: int) -> float:
        """The share of the variance at so many states that noise alone would cause."""
        alone = replace(self, own_error=0.0, factor=1.0).sigma_deg(states)
        return (alone / self.sigma_deg(states)) ** 2
