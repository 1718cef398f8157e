"""Readings taken by another rig: one table, or a folder with a file for each state."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints
from allon.common.cells import MAX_CELLS
from allon.common.errors import InputError
from allon.common.tables import INVALID_READING
from allon.common.units import frequency_text
from allon.readers.order import state_files, state_order
from allon.readers.points import Points, read_points

SAME_FREQUENCY = 1e-6
"""The relative difference that is left when a frequency is written with seven digits."""
_LOWEST_HZ = 1e3


@dataclass(frozen=True, eq=False)
class Readings:
    values: Complexes
    """M x F, in the order of the states."""
    frequencies_hz: Floats | None
    """F, rising; None where neither the file nor the caller gave the frequency."""
    main_index: int = 0
    """The frequency asked for or, in a band, the middle one."""
    notes: tuple[str, ...] = ()
    """What was done with the files that their owner may not expect."""


def read_readings(
    path: Path,
    *,
    frequency_hz: float | None = None,
    parameter: str | None = None,
    band: bool = False,
    states: int | None = None,
    ignore: Collection[Path] = (),
) -> Readings:
    """The readings at one frequency or, with `band`, at all.

    `parameter` defaults to S21. `states` is the number of readings to with_retry on, and `ignore`
    names files in the folder that are not readings.
    """
    path = Path(path)
    if frequency_hz is not None and not 0 < frequency_hz < np.inf:
        raise InputError(f"The frequency must be a positive number of Hz, not {frequency_hz:g}.")
    if frequency_hz is not None and frequency_hz < _LOWEST_HZ:
        raise InputError(
            f"The frequency is in Hz, and {frequency_hz:g} is too low. "
            f"For {frequency_hz:g} GHz, write {frequency_hz:g}e9."
        )
    choice = _Choice(frequency_hz, band)
    if path.is_dir():
        readings, noun = _from_folder(path, parameter, choice, states, ignore), "files"
    else:
        readings, noun = _from_file(path, parameter, choice, states), "readings"
    if states not in (None, len(readings.values)):
        raise InputError(
            f"{path} has {len(readings.values)} {noun}, but there are {states} states. "
            "Each state needs exactly one."
        )
    return readings


@dataclass(frozen=True)
class _Choice:
    """Which of a file's frequencies are wanted."""

    frequency_hz: float | None
    band: bool

    def of(self, points: Points, name: str) -> tuple[Floats | None, list[Ints]]:
        """The frequencies, and the indices of the points at each."""
        if points.frequencies_hz is None:
            if self.band:
                raise InputError(f"{name} names no frequencies, so it cannot be solved as a band.")
            given = None if self.frequency_hz is None else np.array([self.frequency_hz])
            return given, [np.arange(len(points.values))]
        order = np.argsort(points.frequencies_hz, kind="stable")
        held, starts = np.unique(points.frequencies_hz[order], return_index=True)
        main = self.main_index(held, name)
        if self.band:
            return held, np.split(order, starts[1:])
        return held[[main]], [np.flatnonzero(points.frequencies_hz == held[main])]

    def main_index(self, held: Floats, name: str) -> int:
        if self.frequency_hz is None:
            if len(held) > 1 and not self.band:
                raise InputError(
                    f"{name} holds {_described(held)}. "
                    "Choose one (--frequency), or solve the whole band (--band)."
                )
            return (len(held) - 1) // 2
        nearest = int(np.argmin(np.abs(held - self.frequency_hz)))
        if abs(held[nearest] - self.frequency_hz) > SAME_FREQUENCY * self.frequency_hz:
            raise InputError(
                f"{name} has no point at {frequency_text(self.frequency_hz)}: it holds "
                f"{_described(held)}. The nearest is {held[nearest]:.12g} Hz."
            )
        return nearest

    def readings(self, values: Complexes, held: Floats | None, notes: list[str]) -> Readings:
        return Readings(
            values, held, 0 if held is None else self.main_index(held, ""), tuple(notes)
        )


def _from_file(path: Path, parameter: str | None, choice: _Choice, states: int | None) -> Readings:
    points, name = read_points(path, parameter), str(path)
    held = points.frequencies_hz
    if held is not None and 1 < len(held) == len(np.unique(held)) and states != 1:
        raise InputError(
            f"{path} is a single sweep of {_described(np.sort(held))}. "
            "Give the folder that holds such a file for each state."
        )
    frequencies_hz, groups = choice.of(points, name)
    if points.states is not None and not _numbers_rows(points):
        groups = [each[state_order(points.states[each], name, states)] for each in groups]
        if len({points.states[each[0]] for each in groups}) > 1:
            raise InputError(f"{path} does not hold the same states at every frequency.")
    if len(counts := {len(each) for each in groups}) > 1:
        raise InputError(
            f"{path} has {max(counts)} readings at one frequency but {min(counts)} at another."
        )
    values = _valid(points, np.column_stack(groups), name)
    return choice.readings(values, frequencies_hz, [f"{name}: {each}" for each in points.doubts])


def _numbers_rows(points: Points) -> bool:
    """Whether the numbers count the rows of several frequencies, as pandas' index does."""
    if points.states is None or points.frequencies_hz is None:
        return False
    return bool(np.ptp(points.frequencies_hz) and (np.diff(points.states) == 1).all())


def _from_folder(
    folder: Path,
    parameter: str | None,
    choice: _Choice,
    states: int | None,
    ignore: Collection[Path],
) -> Readings:
    files, others = state_files(folder, states, ignore)
    first, _, averaged = _one_state(files[0], parameter, choice)
    if first is not None and len(first) * len(files) > MAX_CELLS:
        raise InputError(f"{folder} is beyond the limit of {MAX_CELLS:,} values.")
    rows = []
    for file in files:
        frequencies_hz, values, _ = _one_state(file, parameter, choice)
        if not _same(frequencies_hz, first):
            raise InputError(
                f"{file} holds {_described(frequencies_hz)}, "
                f"but {files[0].name} holds {_described(first)}."
            )
        rows.append(values)
    notes = [f"Each file's {averaged} points at one frequency were averaged."] * (averaged > 1)
    if others:
        names = ", ".join(each.name for each in others[:5]) + ", ..." * (len(others) > 5)
        notes.append(f"Not read as readings: {names}.")
    return choice.readings(np.array(rows), first, notes)


def _one_state(
    file: Path, parameter: str | None, choice: _Choice
) -> tuple[Floats | None, Complexes, int]:
    """The frequencies, the value at each, and how many points went into a value."""
    points = read_points(file, parameter)
    if points.frequencies_hz is None and len(points.values) > 1 and not points.timed:
        raise InputError(f"{file} has {len(points.values)} rows, but no frequency or time column.")
    frequencies_hz, groups = choice.of(points, str(file))
    counts = np.array([len(each) for each in groups])
    values = _valid(points, np.concatenate(groups), str(file))
    means = np.add.reduceat(values, np.cumsum(counts) - counts) / counts
    return frequencies_hz, means, int(counts.max())


def _valid(points: Points, indices: Ints, name: str) -> Complexes:
    values = points.values[indices]
    bad = indices[~(np.abs(values) < INVALID_READING)]
    if bad.size:
        known = points.frequencies_hz
        where = f"point {bad[0] + 1}" if known is None else frequency_text(known[bad[0]])
        raise InputError(
            f"{name} has an invalid or overloaded reading (9.91E37 or NaN) at {where}."
        )
    if 0 < np.abs(values).max() < 1 / INVALID_READING:
        raise InputError(f"{name} holds only readings below -750 dB, which no receiver gives.")
    return values


def _same(one: Floats | None, other: Floats | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.shape == other.shape and np.allclose(one, other, rtol=SAME_FREQUENCY, atol=0)


def _described(frequencies_hz: Floats | None) -> str:
    if frequencies_hz is None:
        return "no frequency"
    first, last = map(frequency_text, frequencies_hz[[0, -1]])
    count = len(frequencies_hz)
    return f"{count} frequencies from {first} to {last}" if count > 1 else f"only {first}"
