"""Which columns hold the readings, judged by their names."""

from collections.abc import Sequence

import numpy as np

from allon.common.errors import InputError
from allon.common.tables import words_of
from allon.common.text import quoted
from allon.readers.column_names import ANGLES, SIZES, meaning_of, names_a_quantity
from allon.readers.columns import Column, describe_columns
from allon.readers.points import DEFAULT_PARAMETER, Selection
from allon.readers.trace_values import CARTESIAN, Trace

NO_PHASE_ADVICE = (
    "Save Touchstone files, or real and imaginary parts. "
    "If there is only power, calibrate from that (<option --power-only>)."
)
_WITH_PHASE = (*CARTESIAN, *((size, angle) for angle in ANGLES for size in SIZES))
_SIZE_ONLY = (*CARTESIAN, *((size,) for size in SIZES))

Parts = dict[str, list[Column]]
"""The columns of one trace, by the part that each holds."""
Traces = dict[tuple[str, ...], Parts]


class NoSuchTrace(InputError):
    """The file has no columns for the parameter, though it may have others."""


class NoPhase(NoSuchTrace):
    """The file has the size of the readings, but not their phase."""


class SeveralTraces(InputError):
    """More than one trace could be meant."""

    def __init__(self, message: str, candidates: Sequence[Column]) -> None:
        super().__init__(message)
        self.candidates = candidates


def find_trace(columns: Sequence[Column], selection: Selection, source: str) -> Trace:
    """The columns with roles from the user, else the parameter's, else the only possible trace."""
    forms = _SIZE_ONLY if selection.power_only else _WITH_PHASE
    given = {each.meaning.part: [each] for each in columns if each.role and each.meaning.part}
    if _form(given, forms):
        return _trace(given, forms, (), source)
    traces = _grouped(columns, selection.parameter)
    possible = _possible(traces, selection.parameter)
    usable = [name for name in possible if _form(traces[name], forms)]
    if selection.power_only and len(usable) > 1:  # the source's power is a setting, not a reading
        usable = [name for name in usable if _varies(traces[name])] or usable
        usable = [name for name in usable if _form(traces[name], CARTESIAN)] or usable
    complete = {name: _title(name) for name, parts in traces.items() if _form(parts, forms)}
    found = [
        _trace(traces[name], forms, [complete[n] for n in complete if n and n != name], source)
        for name in usable
    ]
    if found and all(_same_values(found[0], trace) for trace in found[1:]):
        return found[0]
    if found:
        titles = ", ".join(quoted(complete[name]) for name in usable[:16])
        raise SeveralTraces(
            f"{source} has several traces that could be the readings: {titles}. "
            "Choose one (<option --parameter> or <option --columns>).",
            [column for each in found for column in each.columns],
        )
    sizes = [column for name in possible for part in SIZES for column in traces[name].get(part, ())]
    raise _missing(columns, sizes, list(complete.values()), selection, source)


def _missing(
    columns: Sequence[Column],
    sizes: Sequence[Column],
    others: Sequence[str],
    selection: Selection,
    source: str,
) -> NoSuchTrace:
    """The refusal that names the cause, where no trace will do."""
    has_phase = any(column.meaning.part in (*ANGLES, "im", "complex") for column in columns)
    exact = any(column.meaning.trace == _wanted(selection.parameter) for column in sizes)
    if exact or (sizes and not has_phase):
        return NoPhase(
            f"{source} holds no phase, only {describe_columns(sizes)}. {NO_PHASE_ADVICE}"
        )
    if others:
        wanted = selection.parameter or DEFAULT_PARAMETER
        return NoSuchTrace(
            f"{source} has no {wanted}{'' if selection.power_only else ' with size and phase'}, "
            f"but it has {', '.join(map(quoted, others[:16]))}. Choose the parameter "
            "(<option --parameter>)."
        )
    held = f"It has {describe_columns(columns)}"
    if selection.power_only:
        return NoSuchTrace(
            f"{source} does not say which column holds the power, and in what unit. {held}. "
            "Say what each holds (<option --columns>): the power is dbm, db, mw, w or mag (its "
            "square root)."
        )
    return NoSuchTrace(
        f"{source} does not say which columns hold the readings' size and phase. {held}. "
        "Say what each holds (<option --columns>), such as frequency_hz,re,im or db,deg, or save "
        "Touchstone files. If there is no phase, calibrate from power alone "
        "(<option --power-only>)."
    )


def _grouped(columns: Sequence[Column], parameter: str | None) -> Traces:
    number = meaning_of(parameter or "").trace_number
    if numbered := [each for each in columns if number and each.meaning.trace_number == number]:
        return {_wanted(parameter): _parts(numbered)}
    bare = [each for each in columns if words_of(each.name) == ("i",) and not each.is_complex]
    if any(column.meaning[:2] == ((), "re") for column in columns if column not in bare):
        columns = [each for each in columns if each not in bare]  # beside "re", it counts the rows
    by_name: dict[tuple[str, ...], list[Column]] = {}
    for column in columns:
        if column.meaning.part:
            by_name.setdefault(column.meaning.trace, []).append(column)
    traces = {name: _parts(members) for name, members in by_name.items()}
    sized = [name for name, parts in traces.items() if set(parts) & {*SIZES, "re", "complex"}]
    owner = _wanted(parameter)
    if len(sized) == 1 and all(column.meaning.trace != owner for column in columns):
        owner = sized[0]
    if owner and owner in traces and not _form(traces[owner], _WITH_PHASE):
        traces[owner] = traces.pop((), {}) | traces[owner]  # as in "S21 (dB), Phase (deg)"
    return traces


def _parts(columns: Sequence[Column]) -> Parts:
    parts: Parts = {}
    for column in columns:
        parts.setdefault(column.meaning.part, []).append(column)
    return parts


def _wanted(parameter: str | None) -> tuple[str, ...]:
    return meaning_of(parameter or DEFAULT_PARAMETER).trace


def _possible(traces: Traces, parameter: str | None) -> list[tuple[str, ...]]:
    """The traces whose names leave open that they are the one wanted, the most exact only."""
    wanted = _wanted(parameter)
    if wanted in traces:
        return [wanted]
    neutral = [name for name in traces if not any(map(names_a_quantity, set(name) - set(wanted)))]
    named = [name for name in neutral if set(wanted) <= set(name)]
    return named or [name for name in neutral if parameter is None or not name]


def _form(parts: Parts, forms: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    return next((form for form in forms if set(form) <= set(parts)), ())


def _varies(parts: Parts) -> bool:
    values = parts[_form(parts, _SIZE_ONLY)[0]][0].values()
    return bool((values != values.flat[0]).any())


def _title(name: tuple[str, ...]) -> str:
    return " ".join(name).upper() or "unnamed"


def _same_values(one: Trace, other: Trace) -> bool:
    return one.parts == other.parts and all(map(_agree, one.columns, other.columns))


def _trace(
    parts: Parts, forms: Sequence[tuple[str, ...]], others: Sequence[str], source: str
) -> Trace:
    form = _form(parts, forms)
    if form[-1] == "phase":
        label = parts["phase"][0].label
        raise InputError(
            f"{source}: {quoted(label)} could be in degrees or radians. Say which, with "
            f"<option --columns> {quoted(f'deg={label}')} or {quoted(f'rad={label}')}."
        )
    for part in form:
        if differing := [each for each in parts[part][1:] if not _agree(parts[part][0], each)]:
            pair = [parts[part][0], differing[0]]
            raise SeveralTraces(
                f"{source} has both {quoted(pair[0].label)} and {quoted(pair[1].label)}, and they "
                "differ. Choose the columns by number (<option --columns>), such as "
                f"{','.join(f'{part}={at}' for at, part in enumerate(form, 2))}.",
                pair,
            )
    return Trace(form, tuple(parts[part][0] for part in form), tuple(others))


def _agree(one: Column, other: Column) -> bool:
    """Whether two traces show the same measurement; one may show its phase unwrapped."""
    first, second = one.values(), other.values()
    if first.shape != second.shape:
        return False
    if one.meaning.part == "deg":
        return bool((np.abs((first - second + 180) % 360 - 180) < 0.01).all())
    return np.allclose(first, second, rtol=1e-6, atol=0)
