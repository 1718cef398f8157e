"""Beams in all directions: maps over u and v, cuts through the peak, and their figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from allon.calibration.beams.geometry import direction_angles_deg
from allon.calibration.beams.pattern_scan.pattern import Pattern, pair_text
from allon.calibration.beams.pattern_scan.samples import Samples
from allon.calibration.beams.whole_beam import WholeBeam
from allon.figures.colours import Colour
from allon.figures.cuts import PLAIN_VIEW, PRESENT, CutView, level_chart
from allon.figures.description import Figure, Panel, Series, Style, TableColumn, UvMap, formatted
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
        title = f"{kind}, steered to {beam_label(pattern.steer_deg)}"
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
    notes = {PREDICTED: pattern.predicted, INCLUDES_AMPLIFIERS: absolute and unit == "dBi"}
    return Figure("The beam in all directions", panels, _caption(notes))


def cut_figure(
    pattern: Pattern | None,
    heading_deg: float,
    view: CutView = PLAIN_VIEW,
    overlays: Sequence[tuple[str, Pattern]] = (),
) -> Figure:
    """Through the peak of each pattern, which must have figures. 0° is horizontal, 90° vertical.

    `pattern` is that of the present codes. Overlays are steered alike, and come with their names.
    """
    drawn = [*([pattern] if pattern else []), *(other for _, other in overlays)]
    in_dbi = all(shown.dbi_offset_db is not None for shown in drawn)
    labels = {"Gain (dBi)"} if in_dbi else {level_axis(shown.bench) for shown in drawn}
    normalised = view.normalised or len(labels) > 1

    def curve(name: str, shown: Pattern, beam: WholeBeam, style: Style, colour: Colour) -> Series:
        angles_deg, levels_db = beam.cut(heading_deg)
        if normalised:
            levels_db -= shown.beam.peak.level_db
        elif in_dbi:
            levels_db += shown.dbi_offset_db or 0.0
        known = np.isfinite(levels_db)
        return Series(name, angles_deg[known], levels_db[known], style, colour)

    series = []
    if pattern and not pattern.predicted:
        name = PRESENT if overlays else "Measured, interpolated"
        series.append(curve(name, pattern, pattern.beam, "line", 0))
    if pattern and (pattern.predicted or "predicted_db" in view.curves):
        series.append(curve("Predicted", pattern, pattern.prediction, "dashed", "text"))
    for colour, (name, other) in enumerate(overlays, 2):  # as in a scan's cuts
        series.append(curve(name, other, other.beam, "thin", colour))
    kind = "Predicted cut" if drawn[0].predicted else "Cut"
    heading = formatted(heading_deg, "g", "°")
    title = f"{kind} at {heading}, steered to {beam_label(drawn[0].steer_deg)}"
    y_label = "From the peak (dB)" if normalised else labels.pop()
    chart = replace(level_chart(title, "From the peak (°)", y_label, series), polar=view.polar)
    notes = {
        PREDICTED: drawn[0].predicted and not overlays,
        "The dashed cut is PREDICTED from the calibration.": drawn[0].predicted and bool(overlays),
        "No trace here tests the codes now chosen.": pattern is None,
        "Each cut passes through its own peak.": len(series) > 1,
        INCLUDES_AMPLIFIERS: in_dbi and not normalised,
    }
    return Figure("A cut through the peak", {"cut": chart}, _caption(notes))


def figure_columns(patterns: Sequence[Pattern]) -> list[TableColumn]:
    """One column for each beam, and a row for each figure that any of them has."""
    figures = [_figures(pattern) for pattern in patterns]
    names = [name for name in figures[0] if any(own[name] != _UNKNOWN for own in figures)]
    return [
        TableColumn("Predicted figure" if patterns[0].predicted else "Figure", names),
        *(
            TableColumn(f"Beam at {beam_label(pattern.steer_deg)}", [own[name] for name in names])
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
        if distance_m := pattern.bench.probe.distance_m:
            origin += f" Nulls and sidelobes, predicted or not, are as seen at {distance_m:g} m."
    amplifiers = f" {INCLUDES_AMPLIFIERS}" if pattern.dbi_offset_db is not None else ""
    return (
        f"{origin} The figures cover directions {pattern.region.text}: {pattern.coverage:.0%} of "
        "the front hemisphere. Directivity rests on that and on one polarisation, so it is an "
        f"upper bound.{amplifiers}"
    )


def beam_label(steer_deg: tuple[float, float]) -> str:
    return pair_text(steer_deg).replace("-", "−")


def _caption(notes: Mapping[str, bool]) -> str:
    return " ".join(note for note, applies in notes.items() if applies)


def _figures(pattern: Pattern) -> dict[str, str]:
    def text(*values: float | None) -> str:
        texts = [formatted(value, ".2f") for value in values]
        return _UNKNOWN if set(texts) == {_UNKNOWN} else ", ".join(texts)

    nulls = zip(pattern.nulls_deg, pattern.null_levels_db, strict=True)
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
