"""A source that is not locked to the analyser puts its tone beside the frequency asked for."""

from dataclasses import replace

import numpy as np

from allon.common.arrays import Complexes, Floats
from allon.common.errors import InputError
from allon.common.text import quoted
from allon.common.units import frequency_text
from allon.readers.points import Points

SAME_TONE = 1e-4
"""How far apart, as a share of the frequency, two free-running references may be."""
_ABOVE_NOISE = 10 ** (15 / 10)
_SAME_LEVEL = 10 ** (0.2 / 10)
_STEADY = 0.1
"""A spur's power varies by less than this share from state to state. The array's varies more."""


def tone_levels(
    traces: Complexes, hertz: Floats, asked_hz: float, source: str
) -> tuple[Complexes, str] | None:
    """Each state's level at the tone's peak, and a note; None if the point asked for will do.

    `traces` has one row a state and one column for each of `hertz`.
    """
    if min(traces.shape) < 3 or traces.imag.any() or not np.isfinite(traces).all():
        return None
    power, asked = np.abs(traces) ** 2, int(np.argmin(np.abs(hertz - asked_hz)))
    mean, noise = power.mean(axis=0), np.quantile(power, 0.25, axis=1)
    varying = power * (power.std(axis=0) > _STEADY * mean)
    near = varying * (np.abs(hertz - asked_hz) <= SAME_TONE * asked_hz)
    floor = np.median(power, axis=1) if len(hertz) > 50 else noise
    strong = near.max(axis=1) > _ABOVE_NOISE * floor
    if strong.mean() < 0.5:
        _refuse_far_tone(varying.mean(axis=0), mean[asked], hertz, asked_hz, source)
        return None
    around = power[strong, max(0, asked - 1) : asked + 2].max(axis=1)
    needed = np.maximum(around / _SAME_LEVEL, _ABOVE_NOISE * floor[strong])
    peaks = near[strong].argmax(axis=1)
    if (power[strong, asked] >= needed).all() or (peaks == asked).all():
        return None
    levels = np.sqrt(power[:, peaks.min() : peaks.max() + 1].max(axis=1, keepdims=True))
    note = (
        f"The tone is at {_span_text(hertz[peaks])}, beside {frequency_text(asked_hz)}, so each "
        "trace's peak was read. Lock the source and the analyser to one reference."
    )
    return levels.astype(np.complex128), note


def _refuse_far_tone(
    mean: Floats, at_asked: float, hertz: Floats, asked_hz: float, source: str
) -> None:
    """A tone is a narrow peak, unlike a network analyser's response over a band."""
    peak = int(np.argmax(mean))
    is_narrow = np.sum(mean > mean[peak] / 4) <= max(1, len(mean) // 10)
    if is_narrow and mean[peak] > 10 * _ABOVE_NOISE * at_asked:
        raise InputError(
            f"{source} has little or no signal at {frequency_text(asked_hz)}, but a peak at "
            f"{frequency_text(hertz[peak])} that follows the states. If that is the source, give "
            f"<option --frequency> {hertz[peak]:.12g}."
        )


def at_one_frequency(points: Points, asked_hz: float | None, source: str) -> Points:
    """One point a state, whose frequencies are a marker's, which follows the tone."""
    hertz = points.frequencies_hz
    if hertz is None or not np.ptp(hertz):
        return points
    steps = np.diff(hertz)
    if steps[0] and np.allclose(steps, steps[0], rtol=0.01):  # a sweep
        return points
    centre_hz, label = asked_hz or float(np.median(hertz)), points.frequency_label
    if np.abs(hertz - centre_hz).max() > SAME_TONE * centre_hz:
        raise InputError(
            f"{source} has one reading a state, but {quoted(label)} runs from {_span_text(hertz)}, "
            f"too far from {frequency_text(centre_hz)}. If all are readings of the source's tone, "
            f"add <option --columns> {quoted(f'skip={label}')}."
        )
    note = (
        f"{quoted(label)} wanders from {_span_text(hertz)}, as a marker does. All readings were "
        f"taken to be at {frequency_text(centre_hz)}."
    )
    same = np.full(len(hertz), centre_hz)
    return replace(points, frequencies_hz=same, notes=(*points.notes, note))


def _span_text(hertz: Floats) -> str:
    return " to ".join(map(frequency_text, sorted({hertz.min(), hertz.max()})))
