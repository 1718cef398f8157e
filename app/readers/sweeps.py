"""Picks the wanted frequencies from a file's points, and averages a state's points at each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints
from allon.common.errors import InputError
from allon.common.tables import INVALID_READING
from allon.common.text import quoted
from allon.common.units import frequency_text
from allon.readers.points import Points
from allon.readers.stimulus import holds_frequency

ROUNDED_ADVICE = (
    "A spreadsheet rounds frequencies when it saves a file, as to 2.60E+10. "
    "Use the files as the analyser wrote them."
)
_LARGEST_TURN_DEG = 20
_NOT_AVERAGED = {
    "power": "is a power sweep, and the gains change with the power. Save one power level.",
    "time domain": "is a time-domain transform. Turn the transform off, and save the sweep.",
}


@dataclass(frozen=True)
class FrequencyChoice:
    """Which of a file's frequencies are wanted: one, or the whole band with a main one."""

    frequency_hz: float | None
    band: bool

    def groups(self, points: Points, source: str) -> tuple[Floats | None, list[Ints]]:
        """The wanted frequencies, rising, and the indices of the points at each."""
        if points.frequencies_hz is None:
            if self.band:
                raise InputError(
                    f"{source} names no frequencies, so it cannot be solved as a band, or gated."
                )
            given = None if self.frequency_hz is None else np.array([self.frequency_hz])
            return given, [np.arange(len(points.values))]
        order = np.argsort(points.frequencies_hz, kind="stable")
        held, starts = np.unique(points.frequencies_hz[order], return_index=True)
        self._check(held, points, source)
        if self.band:
            return held, np.split(order, starts[1:])
        main = self.main_index(held)
        return held[[main]], [np.flatnonzero(points.frequencies_hz == held[main])]

    def main_index(self, held: Floats | None) -> int:
        if held is None:
            return 0
        if self.frequency_hz is None:
            return (len(held) - 1) // 2
        return int(np.argmin(np.abs(held - self.frequency_hz)))

    def _check(self, held: Floats, points: Points, source: str) -> None:
        if self.frequency_hz is None:
            if len(held) > 1 and not self.band:
                raise InputError(
                    f"{source} holds {describe_frequencies(held)}. "
                    "Choose one (<option --frequency>), or solve the whole band (<option --band>)."
                )
        elif not holds_frequency(held, self.frequency_hz):
            label, advice = points.frequency_label, ""
            if len(held) > 1:
                advice = f" The nearest is {held[self.main_index(held)]:.12g} Hz."
            elif not points.frequency_is_certain:
                advice = (
                    " If that is another frequency, add <option --columns> "
                    f"{quoted(f'skip={label}')}."
                )
            raise InputError(
                f"{source} has no point at {frequency_text(self.frequency_hz)}: by {quoted(label)} "
                f"it holds {describe_frequencies(held)}.{advice}"
            )


@dataclass(frozen=True, eq=False)
class StateReading:
    """What the file of one state gives."""

    frequencies_hz: Floats | None
    values: Complexes
    """One for each frequency."""
    averaged: int
    """The most points that went into one value."""
    turn_deg: float
    """How far the phase turns over those points, if they do not say that they step in time."""


def state_reading(
    points: Points, choice: FrequencyChoice, source: str, *, power_only: bool
) -> StateReading:
    """The mean of the points at each wanted frequency: of their power, if only that is used."""
    _check_axis(points, source)
    frequencies_hz, groups = choice.groups(points, source)
    counts = np.array([len(group) for group in groups])
    values = valid_values(points, np.concatenate(groups), source)
    starts = np.cumsum(counts) - counts
    if power_only:
        means = np.sqrt(np.add.reduceat(np.abs(values) ** 2, starts) / counts)
    else:
        means = np.add.reduceat(values, starts) / counts
    most = points.values[groups[int(np.argmax(counts))]]
    step_deg = np.angle(np.vdot(most[:-1], most[1:]), deg=True)
    turn_deg = 0.0 if points.sweep == "time" else float(step_deg) * (len(most) - 1)
    return StateReading(frequencies_hz, means.astype(np.complex128), len(most), turn_deg)


def check_not_turning(readings: Sequence[StateReading], source: str) -> None:
    """Refuse a narrow sweep whose frequencies were all rounded to one.

    The path's delay then turns the phase from point to point, the same way in every state.
    Noise turns it either way.
    """
    turns = np.array([reading.turn_deg for reading in readings])
    typical = float(np.median(turns))
    if len(turns) >= 8 and abs(typical) > _LARGEST_TURN_DEG and np.mean(turns * typical > 0) > 0.9:
        raise InputError(
            f"In each file of {source}, the phase turns by about {abs(typical):.0f}° over points "
            f"that are said to be at one frequency, so they are a sweep. {ROUNDED_ADVICE}"
        )


def _check_axis(points: Points, source: str) -> None:
    hertz = points.frequencies_hz
    if hertz is not None and np.ptp(hertz):
        if points.sweep != "time" and _is_rounded(points):
            raise InputError(
                f"{source} has {len(hertz)} points but only {len(np.unique(hertz))} frequencies, "
                f"each repeated, so its frequencies were rounded. {ROUNDED_ADVICE}"
            )
    elif len(points.values) > 1 and points.sweep in _NOT_AVERAGED:
        raise InputError(f"{source} {_NOT_AVERAGED[points.sweep]}")
    elif len(points.values) > 1 and hertz is None and not points.sweep:
        raise InputError(
            f"{source} has {len(points.values)} rows, but no frequency or time column. "
            "If one has another name, say which (<option --columns>)."
        )


def _is_rounded(points: Points) -> bool:
    """Whether neighbouring points of one state share a frequency, more than where segments meet."""
    if points.frequencies_hz is None:
        return False
    repeated = (np.diff(points.frequencies_hz) == 0) & (np.diff(points.values) != 0)
    joints = max(1, len(np.unique(points.frequencies_hz)) // 10)
    return bool(repeated.sum() > joints or (repeated[1:] & repeated[:-1]).any())


def valid_values(points: Points, indices: Ints, source: str) -> Complexes:
    """The values at these indices, unless the instrument marked one as invalid."""
    values = points.values[indices]
    bad = indices[~(np.abs(values) < INVALID_READING)]
    if bad.size:
        known = points.frequencies_hz
        where = f"point {bad[0] + 1}" if known is None else frequency_text(known[bad[0]])
        raise InputError(
            f"{source} has an invalid or overloaded reading (9.91E37 or NaN) at {where}."
        )
    if 0 < np.abs(values).max() < 1 / INVALID_READING:
        raise InputError(f"{source} holds only readings below -750 dB, which no receiver gives.")
    return values


def describe_frequencies(frequencies_hz: Floats | None) -> str:
    """Rising frequencies, for a message."""
    if frequencies_hz is None:
        return "no frequency"
    first, last = map(frequency_text, frequencies_hz[[0, -1]])
    count = len(frequencies_hz)
    return f"{count} frequencies from {first} to {last}" if count > 1 else f"only {first}"
