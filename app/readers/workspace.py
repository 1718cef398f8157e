"""Readings among the variables of a MAT or numpy file, which may be a script's whole workspace."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from allon.common.arrays import Ints
from allon.common.errors import InputError
from allon.common.tables import INVALID_FAULT, INVALID_READING
from allon.common.text import quoted
from allon.common.units import frequency_text
from allon.readers.columns import Column, is_positional, with_roles
from allon.readers.points import Points, Selection
from allon.readers.stimulus import (
    SAME_FREQUENCY,
    Frequencies,
    find_frequencies,
    find_sweep,
    frequency_rank,
    with_frequencies,
)
from allon.readers.trace_values import Trace
from allon.readers.traces import NoPhase, NoSuchTrace, SeveralTraces, find_trace
from allon.readers.variables import (
    Variables,
    describe_variables,
    field_name,
    named_variables,
    parent_name,
)


def workspace_points(variables: Variables, selection: Selection, source: str) -> Points:
    """The readings, with the frequencies and state numbers that fit them in size."""
    return _Workspace(variables, selection, source).points()


class _Workspace:
    def __init__(self, variables: Variables, selection: Selection, source: str) -> None:
        self._selection, self._source = selection, source
        named = variables
        if selection.variable:
            named = named_variables(variables, selection.variable, source)
        if is_positional(selection.columns):
            parts = _matrix_columns(named, str(selection.columns).count(",") + 1, source)
            rest = {key: array for key, array in variables.items() if key not in named}
            self._variables, named = rest | parts, parts
            described = with_roles(self._columns_of(parts), selection.columns, source)
            self._columns = [*self._columns_of(rest), *described]
        else:
            self._variables = variables
            self._columns = with_roles(self._columns_of(variables), selection.columns, source)
        self._named = [column for column in self._columns if column.label in named or column.role]

    def points(self) -> Points:
        trace = self._trace()
        shapes = {self._shape(column) for column in trace.columns}
        if len(shapes) > 1 or len(shape := shapes.pop()) > 2:
            raise InputError(
                f"{self._source} needs one row a state, but holds {self._listed(trace.columns)}."
            )
        points = trace.points()
        others = [column for column in self._columns if column not in trace.columns]
        axes = [column for column in others if frequency_rank(column)]
        if self._is_transposed(shape, axes):
            points, shape = replace(points, values=points.values.T), shape[::-1]
        frequencies, notes = self._frequencies(shape, axes, trace.columns[0].parent)
        if sum(column.is_complex and self._shape(column) != (1,) for column in self._named) > 1:
            notes.append(f"The readings were taken from {self._listed(trace.columns)}.")
        alongside = [column for column in others if self._shape(column) == shape[:1]]
        points = with_frequencies(points, frequencies, self._source)
        return replace(
            points,
            states=_state_numbers(alongside, shape),
            sweep=find_sweep(alongside),
            notes=(*points.notes, *notes),
        )

    def _columns_of(self, variables: Variables) -> list[Column]:
        arrays = {key: np.atleast_1d(values.squeeze()) for key, values in variables.items()}
        return [
            Column(
                label=key,
                name=field_name(key),
                parent=parent_name(key),
                values=partial(_valid_values, values, key, self._source),
                require=partial(_require, values, key, self._source),
                is_complex=values.dtype.kind == "c",
            )
            for key, values in arrays.items()
        ]

    def _shape(self, column: Column) -> tuple[int, ...]:
        return self._variables[column.label].squeeze().shape or (1,)

    def _listed(self, columns: Sequence[Column]) -> str:
        return describe_variables({each.label: self._variables[each.label] for each in columns})

    def _trace(self) -> Trace:
        """From the variables that could be readings by their size, those of the best fit first."""
        selection, named = self._selection, self._named
        if selection.variable and len(named) == 1:  # whatever quantity its name suggests
            named = [replace(each, role="complex") if each.is_complex else each for each in named]
        called = [column for column in named if column.name == "readings" and column.is_complex]
        if called and not selection.parameter and not any(column.role for column in named):
            named = called
        arrays = [column for column in named if self._shape(column) != (1,) or column.role] or named
        fitting = [column for column in arrays if self._fits(column) or column.role]
        refusals: list[NoSuchTrace] = []
        for candidates in filter(None, (fitting, arrays)):
            try:
                return find_trace(candidates, selection, self._source)
            except SeveralTraces as several:
                raise InputError(
                    f"{self._source} holds several variables that could be the readings: "
                    f"{self._listed(several.candidates)}. Name one (<option --variable>)."
                ) from None
            except NoPhase:
                raise
            except NoSuchTrace as refusal:
                refusals.append(refusal)
        if not arrays or any(each.is_complex or each.meaning.part == "im" for each in arrays):
            raise (
                refusals[0] if refusals else InputError("<option --columns> skips every variable.")
            )
        raise InputError(
            f"{self._source} holds only real numbers, {self._listed(arrays)}, which do not say "
            "what they are. Save the readings as complex numbers, or say what they hold "
            "(<option --columns>), such as re=x,im=y. If there is no phase, add "
            "<option --power-only> and the unit, as dbm=x."
        )

    def _fits(self, column: Column) -> bool:
        """Whether it has one value for each state, or for each state at each frequency."""
        shape, states = self._shape(column), self._selection.states
        lengths = {self._shape(column) for column in self._columns if frequency_rank(column)}
        if states is None:
            return shape in lengths or (len(shape) == 2 and shape[1:] in lengths)
        if len(shape) == 1:
            return shape[0] == states or (shape[0] % states == 0 and shape in lengths)
        return any(shape in ((states, *length), (*length, states)) for length in lengths)

    def _is_transposed(self, shape: tuple[int, ...], axes: Sequence[Column]) -> bool:
        if len(shape) < 2 or shape[0] == self._selection.states:
            return False
        lengths = {self._shape(column) for column in axes}
        is_states = shape[1] == self._selection.states
        return shape[:1] in lengths and (is_states or shape[1:] not in lengths)

    def _frequencies(
        self, shape: tuple[int, ...], axes: Sequence[Column], parent: str
    ) -> tuple[Frequencies | None, list[str]]:
        asked_hz, source = self._selection.frequency_hz, self._source
        fitting = [column for column in axes if self._shape(column) == shape[-1:]]
        scalars = [column for column in axes if self._shape(column) == (1,) and len(shape) == 1]
        given = [column for column in (*fitting, *scalars) if column.role]
        for group in (given, fitting, scalars):
            siblings = [column for column in group if column.parent == parent]
            for candidates in (siblings, group):
                if found := find_frequencies(candidates, asked_hz, source):
                    return found, []
        if len(shape) > 1:
            raise InputError(
                f"{source} holds {shape[0]} x {shape[1]} readings. They need one row a state, and "
                "a "
                'variable "frequencies_hz" (in a MAT or NPZ file) with one value for each column. '
                "If it has another name, give that, as with <option --columns> frequency_hz=NAME."
            )
        self._check_within(axes)
        return None, [f"Not taken as the frequency: {self._listed(axes)}."] if axes else []

    def _check_within(self, axes: Sequence[Column]) -> None:
        """An analyser's whole axis beside one reading a state still says where they cannot be."""
        asked_hz = self._selection.frequency_hz
        for axis in (column for column in axes if frequency_rank(column) > 2):
            found = asked_hz and find_frequencies([axis], asked_hz, self._source)
            if not asked_hz or not found:
                continue
            low, high = found.hertz.min(), found.hertz.max()
            if not low * (1 - SAME_FREQUENCY) <= asked_hz <= high * (1 + SAME_FREQUENCY):
                raise InputError(
                    f"{self._source}: {quoted(axis.label)} runs from {frequency_text(low)} to "
                    f"{frequency_text(high)}, without {frequency_text(asked_hz)}. If it is not the "
                    "frequency of the readings, add <option --columns> "
                    f"{quoted(f'skip={axis.label}')}."
                )


def _matrix_columns(variables: Variables, width: int, source: str) -> Variables:
    """The columns of the one matrix that has as many as the user lists, as variables."""
    shaped = {key: array.squeeze() for key, array in variables.items() if array.size > 1}
    wanted = () if width == 1 else (width,)
    fitting = [key for key, array in shaped.items() if array.shape[1:] == wanted]
    if len(fitting) != 1:
        raise InputError(
            f"<option --columns> is for one array with {width} columns, but {source} holds "
            f"{describe_variables(variables)}. Name one (<option --variable>), or give roles by "
            "name, such as re=x,im=y."
        )
    matrix = shaped[fitting[0]].reshape(-1, width)
    return {f"{fitting[0]}(:,{at + 1})": matrix[:, at] for at in range(width)}


def _state_numbers(alongside: Sequence[Column], shape: tuple[int, ...]) -> Ints | None:
    """The state of each point, from a variable "state" with a number for each row."""
    named = [column for column in alongside if column.name.lower() == "state"]
    column = max(named, key=lambda each: bool(each.role), default=None)
    return None if column is None else np.repeat(column.integers(), np.prod(shape[1:], dtype=int))


def _valid_values(values: np.ndarray, key: str, source: str) -> np.ndarray:
    values = values.astype(np.complex128 if values.dtype.kind == "c" else np.float64)
    _require(values, key, source, np.abs(values) < INVALID_READING, INVALID_FAULT)
    return values


def _require(values: np.ndarray, key: str, source: str, good: np.ndarray, fault: str) -> None:
    if not good.all():
        place = np.unravel_index(np.argmin(good), values.shape)
        where = f"{source}, {quoted(key or 'array')}, row {place[0] + 1}"
        raise InputError(f"{where}: {values[place]:g} {fault}.")
