"""The tables that can be exported from a run, and each as a CSV, JSON or MAT file."""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from allon.calibration.beams.corrections import Beam
from allon.calibration.beams.geometry import active_positions_mm
from allon.calibration.beams.patterns import Cut
from allon.calibration.result import Result
from allon.calibration.spectrum import Spectrum
from allon.common.errors import InputError
from allon.common.spreadsheet import csv_lines, suffix_of
from allon.common.storage import write_file
from allon.common.units import decibels, degrees
from allon.figures.elements import ELEMENT_MEANINGS, element_values
from allon.outputs.mat_file import write_mat
from allon.outputs.pattern_table import PATTERN_MEANINGS

MAX_BEAM_CODES = 5_000_000
Columns = dict[str, np.ndarray]
"""One value a row or, in a beam table, one for each element in each row."""

MEANINGS = (
    ELEMENT_MEANINGS
    | PATTERN_MEANINGS
    | {
        "channel": "the beamformer's channel for the element, counted from 1",
        "x_mm": "right of the array's centre, as seen from the probe",
        "y_mm": "above the array's centre",
        "frequency_hz": "the frequency of the row",
        "frequency_verdict": "the verdict at this frequency alone",
        "azimuth_deg": "where the beam points; positive is to the right as seen from the probe",
        "elevation_deg": "where the beam points; positive is up",
        "gain_given_up_db": "by the attenuators, against all elements at full gain",
        "codes_tested": "whether Verify, a scan or a pattern measured the codes of this very row",
        "plane": "horizontal or vertical",
        "steer_deg": "where the beam was steered",
        "angle_deg": "where the probe was, off boresight",
        "corrected_db": "measured S21 with the corrections applied",
        "uncorrected_db": "measured S21 without them",
        "predicted_db": "S21 that the calibration predicts with the corrections",
        "gain_dbi": "gain by the gain reference; that of an active array includes its amplifiers",
        "eirp_dbm": "radiated power (EIRP), by the gain reference",
        "code": "a code of the phase shifter",
        "state_gain_db": "gain of the element at this code, to add to its gain_db",
        "state_phase_deg": "phase of the element at this code, to add to its phase_deg",
    }
)
SUFFIXES = (".csv", ".json", ".mat")
Facts = dict[str, object]
_ADDED_LATER = (
    "codes_tested",
    "tuned",
    "tested",
    "standing",
    "test_note",
    "correction_flags",
    "solution_verdict",
    "not_checked",
    "solved_by",
    "assumptions",
)
"""These stand last in a CSV file, so that the columns of version 1 keep their places."""
_IN_EVERY_ROW = ("frequency_hz", "verdict", "simulated", "standing")


def element_table(result: Result, beam: Beam) -> Columns:
    """What was measured, then the correction, then the final codes."""
    return element_values(result, beam) | _places(result)


def band_table(result: Result, band: Spectrum, beams: Sequence[Beam]) -> Columns:
    """The element table at each frequency, one below the other. `beams` has one for each."""
    tables = []
    for index, frequency_hz in enumerate(band.frequencies_hz):
        there, count = result.at_frequency(frequency_hz), len(result.elements)
        tables.append(
            {"frequency_hz": np.full(count, frequency_hz)}
            | element_table(there, beams[index])
            | {"frequency_verdict": np.full(count, band.verdicts[index])}
        )
    return _stacked(tables)


def beam_aims(
    result: Result, azimuths_deg: Sequence[float], elevations_deg: Sequence[float]
) -> list[tuple[float, float]]:
    """The azimuth and elevation of each row of a beam table."""
    count = len(azimuths_deg) * len(elevations_deg)
    if not 0 < count * len(result.elements) <= MAX_BEAM_CODES:
        raise InputError(
            f"A beam table of {len(result.elements)} elements holds from 1 to "
            f"{MAX_BEAM_CODES // len(result.elements):,} beams, not {count:,}."
        )
    return list(product(azimuths_deg, elevations_deg))


def beam_table(aims_deg: Sequence[tuple[float, float]], beams: Sequence[Beam]) -> Columns:
    angles = np.array(aims_deg, dtype=float)
    return {
        "azimuth_deg": angles[:, 0],
        "elevation_deg": angles[:, 1],
        "phase_code": np.array([beam.phase_codes for beam in beams]),
        "attenuator_code": np.array([beam.attenuator_codes for beam in beams]),
        "gain_given_up_db": np.array([beam.gain_given_up_db for beam in beams]),
    }


def cut_table(cuts: Sequence[Cut]) -> Columns:
    tables = [
        {
            "plane": np.full(len(cut.angles_deg), cut.plane),
            "steer_deg": np.full(len(cut.angles_deg), float(cut.steer_deg)),
            "angle_deg": cut.angles_deg,
            "corrected_db": cut.gain_db,
            "uncorrected_db": cut.uncorrected_db,
            "predicted_db": cut.predicted_db,
        }
        | {
            name: cut.gain_db + offset_db
            for name, offset_db in (
                ("gain_dbi", cut.dbi_offset_db),
                ("eirp_dbm", cut.eirp_offset_db),
            )
            if offset_db is not None
        }
        for cut in cuts
    ]
    return _stacked(tables)


def shifter_table(result: Result, responses: np.ndarray) -> Columns:
    elements, codes = responses.shape
    return {
        "element": np.repeat(result.elements, codes),
        "code": np.tile(np.arange(codes), elements),
        "state_gain_db": decibels(responses).ravel(),
        "state_phase_deg": degrees(responses).ravel(),
    }


def _places(result: Result) -> Columns:
    if result.bench is None:
        return {}
    x_mm, y_mm = active_positions_mm(result.bench.array).T
    channels = result.bench.beamformer.channel_map
    mapped = {"channel": np.array(channels)[result.elements - 1]} if channels else {}
    return {"x_mm": x_mm, "y_mm": y_mm, **mapped}


def _stacked(tables: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def write_table(
    path: Path, table: str, columns: Columns, facts: Facts, elements: list[int]
) -> None:
    """In the format that the name's suffix says. `elements` numbers a beam table's codes."""
    suffix = suffix_of(path, SUFFIXES)
    if suffix == ".csv":
        _write_csv(path, columns, facts, elements)
    elif suffix == ".json":
        _write_json(path, table, columns, facts)
    else:
        _write_mat(path, columns, facts)


def _write_csv(path: Path, columns: Columns, facts: Facts, elements: list[int]) -> None:
    """One header and no comments, which every program loads. The facts are further columns."""
    flat: dict[str, list[object]] = {}
    for name, values in columns.items():
        names = [name] if values.ndim == 1 else [f"{name}_{element}" for element in elements]
        flat |= zip(names, values.reshape(len(values), -1).T.tolist(), strict=True)
    count = len(next(iter(flat.values())))
    meanings = " | ".join(f"{name}: {MEANINGS[name]}" for name in columns)
    for name, fact in (facts | {"columns": meanings}).items():
        cell = " ".join(map(str, fact)) if isinstance(fact, list) else fact
        flat.setdefault(name, [cell] + [cell if name in _IN_EVERY_ROW else None] * (count - 1))
    for name in _ADDED_LATER:
        if name in flat:
            flat[name] = flat.pop(name)
    text = csv_lines([list(flat), *zip(*flat.values(), strict=True)])
    # Without the mark Excel assumes a local code page; with it some programs misname a column.
    write_file(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _write_json(path: Path, table: str, columns: Columns, facts: Facts) -> None:
    listed = zip(*(values.tolist() for values in columns.values()), strict=True)
    rows = (dict(zip(columns, row, strict=True)) for row in listed)
    about = _known(facts) | {"columns": {name: MEANINGS[name] for name in columns}}
    lines = [f' "{name}": {json.dumps(value)}' for name, value in about.items()]
    body = ",\n".join(f"  {json.dumps(_known(row))}" for row in rows)
    write_file(path, "{\n" + ",\n".join([*lines, f' "{table}": [\n{body}\n ]']) + "\n}\n")


def _known(values: Mapping[str, object]) -> Facts:
    """JSON has no NaN: an unknown number is null."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in values.items()
    }


def _write_mat(path: Path, columns: Columns, facts: Facts) -> None:
    variables = {name: _for_matlab(value) for name, value in (facts | columns).items()}
    write_mat(path, variables | {"columns": {name: MEANINGS[name] for name in columns}})


def _for_matlab(value: object) -> object:
    """Numbers as doubles, and lists of text as cell arrays."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    array = np.asarray(math.nan if value is None else value)
    if array.dtype.kind == "U" or not array.size:
        return array.astype(object)
    return array if array.dtype.kind == "b" else array.astype(float)
