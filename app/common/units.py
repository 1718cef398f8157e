"""Conversions and wordings that plots, tables and results share."""

import math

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


def frequency_text(frequency_hz: float) -> str:
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if frequency_hz >= size:
            return f"{frequency_hz / size:.10g} {unit}"
    return f"{frequency_hz:.10g} Hz"


def number_text(
    value: float | None, decimals: int = 2, unit: str = "", *, signed: bool = False
) -> str:
    """For a page or the window, with a true minus sign, and a dash for what is unknown."""
    if value is None or math.isnan(value):
        return "–"
    digits = f"{value:{'+' * signed}z.{decimals}f}"
    return digits.replace("inf", "∞").replace("-", "−") + unit
