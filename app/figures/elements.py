"""Each element's phase and gain: against its number, across the array, and as a table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allon.calibration.beams.corrections import Beam
from allon.calibration.beams.geometry import positions_mm
from allon.calibration.comparison import Comparison
from allon.calibration.result import Result
from allon.common.arrays import Bools, Floats
from allon.common.units import decibels, degrees
from allon.figures.colours import FLAG_TONES, Colour, Tone
from allon.figures.description import (
    Chart,
    ColourBar,
    Figure,
    Series,
    Style,
    TableColumn,
    TileMap,
    span_of,
)

_BELOW_THE_WEAKEST_DB = 1.5
_PHASE_RANGE_DEG = (-195.0, 195.0)
_PHASE_BAR = ColourBar("Phase (°)", "cyclic", (-180, 180))
_MARKS: tuple[tuple[str, str, Style, Colour], ...] = (
    ("ok", "", "points", 0),
    ("weak", "Weak", "triangles", "warn"),
    ("dead", "Dead", "crosses", "bad"),
)
_MEASURED, _CORRECTION, _CODES = "Measured", "Correction", "Final codes"


def element_figure(
    result: Result, name: str = "Healthy", overlays: Mapping[str, Comparison] | None = None
) -> Figure:
    """Phase and gain against the element's number.

    `name` is the legend's for the healthy elements. `overlays` are other runs, by name.
    """
    if name and np.isfinite(result.phase_sigma_deg).any():
        name += ", ±1σ"
    floor_db = result.gain_db[~flagged(result, "dead")].min(initial=0.0) - _BELOW_THE_WEAKEST_DB
    phases = _by_flag(result, name, result.phase_deg, result.phase_sigma_deg, -np.inf)
    gains = _by_flag(result, name, result.gain_db, result.gain_sigma_db, floor_db)
    for colour, (other, each) in enumerate((overlays or {}).items(), 1):
        levels_db = decibels(each.gains)
        lowest_db = min(floor_db, levels_db[each.counted].min())
        phases.append(Series(other, each.elements, _phases_near(result, each), "rings", colour))
        gains.append(Series(other, each.elements, levels_db, "rings", colour, floor=lowest_db))
    panels = {
        "phase": Chart(
            "Measured phase",
            "Element",
            "Phase (°)",
            phases,
            y_range=_PHASE_RANGE_DEG,
            y_step=90,
            whole_x=True,
        ),
        "gain": Chart(
            "Measured gain",
            "Element",
            "Gain (dB)",
            gains,
            y_range=span_of(gains, margin=0.5),
            whole_x=True,
        ),
    }
    off_scale = (result.gain_db < floor_db).any()
    caption = "Dead elements are drawn at the foot of the gain scale." if off_scale else ""
    return Figure("Measured phase and gain of each element", panels, caption, wide=True)


def difference_figure(comparisons: Mapping[str, Comparison]) -> Figure:
    """Other runs, by name, less the run that they were compared with."""
    phases, gains = [], []
    for colour, (name, comparison) in enumerate(comparisons.items(), 1):
        phase_deg = np.where(comparison.counted, comparison.phase_difference_deg, np.nan)
        gain_db = np.where(comparison.counted, comparison.gain_difference_db, np.nan)
        phases.append(Series(name, comparison.elements, phase_deg, "points", colour))
        gains.append(Series(name, comparison.elements, gain_db, "points", colour))
    panels = {
        "phase": Chart("Difference in phase", "Element", "Difference (°)", phases, whole_x=True),
        "gain": Chart("Difference in gain", "Element", "Difference (dB)", gains, whole_x=True),
    }
    return Figure("Differences in phase and gain of each element", panels)


def map_figure(result: Result) -> Figure:
    """Phase and gain on the array, as seen from the probe."""
    reach_db = max(1.0, float(np.abs(result.gain_db[result.healthy]).max()))
    gain_bar = ColourBar("Gain (dB)", "diverging", (-reach_db, reach_db))
    panels = {
        "phase": value_map(result, "Measured phase", result.phase_deg, _PHASE_BAR),
        "gain": value_map(result, "Measured gain", result.gain_db, gain_bar),
    }
    switched_off = result.bench and len(result.elements) < result.bench.array.size
    sentences = {
        "As seen from the probe.": result.bench,
        "Crossed elements are dead.": result.bench and "dead" in result.flags,
        "Outlined elements are weak.": result.bench and "weak" in result.flags,
        "Blank tiles are switched off.": switched_off,
    }
    caption = " ".join(text for text, applies in sentences.items() if applies)
    width, height = np.ptp(panels["phase"].positions_mm, axis=0) if result.bench else (0, 0)
    title = "Phase and gain across the array, as seen from the probe"
    return Figure(title, panels, caption, wide=bool(width > 4 * height))


def value_map(result: Result, title: str, values: Floats, colour_bar: ColourBar) -> TileMap:
    """One value for each active element, with dead elements crossed and weak ones outlined."""
    if result.bench is None:
        return TileMap(title, empty="A map needs the array's layout, from a bench file.")
    return TileMap(
        title,
        positions_mm(result.bench.array),
        dict(zip(result.elements.tolist(), values.tolist(), strict=True)),
        colour_bar,
        tones=dict.fromkeys(result.elements[flagged(result, "weak")].tolist(), "warn"),
        crossed=result.elements[flagged(result, "dead")].tolist(),
    )


def flagged(result: Result, flag: str) -> Bools:
    """Which of the active elements have this flag."""
    return np.asarray(np.array(result.flags) == flag)


def _phases_near(result: Result, other: Comparison) -> Floats:
    """The other run's phases, kept beside this run's where the two lie either side of ±180°."""
    near = result.phase_deg[np.isin(result.elements, other.elements)] + other.phase_difference_deg
    return np.where(np.abs(near) < _PHASE_RANGE_DEG[1], near, degrees(other.gains))


def _by_flag(
    result: Result, name: str, values: Floats, sigma: Floats, floor: float
) -> list[Series]:
    """The run's own points, with weak and dead elements marked by colour and shape."""
    sigma = np.where(flagged(result, "dead"), np.nan, sigma)
    return [
        Series(title or name, result.elements[own], values[own], style, colour, sigma[own], floor)
        for flag, title, style, colour in _MARKS
        if (own := flagged(result, flag)).any()
    ]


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
