"""Conversions that plots, tables and results share."""

import numpy as np
from numpy.typing import ArrayLike

from allon.common.arrays import Floats

FLOOR_DB = -300.0


def decibels(field: ArrayLike) -> Floats:
    """20 log10 of the magnitude. Zero gives FLOOR_DB, so that every known level is a number."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(field), 10 ** (FLOOR_DB / 20))))


def degrees(field: ArrayLike) -> Floats:
    """The phase, from -180 to 180."""
    return np.asarray(np.angle(np.asarray(field, dtype=complex), deg=True))


def duration_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes:02d} min"
    return f"{minutes} min {rest:02d} s" if minutes else f"{rest} s"
