"""The colours that a description may ask for, and the colour scales that both faces use."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from allon.common.arrays import Floats

Tone = Literal["plain", "info", "good", "warn", "bad"]
Colour = int | Literal["text", "muted", "faint", "trace", "info", "good", "warn", "bad"]
"""A place in the list of series colours, or a role. `trace` is for many faint curves."""
Scale = Literal["linear", "cyclic", "diverging"]

SERIES = ("#2160d8", "#e07000", "#0d9276", "#b8399b", "#6f55d1", "#8c6d1f", "#1b9fc9", "#cf2a2a")
"""On a white ground."""

SCALES: Mapping[Scale, tuple[str, ...]] = {
    # Samples of viridis, by Stéfan van der Walt and Nathaniel Smith (CC0).
    "linear": ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"),
    "cyclic": (
        *("#8a4fb0", "#4a63cf", "#2b9fd0", "#4fc3a1", "#d5dd7a"),
        *("#f3b04a", "#e8704a", "#c9487f", "#8a4fb0"),
    ),
    "diverging": ("#2457b8", "#82a9e6", "#eeeeec", "#ee9c7e", "#bb2a2a"),
}
"""Evenly spaced colours, from the lower limit to the upper."""

VERDICT_TONES: Mapping[str, Tone] = {
    "pass": "good",
    "warn": "warn",
    "fail": "bad",
    "unverified": "info",
}
STATE_TONES: Mapping[str, Tone] = {
    "not checked": "info",
    "untested": "info",
    "passed": "good",
    "warned": "warn",
    "failed": "bad",
    "refused": "bad",
}
"""For a test, and for the standing of a correction."""
FLAG_TONES: Mapping[str, Tone] = {"weak": "warn", "dead": "bad"}


def scale_colours(scale: Scale, limits: tuple[float, float], values: ArrayLike) -> Floats:
    """One row of red, green and blue, each from 0 to 1, for each value."""
    stops = np.array([list(bytes.fromhex(stop[1:])) for stop in SCALES[scale]]) / 255
    places, known = np.linspace(*limits, len(stops)), np.nan_to_num(np.asarray(values, float))
    return np.column_stack([np.interp(known, places, channel) for channel in stops.T])


def ink_on(red: float, green: float, blue: float) -> str:
    """A colour for text that can be read on this ground."""
    return "#10151c" if 0.3 * red + 0.59 * green + 0.11 * blue > 0.55 else "#ffffff"
