"""Beams in all directions: maps over u and v, cuts through the peak, and their figures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from allon.calibration.beams.geometry import direction_angles_deg
from allon.calibration.beams.pattern_scan.pattern import Pattern, pair_text
from allon.calibration.beams.pattern_scan.samples import Samples
from allon.calibration.beams.whole_beam import WholeBeam
from allon.figures.cuts import PLAIN_VIEW, CutView, level_chart
from allon.figures.description import Figure, Panel, Series, TableColumn, UvMap, formatted
from allon.figures.levels import level_axis, level_unit
from allon.figures.uv_map import uv_map
from allon.record.gain import INCLUDES_AMPLIFIERS

PREDICTED = "PREDICTED from the calibration: nothing was measured."
_UNKNOWN = formatted(None, "g")


def map_figure(pattern: Pattern, view: CutView = PLAIN_VIEW) -> Figure:
    """Measured beside predicted, in the same colours."""
    unit = "dBi" if pattern.dbi_offset_db is not None else level_unit(pattern.bench)

    def panel(kind: str, beam: WholeBeam, positions: Samples | None = None) -> UvMap:
        beam = replace(beam, levels_db=beam.levels_db + (pattern.dbi_offset_db or 0))
        positions_deg = direction_angles_deg(positions.towards) if positions else ()
        title = f"{kind}, steered to {beam_label(pattern)}"
        shown = uv_map(beam, title, pattern.nulls_deg, positions_deg, unit if absolute else None)
        if pattern.has_peak:
            return shown
        marks = [mark for mark in shown.marks if mark.style not in ("rings", "triangles")]
        return replace(shown, marks=marks)

    absolute = not (view.normalised and pattern.has_figures)
    panels: dict[str, Panel] = {}
    predicted = panel("Predicted", pattern.prediction)
    if isinstance(pattern.source, Samples):
        measured = panel("Measured", pattern.beam, pattern.source)
        panels["measured"] = replace(measured, colour_bar=predicted.colour_bar)
    panels["predicted"] = predicted
    return Figure("The beam in all directions", panels, _caption(pattern))


def cut_figure(pattern: Pattern, heading_deg: float, view: CutView = PLAIN_VIEW) -> Figure:
    """Through the peak of a pattern that has figures. 0° is horizontal, and 90° vertical."""
    y_label, offset_db = level_axis(pattern.bench), 0.0
    if view.normalised:
        y_label, offset_db = "From the peak (dB)", -pattern.beam.peak.level_db
    elif pattern.dbi_offset_db is not None:
        y_label, offset_db = "Gain (dBi)", pattern.dbi_offset_db

    def curve(name: str, beam: WholeBeam) -> Series:
        angles_deg, levels_db = beam.cut(heading_deg)
        known = np.isfinite(levels_db)
        line = Series(name, angles_deg[known], levels_db[known] + offset_db, "line", 0)
        return replace(line, style="dashed", colour="text") if name == "Predicted" else line

    series = [] if pattern.predicted else [curve("Measured, interpolated", pattern.beam)]
    if pattern.predicted or "predicted_db" in view.curves:
        series.append(curve("Predicted", pattern.prediction))
    kind = "Predicted cut" if pattern.predicted else "Cut"
    title = f"{kind} at {formatted(heading_deg, 'g', '°')}, steered to {beam_label(pattern)}"
    chart = replace(level_chart(title, "From the peak (°)", y_label, series), polar=view.polar)
    return Figure("A cut through the peak", {"cut": chart}, _caption(pattern))


def figure_columns(patterns: Sequence[Pattern]) -> list[TableColumn]:
    """One column for each beam, and a row for each figure that any of them has."""
    figures = [_figures(pattern) for pattern in patterns]
    names = [name for name in figures[0] if any(own[name] != _UNKNOWN for own in figures)]
    return [
        TableColumn("Predicted figure" if patterns[0].predicted else "Figure", names),
        *(
            TableColumn(f"Beam at {beam_label(pattern)}", [own[name] for name in names])
            for pattern, own in zip(patterns, figures, strict=True)
        ),
    ]


def basis_text(pattern: Pattern) -> str:
    """What the figures of this pattern, and of those measured with it, rest on."""
    if not pattern.finished:
        return "The pattern is unfinished, so it has no figures."
    origin = PREDICTED
    if isinstance(source := pattern.source, Samples):
        removed = ", with the leakage taken out" if source.leakage_removed else ""
        origin = f"Measured at {len(source.levels_db):,} positions{removed}."
    amplifiers = f" {INCLUDES_AMPLIFIERS}" if pattern.dbi_offset_db is not None else ""
    return (
        f"{origin} The figures cover directions {pattern.region.text}: {pattern.coverage:.0%} of "
        "the front hemisphere. Directivity rests on that and on one polarisation, so it is an "
        f"upper bound.{amplifiers}"
    )


def beam_label(pattern: Pattern) -> str:
    return pair_text(pattern.steer_deg).replace("-", "−")


def _caption(pattern: Pattern) -> str:
    origin = PREDICTED if pattern.predicted else ""
    return f"{origin} {INCLUDES_AMPLIFIERS * (pattern.dbi_offset_db is not None)}".strip()


def _figures(pattern: Pattern) -> dict[str, str]:
    def text(*values: float | None) -> str:
        texts = [formatted(value, ".2f") for value in values]
        return _UNKNOWN if set(texts) == {_UNKNOWN} else ", ".join(texts)

    nulls = zip(pattern.nulls_deg, pattern.null_depths_db, strict=True)
    predicted_db = None if pattern.predicted else pattern.predicted_sidelobe_db
    is_cut_off = pattern.has_figures and not pattern.has_peak
    return {
        "No figures": "the peak is on the region's edge" if is_cut_off else _UNKNOWN,
        "Peak: azimuth, elevation (°)": text(*pattern.peak_deg),
        "Pointing error (°)": text(pattern.pointing_error_deg),
        f"Peak level ({level_unit(pattern.bench)})": text(pattern.peak_db),
        "Gain (dBi)": text(pattern.gain_dbi),
        "EIRP (dBm)": text(pattern.eirp_dbm),
        "Scan loss (dB)": text(pattern.scan_loss_db),
        "Beamwidth: horizontal, vertical (°)": text(*pattern.beamwidths_deg),
        "Highest sidelobe (dB)": text(pattern.sidelobe_db),
        "Its azimuth, elevation (°)": text(*pattern.sidelobe_deg),
        "Predicted sidelobe (dB)": text(predicted_db),
        **{f"Null at {az:g}°, {el:g}° (dB)": text(depth_db) for (az, el), depth_db in nulls},
        "Directivity (dBi)": text(pattern.directivity_dbi),
    }
