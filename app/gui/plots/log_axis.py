"""Ticks for a logarithmic axis, in the forms that pyqtgraph asks for. Values are exponents."""

import math
from collections.abc import Sequence

_LEAST_GAP_PIXELS = 18
_ROUNDEST_FIRST = (1, 2, 5, 3, 7, 1.5, 4, 6, 8, 9, 1.2, 2.5, 1.1)
_MOST_DECADES = 40


def log_ticks(low: float, high: float, pixels: float, *_: object) -> list[tuple[None, list[float]]]:
    """The roundest numbers from 10^low to 10^high whose labels do not touch on the axis."""
    gap = _LEAST_GAP_PIXELS * (high - low) / max(pixels, 1)
    first, last = math.floor(low), math.ceil(high)
    decades = range(first, last + 1, 1 + (last - first) // _MOST_DECADES)
    ticks: list[float] = []
    for number in _ROUNDEST_FIRST if gap < 0.3 else (1,):
        for tick in (decade + math.log10(number) for decade in decades):
            if low <= tick <= high and all(abs(tick - other) >= gap for other in ticks):
                ticks.append(tick)
    if len(ticks) < 2:  # zoomed in between two round numbers
        ticks = [low + share * (high - low) for share in (0.1, 0.5, 0.9)]
    return [(None, sorted(ticks))]


def log_tick_texts(exponents: Sequence[float], *_: float) -> list[str]:
    """20 rather than 2·10¹."""
    return [f"{10.0**exponent:.4g}" for exponent in exponents]
