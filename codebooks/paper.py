"""The condition numbers that the paper reports for its network, over N = 2 to 256 at M = N."""

from typing import NamedTuple


class Figures(NamedTuple):
    mean: float
    worst: float


PAPER_FIGURES = {4: Figures(1.41, 1.45), 5: Figures(1.17, 1.20), 6: Figures(1.08, 1.09)}
"""By bits."""
