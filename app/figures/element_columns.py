"""The columns of the table of elements, for files, the terminal, the window and the report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allon.calibration.beams.corrections import Beam
from allon.calibration.result import Result
from allon.figures.colours import FLAG_TONES, Tone
from allon.figures.tables import TableColumn

_MEASURED, _CORRECTION, _CODES = "Measured", "Correction", "Final codes"


@dataclass(frozen=True)
class ElementColumn:
    key: str
    """Its name in exported files. Users' scripts depend on it."""
    title: str
    short_title: str
    group: str
    pattern: str
    """As in `TableColumn`."""
    meaning: str
    """For the comments of an exported file."""
    read: Callable[[Any], NDArray[Any] | None]
    """From the result, or from the beam. None: this run has no such column."""
    beside: str = ""
    """The key of the column that it follows on a page; in files its place is fixed."""
    tones: Mapping[str, Tone] = field(default_factory=dict)


# fmt: off
RESULT_COLUMNS = (
    ElementColumn(
        "element", "Element", "Element", "", ".0f",
        "counted from 1, row by row from the top left as seen from the probe",
        lambda result: result.elements,
    ),
    ElementColumn(
        "gain_db", "Measured gain (dB)", "Gain (dB)", _MEASURED, "+.2f",
        "measured gain of the element, not its correction",
        lambda result: result.gain_db,
    ),
    ElementColumn(
        "phase_deg", "Measured phase (°)", "Phase (°)", _MEASURED, "+.1f",
        "measured phase of the element, not its correction; positive leads",
        lambda result: result.phase_deg,
    ),
    ElementColumn(
        "gain_sigma_db", "Gain σ (dB)", "σ (dB)", _MEASURED, ".2f",
        "one standard deviation of gain_db, if known",
        lambda result: result.gain_sigma_db, beside="gain_db",
    ),
    ElementColumn(
        "phase_sigma_deg", "Phase σ (°)", "σ (°)", _MEASURED, ".2f",
        "one standard deviation of phase_deg, if known",
        lambda result: result.phase_sigma_deg, beside="phase_deg",
    ),
    ElementColumn(
        "flag", "Flag", "Flag", _MEASURED, "",
        "ok, weak or dead",
        lambda result: np.array(result.flags), tones=FLAG_TONES,
    ),
    ElementColumn(
        "delay_ps", "Delay (ps)", "Delay (ps)", _MEASURED, "+.2f",
        "against the array's power-weighted mean; a longer path is positive",
        lambda result: result.band and result.band.delay_ps, beside="phase_sigma_deg",
    ),
)
BEAM_COLUMNS = (
    ElementColumn(
        "correction_gain_db", "Correction: gain (dB)", "Gain (dB)", _CORRECTION, "+.2f",
        "gain to add to the element for a boresight beam, before rounding",
        lambda beam: beam.correction_gain_db,
    ),
    ElementColumn(
        "correction_phase_deg", "Correction: phase (°)", "Phase (°)", _CORRECTION, "+.1f",
        "phase to add to the element for a boresight beam, before rounding",
        lambda beam: beam.correction_phase_deg,
    ),
    ElementColumn(
        "phase_code", "Phase code", "Phase", _CODES, ".0f",
        "final code for the phase shifter; it includes the correction",
        lambda beam: beam.phase_codes,
    ),
    ElementColumn(
        "attenuator_code", "Attenuator code", "Attenuator", _CODES, ".0f",
        "final code for the attenuator, in steps; 0 is full gain",
        lambda beam: beam.attenuator_codes,
    ),
    ElementColumn(
        "clipped", "Clipped", "Clipped", _CODES, "",
        "the attenuator cannot give the correction",
        lambda beam: beam.clipped, tones={"yes": "warn"},
    ),
)
# fmt: on
ELEMENT_COLUMNS = {column.key: column for column in (*RESULT_COLUMNS, *BEAM_COLUMNS)}
ELEMENT_MEANINGS = {key: column.meaning for key, column in ELEMENT_COLUMNS.items()}


def element_values(result: Result | None, beam: Beam | None = None) -> dict[str, NDArray[Any]]:
    """For files: the columns of the result, then those of the beam, each under its key."""
    return {
        column.key: values
        for source, columns in ((result, RESULT_COLUMNS), (beam, BEAM_COLUMNS))
        for column in columns
        if source is not None and (values := column.read(source)) is not None
    }


def element_columns(result: Result | None, beam: Beam | None = None) -> list[TableColumn]:
    """For readers: the same columns with their headings, and each sigma beside its value."""
    values = element_values(result, beam)
    order: list[str] = []
    for key in values:
        beside = ELEMENT_COLUMNS[key].beside
        order.insert(order.index(beside) + 1 if beside else len(order), key)
    return [_filled(ELEMENT_COLUMNS[key], values[key]) for key in order]


def _filled(column: ElementColumn, values: NDArray[Any]) -> TableColumn:
    shown = np.where(values, "yes", "no") if values.dtype == bool else values
    return TableColumn(
        column.title, shown, column.pattern, column.tones, column.group, column.short_title
    )
