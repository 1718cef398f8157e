"""From another rig's files to readings that can be solved, or kept as a run."""

from dataclasses import replace
from pathlib import Path

from allon.bench.bench import Bench
from allon.bench.lists import format_elements
from allon.calibration.measurement import Measurement
from allon.common.errors import InputError
from allon.common.remedy import Phrase, verbatim
from allon.common.text import naming, quoted
from allon.common.units import frequency_text
from allon.readers.order import WrongCount
from allon.readers.plausibility import check_first_readings, check_surplus
from allon.readers.points import DEFAULT_PARAMETER, Selection
from allon.readers.readings import Readings, read_readings
from allon.readers.states import StatesFile, load_states
from allon.readers.traces import NO_PHASE_ADVICE
from allon.record.imported import Imported, shifters_of
from allon.record.storage.overwriting import SOURCE_JOINT


def import_files(
    states: Path,
    readings: Path,
    phase_states: int | None = None,
    *,
    phase_sign: int | None = None,
    frequency_hz: float | None = None,
    parameter: str | None = None,
    band: bool = False,
    unit: str | None = None,
    bench: Bench | None = None,
    columns: str | None = None,
    variable: str | None = None,
    states_variable: str | None = None,
    power_only: bool = False,
    gate_ns: float | None = None,
) -> Imported:
    """What the files hold, with what was assumed in reading them.

    Args:
        states: A table with one row a state and one column an element.
        readings: A file with one reading a state, or a folder with one file a state.
        phase_states: The shifters' number of states, such as 64.
        phase_sign: 1 (the default) if a higher code leads, -1 if it lags.
        frequency_hz: The point to take from sweeps or, with `band`, the main one.
        parameter: The trace to read; S21 by default.
        band: Whether to read every frequency.
        unit: What the states are in, if their file does not say: one of `phases.UNITS`.
        bench: Gives the phase states, phase sign, frequency, parameter and `power_only`.
        columns: What the readings' columns hold, as "frequency_hz,db,deg" or "re=I1,im=Q1".
        variable: The readings' variable in a MAT or NPZ file, or their channel in a Keysight file.
        states_variable: The states' variable in a MAT or NPZ file.
        power_only: Whether to use only the size of each reading, which may then have no phase.
        gate_ns: The width of a time gate, or 0 for none. Default: the bench's. It implies `band`.
    """
    states, readings = Path(states), Path(readings)
    phase_states, phase_sign = shifters_of(phase_states, phase_sign, bench)
    if gate_ns is None and bench is not None and bench.sweep is not None:
        gate_ns = bench.sweep.gate_ns
    band = band or bool(gate_ns)
    if bench is not None:
        frequency_hz = bench.frequency_hz if frequency_hz is None else frequency_hz
        power_only = power_only or bench.power_only
        if not parameter and bench.vna is not None and bench.vna.parameter != DEFAULT_PARAMETER:
            parameter = bench.vna.parameter
    selection = Selection(
        frequency_hz=frequency_hz,
        parameter=parameter,
        columns=columns,
        variable=variable,
        power_only=power_only,
    )
    with naming(states, readings):
        try:
            table = load_states(states, phase_states, unit, states_variable)
            _check_shape(table, states, bench)
            counted = replace(selection, states=len(table.codes))
            read = read_readings(readings, counted, band=band, ignore=[states])
        except WrongCount as error:
            check_surplus(error.count, table, states, readings)
            raise InputError(Phrase(str(error), *(f" {note}" for note in table.notes))) from None
        except InputError:
            _refuse_swapped(states, readings, phase_states, selection, band)
            raise
        check_first_readings(read.values[:, read.main_index], table, states)
        _check_frequency(read, bench)
        _check_level_unit(read, bench, readings)
        if not power_only:
            _check_phase(read, table, phase_states, readings)
    return Imported(
        measurement=Measurement(
            codes=table.codes,
            readings=read.values,
            phase_states=phase_states,
            phase_sign=phase_sign,
            power_only=power_only,
        ),
        source=f"{readings.resolve().name}{SOURCE_JOINT}{states.name}",
        assumptions=tuple(map(Phrase, (*read.notes, *_notes(table, states, phase_states, bench)))),
        frequencies_hz=read.frequencies_hz,
        main_index=read.main_index,
        bench=bench,
        gate_ns=gate_ns,
    )


def _refuse_swapped(
    states: Path, readings: Path, phase_states: int, selection: Selection, band: bool
) -> None:
    try:
        count = len(read_readings(states, selection, band=band).values)
        swapped = states != readings and count == len(load_states(readings, phase_states).codes)
    except InputError:
        return
    if swapped:
        raise InputError(f"{states} holds the readings and {readings} the states. Swap them.")


def _check_phase(read: Readings, table: StatesFile, phase_states: int, path: Path) -> None:
    """Analysers fill the second column of a scalar format with zeros."""
    weights_are_real = not (2 * table.codes % phase_states).any()
    if len(read.values) >= 4 and not weights_are_real and not read.values.imag.any():
        raise InputError(
            f"{path} holds no phase: the phase or imaginary part of every reading is 0. "
            + NO_PHASE_ADVICE
        )


def _check_frequency(read: Readings, bench: Bench | None) -> None:
    """The path to the probe is removed at this frequency, so a slip in its unit would spoil it."""
    if bench is None or read.frequencies_hz is None:
        return
    main_hz = float(read.frequencies_hz[read.main_index])
    if not 0.01 < main_hz / bench.frequency_hz < 100:
        raise InputError(
            f"The readings are said to be at {frequency_text(main_hz)}, but the bench is for "
            f"{frequency_text(bench.frequency_hz)}. Give the frequency in Hz, such as 26e9."
        )


def _check_level_unit(read: Readings, bench: Bench | None, path: Path) -> None:
    if bench is None or bench.acceptance is None or not read.other_unit:
        return
    has_limits = (bench.acceptance.min_level_db, bench.acceptance.max_level_db) != (None, None)
    if has_limits:
        raise InputError(
            f"{path} has levels in {quoted(read.other_unit)}, which cannot be turned into dBm, and "
            "the bench limits the level (<key acceptance.min_level_db>, "
            "<key acceptance.max_level_db>). Save the levels in dBm. If the limits are in that "
            "unit too, give the column the role db or mag (<option --columns>)."
        )


def _check_shape(table: StatesFile, path: Path, bench: Bench | None) -> None:
    count, elements = table.codes.shape
    if count < elements:
        raise InputError(
            f"{path} has {count} states (rows) for {elements} elements (columns). "
            "It needs at least one state for each element."
        )
    if bench is not None and (named := _own_numbers(table)) and named != bench.array.elements:
        raise InputError(
            f"{path} is for elements {format_elements(named)}, but the bench's active elements "
            f"are {format_elements(bench.array.elements)}."
        )


def _own_numbers(table: StatesFile) -> tuple[int, ...]:
    """The file's element numbers, unless they only count its columns."""
    numbers = table.elements or ()
    return () if numbers == tuple(range(1, len(numbers) + 1)) else numbers


def _notes(table: StatesFile, path: Path, phase_states: int, bench: Bench | None) -> list[str]:
    notes = list(table.notes)
    if bench is None and (named := _own_numbers(table)):
        notes.append(
            f"{path.name} is for elements {format_elements(named)}, but without a bench file "
            "the result numbers them from 1."
        )
    if not table.declared and table.codes.max() < phase_states / 2:
        notes.append(
            f"The highest code in {path.name} is {table.codes.max()}. "
            f"Check that it is meant for {phase_states} phase states."
        )
    return list(map(verbatim, notes))
