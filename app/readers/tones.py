"""A source that is not locked to the analyser puts its tone beside the frequency asked for."""

from dataclasses import replace

import numpy as np

from allon.common.arrays import Complexes, Floats
from allon.common.errors import InputError
from allon.common.text import quoted
from allon.common.units import frequency_text
from allon.readers.points import Points
from allon.readers.stimulus import SAME_FREQUENCY

SAME_TONE = 1e-3
"""How far, as a share of the frequency, a free-running source may stray."""
_REFERENCE_ERROR = 2e-5
"""How far apart two crystal references may be."""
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
    mean = power.mean(axis=0)
    varying = power * (power.std(axis=0) > _STEADY * mean)
    is_near = np.abs(hertz - asked_hz) <= SAME_TONE * asked_hz
    near = varying * is_near
    floor = np.quantile(power, 0.5 if len(hertz) > 50 else 0.25, axis=1)
    peaks = near.argmax(axis=1)
    sides = np.take_along_axis(varying, np.clip(peaks[:, None] + [-1, 1], 0, len(hertz) - 1), 1)
    on_slope = sides.max(axis=1) > near.max(axis=1)  # of a peak that is further away
    strong = (near.max(axis=1) > _ABOVE_NOISE * floor) & ~on_slope
    if strong.mean() < 0.5:
        _refuse_far_tone(varying.mean(axis=0), mean[asked], hertz, asked_hz, source)
        return None
    tops = np.array([_top_of_lobe(trace * is_near, asked) for trace in power])
    is_at_asked = power[:, asked] >= np.maximum(tops / _SAME_LEVEL, _ABOVE_NOISE * floor)
    has_second_signal = (is_at_asked & (near.max(axis=1) > 2 * tops)).any()
    peaks = peaks[strong]
    if is_at_asked[strong].mean() >= (0.5 if has_second_signal else 1) or (peaks == asked).all():
        return None
    levels = np.sqrt(power[:, peaks.min() : peaks.max() + 1].max(axis=1, keepdims=True))
    note = (
        f"The tone is at {_span_text(hertz[peaks])}, beside {frequency_text(asked_hz)}, so each "
        "trace's peak was read. Lock the source and the analyser to one reference."
    )
    return levels.astype(np.complex128), note


def _top_of_lobe(power: Floats, at: int) -> float:
    """The highest power that is reached from this point without a dip of 3 dB."""
    dips = np.flatnonzero(power < power[at] / 2)
    start, end = dips[dips < at].max(initial=0), dips[dips > at].min(initial=len(power))
    return float(power[start:end].max())


def on_axis(points: Points, hertz: Floats) -> Complexes:
    """A trace's nearest point to each of `hertz`, since the analyser may have been retuned."""
    own = points.frequencies_hz
    if own is None or np.array_equal(own, hertz):
        return points.values
    order = np.argsort(own)
    nearest = np.interp(hertz, own[order], np.arange(len(own))).round().astype(int)
    return np.asarray(points.values[order[nearest]])


def _refuse_far_tone(
    mean: Floats, at_asked: float, hertz: Floats, asked_hz: float, source: str
) -> None:
    """A tone is a narrow peak, unlike a network analyser's response over a band."""
    peak, floor = int(np.argmax(mean)), np.median(mean)
    is_narrow = np.sum(mean - floor > (mean[peak] - floor) / 4) <= max(1, len(mean) // 10)
    only_noise = at_asked < 2 * floor
    if is_narrow and mean[peak] > (5 if only_noise else 10 * _ABOVE_NOISE) * at_asked:
        raise InputError(
            f"{source} has little or no signal at {frequency_text(asked_hz)}, but a peak at "
            f"{frequency_text(hertz[peak])} that follows the states. If that is the source, give "
            f"<option --frequency> {hertz[peak]:.12g}."
        )


def at_one_frequency(points: Points, asked_hz: float | None, source: str) -> Points:
    """One point a state, whose frequencies are a marker's, which follows the tone."""
    hertz = points.frequencies_hz
    if hertz is None or len(hertz) < 2:
        return points
    centre_hz, label = asked_hz or float(np.median(hertz)), points.frequency_label
    steps, offset = np.diff(hertz), abs(hertz[0] / centre_hz - 1)
    if not steps.any() and not SAME_FREQUENCY < offset < _REFERENCE_ERROR:
        return points
    if np.allclose(steps, steps[0], rtol=0.01) and np.ptp(hertz) > _REFERENCE_ERROR * centre_hz:
        return points  # a sweep
    if np.abs(hertz - centre_hz).max() > SAME_TONE * centre_hz:
        raise InputError(
            f"{source} has one reading a state, but {quoted(label)} runs from {_span_text(hertz)}, "
            f"too far from {frequency_text(centre_hz)}. If all are readings of the source's tone, "
            f"add <option --columns> {quoted(f'skip={label}')}."
        )
    note = (
        f"{quoted(label)} holds {_span_text(hertz)}, as a marker does. All readings were "
        f"taken to be at {frequency_text(centre_hz)}."
    )
    same = np.full(len(hertz), centre_hz)
    return replace(points, frequencies_hz=same, notes=(*points.notes, note))


def _span_text(hertz: Floats) -> str:
    return " to ".join(map(frequency_text, sorted({hertz.min(), hertz.max()})))
