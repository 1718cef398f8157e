"""The uncertainty falling while a run measures towards a target accuracy."""

from collections.abc import Sequence

import numpy as np

from allon.figures.description import Chart, Guide, Series

_MARGIN = 1.25


def sigma_chart(history: Sequence[tuple[int, float]], target_deg: float) -> Chart:
    """`history` holds the number of readings and the typical phase sigma at each solve so far."""
    titles = ("Uncertainty of a typical element", "Readings", "Phase σ (°)")
    known = [(count, sigma) for count, sigma in history if 0 < sigma < np.inf]
    if not known:
        return Chart(*titles, empty="This appears after the first solve, as the readings go on.")
    counts, sigmas_deg = zip(*known, strict=True)
    return Chart(
        *titles,
        [Series("Median σ", counts, sigmas_deg, "marked", 0)],
        [Guide("y", target_deg, f"Target, {target_deg:g}°", "good")],
        x_range=(0, 1.05 * max(counts)),
        y_range=(min(target_deg, *sigmas_deg) / _MARGIN, max(target_deg, *sigmas_deg) * _MARGIN),
        whole_x=True,
        log_y=True,
    )
