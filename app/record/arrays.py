"""States and readings that a script passes as arrays, checked as those from files are."""

import numpy as np
from numpy.typing import ArrayLike

from allon.bench.bench import Bench
from allon.calibration.measurement import Measurement
from allon.codebooks.codebook import Codebook
from allon.common.arrays import Complexes, Floats
from allon.common.errors import InputError
from allon.common.units import frequency_text
from allon.record.imported import Imported, shifters_of


def import_arrays(
    codes: ArrayLike,
    readings: ArrayLike,
    phase_states: int | None,
    *,
    phase_sign: int | None,
    bench: Bench | None,
    frequencies_hz: ArrayLike | None,
    power_only: bool,
    gate_ns: float | None = None,
) -> Imported:
    """The arguments are those of `allon.solve`."""
    phase_states, phase_sign = shifters_of(phase_states, phase_sign, bench)
    try:
        values = np.asarray(readings, dtype=complex)
        table = Codebook(np.asarray(codes, dtype=float), phase_states).codes
        given = None if frequencies_hz is None else np.asarray(frequencies_hz, dtype=float).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(f"The codes and readings must be tables of numbers: {error}.") from None
    if values.ndim != 2 or values.size == len(table):
        values = values.reshape(-1, 1)
    if len(values) != len(table):
        raise InputError(f"There are {len(table)} states but {len(values)} readings.")
    power_only = power_only or (bench is not None and bench.power_only)
    frequencies = _frequencies(given, values.shape[1], bench)
    measurement = Measurement(
        codes=table,
        readings=_magnitudes(values) if power_only else values,
        phase_states=phase_states,
        phase_sign=phase_sign,
        power_only=power_only,
    )
    return Imported(
        measurement=measurement,
        source="",
        frequencies_hz=frequencies,
        main_index=0 if frequencies is None else _main_index(frequencies, bench),
        bench=bench,
        gate_ns=gate_ns,
    )


def _magnitudes(values: Complexes) -> Complexes:
    if not values.imag.any() and (values.real < 0).any():
        raise InputError(
            "Readings without phase must be magnitudes, but some are negative. "
            "For levels in dB or dBm, give 10 ** (levels / 20)."
        )
    return np.abs(values) + 0j


def _frequencies(given: Floats | None, columns: int, bench: Bench | None) -> Floats | None:
    if given is None and columns == 1:
        return None
    if given is None:
        if bench is None or bench.sweep is None:
            raise InputError(
                f"The readings have {columns} columns. For a sweep, give frequencies_hz or a "
                "bench with a <key [sweep]>."
            )
        given = bench.frequencies_hz
    if len(given) != columns:
        raise InputError(f"There are {len(given)} frequencies but {columns} columns of readings.")
    if not (np.isfinite(given).all() and given[0] > 0 and (np.diff(given) > 0).all()):
        raise InputError("frequencies_hz must be positive, and rise from each to the next.")
    return given


def _main_index(frequencies_hz: Floats, bench: Bench | None) -> int:
    if bench is None:
        return len(frequencies_hz) // 2
    index = int(np.argmin(np.abs(frequencies_hz - bench.frequency_hz)))
    if abs(frequencies_hz[index] / bench.frequency_hz - 1) > 1e-6:
        raise InputError(
            f"The bench is for {frequency_text(bench.frequency_hz)}, but the nearest of "
            f"frequencies_hz is {frequency_text(frequencies_hz[index])}."
        )
    return index
