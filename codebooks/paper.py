"""The condition numbers that the paper reports for its network, over N = 2 to 256 at M = N."""

from typing import NamedTuple


class PaperKappas(NamedTuple):
    mean: float
    worst: float


PAPER_KAPPAS = {4: PaperKappas(1.41, 1.45), 5: PaperKappas(1.17, 1.20), 6: PaperKappas(1.08, 1.09)}
"""The paper's mean and worst κ, by the number of bits."""
