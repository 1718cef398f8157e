"""A survey: the range as it was measured, the directions covered, and the elements' patterns."""

import math
from dataclasses import replace

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.geometry import positions_mm
from allon.calibration.beams.survey.result import Estimate, Survey
from allon.common.settings import settings_by_key
from allon.common.units import decibels, number_text
from allon.figures.description import Chart, Figure, Series, TableColumn, bundle, formatted, span_of

_KEY_NUMBERS = {
    "Probe distance": "distance_m",
    "Array ahead": "ahead_mm",
    "Boresight azimuth": "boresight_azimuth_deg",
    "Boresight elevation": "boresight_elevation_deg",
}
KEY_CAPTIONS = (*_KEY_NUMBERS, "Elements' patterns")
_UNITS = {"m": (" m", 3), "mm": (" mm", 1), "deg": ("°", 2)}
"""By the ending of a key: its unit, and the decimals shown."""
_PATTERN_USES = {"new": "Surveyed", "alike": "All alike", "kept": "Kept", "removed": "Removed"}
_MOST_CURVES = 64


def key_numbers(survey: Survey) -> dict[str, str]:
    """The survey in a few numbers, by their captions."""
    numbers = [_measured(name, survey.estimates.get(name)) for name in _KEY_NUMBERS.values()]
    use = _PATTERN_USES[survey.pattern_test.use] if survey.pattern_test else number_text(None)
    return dict(zip(KEY_CAPTIONS, [*numbers, use], strict=True))


def estimate_columns(survey: Survey) -> list[TableColumn]:
    """One row for each setting that was measured or is to be changed."""
    bench, settings, rows = survey.channel_map.bench, settings_by_key(Bench), []
    for key, setting in settings.items():
        section, _, name = key.partition(".")
        is_measured = section in ("probe", "turntable") and name in survey.estimates
        if is_measured or key in survey.changes:
            stated = _value(name, getattr(getattr(bench, section), name))
            new = _value(name, survey.changes[key]) if key in survey.changes else "no change"
            rows.append((setting.label, stated, _measured(name, survey.estimates.get(name)), new))
    titles = ("Setting", "In the bench", "Measured ± 1 sigma", "Proposed")
    return [TableColumn(title, cells) for title, *cells in zip(titles, *rows, strict=True)]


def range_figure(survey: Survey) -> Figure:
    """The array on its axes, from above and from the side, and the directions that were covered."""
    assert survey.patterns is not None
    azimuths, elevations = np.array(survey.patterns.directions_deg).T
    covered = Series("", azimuths, elevations, "points")
    panels = {
        "above": _plan_view(survey, 0),
        "side": _plan_view(survey, 1),
        "covered": Chart(
            "Directions covered",
            "Azimuth (°)",
            "Elevation (°)",
            [covered],
            (),
            (-90, 90),
            (-90, 90),
        ),
    }
    caption = (
        "The array at the old boresight readings. The two axes of a view have different scales."
    )
    return Figure("The range as it was measured", panels, caption)


def pattern_figures(survey: Survey) -> tuple[Figure, Figure]:
    """Each element's level, and its phase, along the two cuts, as far as they were covered."""
    assert survey.patterns is not None and survey.pattern_test is not None
    bench, level_charts, phase_charts = survey.channel_map.bench, {}, {}
    elements = survey.patterns.elements or bench.array.elements
    shown = elements[:: math.ceil(len(elements) / _MOST_CURVES) | 1]
    alike = replace(bench, array=replace(bench.array, active=shown, exclude=(), patterns=None))
    surveyed = replace(alike, array=replace(alike.array, patterns=survey.patterns))
    for axis, name in enumerate(("Azimuth", "Elevation")):
        if f"boresight_{name.lower()}_deg" not in survey.estimates:
            continue
        covered_deg = np.array(survey.patterns.directions_deg)[:, axis]
        angles = np.linspace(covered_deg.min(), covered_deg.max(), 57)
        aims = (angles, 0.0) if axis == 0 else (0.0, angles)
        assumed, own = (element_fields(model, *aims, far_field=True) for model in (alike, surveyed))
        levels = [
            bundle("Surveyed", angles, decibels(own).T),
            Series("Alike", angles, decibels(assumed[:, 0]), "dashed", 1),
        ]
        phases = [bundle("", angles, np.angle(own / assumed, deg=True).T)]
        x_label = f"{name} (°)"
        level_charts[name] = Chart(f"Level in {name.lower()}", x_label, "Level (dB)", levels)
        phase_charts[name] = Chart(
            f"Phase in {name.lower()}", x_label, "Phase (°)", phases, y_range=span_of(phases, 5, 1)
        )
    caption = f"One curve for each of {len(shown)} elements, against its own boresight."
    if survey.pattern_test.use != "new":
        caption += " The bench does not take these patterns."
    return (
        Figure("The elements' levels", level_charts, caption),
        Figure("The elements' phases", phase_charts, caption),
    )


def _plan_view(survey: Survey, axis: int) -> Chart:
    """The plane of the range and of x (axis 0) or y (axis 1), with the axes at its origin."""
    before, after = survey.channel_map.bench, survey.corrected()
    name, probe = ("azimuth", "elevation")[axis], after.probe
    old_deg, new_deg = (getattr(b.turntable, f"boresight_{name}_deg") for b in (before, after))
    turn = np.exp(1j * np.radians(getattr(after.turntable, f"{name}_sign") * (new_deg - old_deg)))
    edges = positions_mm(before.array)[:, axis]
    centre = probe.ahead_mm + 1j * (probe.aside_x_mm, probe.aside_y_mm)[axis]
    face = turn * (centre + 1j * np.array([edges.min(), edges.max()]))
    length_mm = 1000 * (probe.distance_m or 1.0)
    normal = turn * (centre + np.array([0, length_mm]))
    series = [
        Series("Array", face.real, face.imag, "marked", 0),
        Series("Its normal", normal.real, normal.imag, "dashed", 0),
        Series("Axes", [0], [0], "crosses", "text"),
    ]
    if probe.distance_m:
        series.append(Series("Probe", [length_mm + probe.ahead_mm], [0], "triangles", 1))
    title, across = (("From above", "Right (mm)"), ("From the side", "Up (mm)"))[axis]
    return Chart(title, "Towards the probe (mm)", across, series, y_range=span_of(series, 10, 10))


def _value(name: str, value: object) -> str:
    if isinstance(value, float):
        unit, decimals = _UNITS[name.rpartition("_")[2]]
        return formatted(value, f".{decimals}f", unit)
    words: dict[object, str] = {None: "not stated", True: "yes", False: "no"}
    return words.get(value, str(value))


def _measured(name: str, estimate: Estimate | None) -> str:
    if estimate is None:
        return number_text(None)
    unit, decimals = _UNITS[name.rpartition("_")[2]]
    if math.isinf(estimate.value):
        return f"over {estimate.at_least:.1f}{unit}"
    value = formatted(estimate.value, f".{decimals}f")
    return f"{value} ± {estimate.sigma:.{decimals}f}{unit}"
