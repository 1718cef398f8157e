"""Readings taken by another rig: one table, or a folder with a file for each state."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes, Floats
from allon.common.cells import MAX_CELLS
from allon.common.errors import InputError
from allon.common.remedy import verbatim
from allon.common.text import naming, quoted, within_memory
from allon.readers.formats import read_points
from allon.readers.order import WrongCount, state_files, state_order
from allon.readers.plausibility import check_measured, unit_notes
from allon.readers.points import Points, Selection
from allon.readers.stimulus import LOWEST_HZ, same_frequencies
from allon.readers.sweeps import (
    ROUNDED_ADVICE,
    FrequencyChoice,
    StateReading,
    check_not_turning,
    describe_frequencies,
    state_reading,
    valid_values,
)
from allon.readers.tones import at_one_frequency, on_axis, tone_levels

_MOST_NOTES = 10


@dataclass(frozen=True, eq=False)
class Readings:
    values: Complexes
    """M x F, in the order of the states. Where only power is used, its square root."""
    frequencies_hz: Floats | None
    """F, rising; None where neither the file nor the caller gave the frequency."""
    main_index: int = 0
    """The frequency asked for or, in a band, the middle one."""
    notes: tuple[str, ...] = ()
    """What was done with the files that their owner may not expect."""
    other_unit: str = ""
    """As `Points.other_unit`."""


def read_readings(
    path: Path, selection: Selection, *, band: bool = False, ignore: Collection[Path] = ()
) -> Readings:
    """The readings in a file or folder, at the selected frequency or, with `band`, at every one.

    `ignore` names files in the folder that are not readings.
    """
    path, states = Path(path), selection.states
    _check_frequency(selection.frequency_hz)
    choice = FrequencyChoice(selection.frequency_hz, band)
    with within_memory(path):
        if path.is_dir():
            files, others = state_files(path, states, ignore)
            with naming(*files):
                readings, noun = _from_folder(path, files, others, selection, choice), "files"
        else:
            readings, noun = _from_file(path, selection, choice), "readings"
    if states not in (None, count := len(readings.values)):
        raise WrongCount(
            f"{path} has {count} {noun}, but there are {states} states. "
            "Each state needs exactly one.",
            count,
        )
    if selection.power_only:
        return replace(readings, values=np.abs(readings.values).astype(np.complex128))
    return readings


def _check_frequency(frequency_hz: float | None) -> None:
    if frequency_hz is not None and not 0 < frequency_hz < np.inf:
        raise InputError(f"The frequency must be a positive number of Hz, not {frequency_hz:g}.")
    if frequency_hz is not None and frequency_hz < LOWEST_HZ:
        raise InputError(
            f"The frequency is in Hz, and {frequency_hz:g} is too low. "
            f"For {frequency_hz:g} GHz, write {frequency_hz:g}e9."
        )


def _from_file(path: Path, selection: Selection, choice: FrequencyChoice) -> Readings:
    points, source, states = read_points(path, selection), str(path), selection.states
    seeks_tone = selection.power_only and not choice.band
    if seeks_tone and len(points.values) == states:
        points = at_one_frequency(points, choice.frequency_hz, source)
    _check_sweeps(points, source, states)
    readings = _by_state(points, path, selection, choice)
    band = None
    if seeks_tone and len(points.values) > len(readings.values):
        with suppress(InputError):  # a fault at another frequency does not matter
            band = _by_state(points, path, selection, replace(choice, band=True))
    return _at_tone(readings, band.values, band.frequencies_hz, source) if band else readings


def _at_tone(readings: Readings, traces: Complexes, hertz: Floats | None, source: str) -> Readings:
    if hertz is None or readings.frequencies_hz is None:
        return readings
    if found := tone_levels(traces, hertz, float(readings.frequencies_hz[0]), source):
        return replace(readings, values=found[0], notes=(*readings.notes, found[1]))
    return readings


def _by_state(
    points: Points, path: Path, selection: Selection, choice: FrequencyChoice
) -> Readings:
    source, states = str(path), selection.states
    frequencies_hz, groups = choice.groups(points, source)
    if points.states is not None and not _numbers_rows(points):
        groups = [group[state_order(points.states[group], source, states)] for group in groups]
        if len({points.states[group[0]] for group in groups}) > 1:
            raise InputError(f"{path} does not hold the same states at every frequency.")
    if len(counts := {len(group) for group in groups}) > 1:
        raise InputError(
            f"{path} has {max(counts)} readings at one frequency but {min(counts)} at another."
        )
    values = valid_values(points, np.column_stack(groups), source)
    check_measured(values, points, [path], selection, source)
    notes = (*points.notes, *unit_notes(values, points, points.largest_phase, source))
    main_index = choice.main_index(frequencies_hz)
    return Readings(values, frequencies_hz, main_index, notes, points.other_unit)


def _check_sweeps(points: Points, source: str, states: int | None) -> None:
    """A file with several frequencies must have each of them once for each state."""
    if points.frequencies_hz is None or states == 1:
        return
    held, counts = np.unique(points.frequencies_hz, return_counts=True)
    if len(held) > 1 and counts.max() == 1:
        raise InputError(
            f"{source} is a single sweep: {quoted(points.frequency_label)} holds "
            f"{describe_frequencies(held)}. Give the folder that holds such a file for each state."
        )
    if len(held) > 1 and states and counts.max() > states and not (counts % states).any():
        raise InputError(
            f"{source} has {counts.max() // states} readings of each state at one frequency. "
            f"If they are a sweep, its frequencies were rounded. {ROUNDED_ADVICE}"
        )


def _numbers_rows(points: Points) -> bool:
    """Whether the numbers count the rows of several frequencies, as pandas' index does."""
    if points.states is None or points.frequencies_hz is None:
        return False
    return bool(np.ptp(points.frequencies_hz) and (np.diff(points.states) == 1).all())


def _from_folder(
    folder: Path,
    files: list[Path],
    others: list[Path],
    selection: Selection,
    choice: FrequencyChoice,
) -> Readings:
    per_file = replace(selection, states=None)  # no single file holds them all
    first, largest_phase = read_points(files[0], per_file), 0.0
    every: Iterable[Points] = chain([first], (read_points(file, per_file) for file in files[1:]))
    seeks_tone = selection.power_only and not choice.band and first.frequencies_hz is not None
    if seeks_tone and len(first.values) == 1:
        every = _marker_readings(list(every), choice.frequency_hz, str(folder))
    keeps_traces = seeks_tone and len(first.values) * len(files) <= MAX_CELLS
    rows: list[StateReading] = []
    traces: list[Complexes] = []
    file_notes: dict[str, None] = {}
    for file, points in zip(files, every, strict=True):
        rows.append(state_reading(points, choice, str(file), power_only=selection.power_only))
        file_notes |= dict.fromkeys(points.notes)
        if keeps_traces and first.frequencies_hz is not None:
            traces.append(on_axis(points, first.frequencies_hz))
        if points.other_unit != first.other_unit:
            raise InputError(f"{file} has its levels in another unit than {files[0].name}.")
        largest_phase = max(largest_phase, points.largest_phase)
        if len(rows[0].values) * len(files) > MAX_CELLS:
            raise InputError(f"{folder} is beyond the limit of {MAX_CELLS:,} values.")
        if not same_frequencies(rows[-1].frequencies_hz, rows[0].frequencies_hz):
            raise InputError(
                f"{file} holds {describe_frequencies(rows[-1].frequencies_hz)}, "
                f"but {files[0].name} holds {describe_frequencies(rows[0].frequencies_hz)}."
            )
    values, frequencies_hz = np.array([row.values for row in rows]), rows[0].frequencies_hz
    check_measured(values, first, files, selection, str(folder))
    check_not_turning(rows, str(folder))
    notes = list(islice(file_notes, _MOST_NOTES))
    notes += unit_notes(values, first, largest_phase, str(folder))
    if rows[0].averaged > 1:
        notes.append(f"Each file's {rows[0].averaged} points at one frequency were averaged.")
    if first.frequencies_hz is None and frequencies_hz is not None and rows[0].averaged > 1:
        notes.append("The files name no frequency, so it could not be checked.")
    if others:
        names = [file.name for file in others[:5]] + (["..."] if len(others) > 5 else [])
        notes.append(verbatim(f"Not read as readings: {', '.join(names)}."))
    main_index = choice.main_index(frequencies_hz)
    readings = Readings(values, frequencies_hz, main_index, tuple(notes), first.other_unit)
    if len(traces) < len(files) or rows[0].averaged > 1:
        return readings
    return _at_tone(readings, np.array(traces), first.frequencies_hz, str(folder))


def _marker_readings(every: list[Points], asked_hz: float | None, source: str) -> list[Points]:
    """Files of one point each, as if they were the rows of one table."""
    axes = [points.frequencies_hz for points in every if points.frequencies_hz is not None]
    if len(hertz := np.concatenate(axes)) != len(every) or len(axes) != len(every):
        return every
    table = at_one_frequency(replace(every[0], frequencies_hz=hertz), asked_hz, source)
    if table.frequencies_hz is None or table.frequencies_hz is hertz:
        return every
    one = table.frequencies_hz[:1]
    return [replace(points, frequencies_hz=one, notes=table.notes) for points in every]
