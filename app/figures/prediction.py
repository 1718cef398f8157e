"""A correction's predicted beam: its figures, its map and its cuts."""

from allon.calibration.beams.judging.prediction import PredictedBeam
from allon.common.units import number_text
from allon.figures.description import Chart, Figure, Series, formatted
from allon.figures.uv_map import uv_map

CAPTIONS = (
    "Predicted gain",
    "Predicted highest sidelobe",
    "Its azimuth, elevation",
    "Predicted beamwidth",
)
_ABOUT = (
    "Predicted from the calibration, not measured. Gain is against all elements at full gain. "
    "Beamwidths: horizontal × vertical."
)
_DEPTH_DB = 50


def predicted_numbers(beam: PredictedBeam) -> dict[str, str]:
    """By their CAPTIONS."""
    sidelobe, place = "None", number_text(None)
    if lobe := beam.sidelobe:
        sidelobe = formatted(lobe.level_db, ".1f", " dB")
        place = ", ".join(formatted(angle, ".0f", "°") for angle in lobe.direction_deg)
    widths = " × ".join(formatted(width, ".1f", "°") for width in beam.pattern.beamwidths_deg)
    values = formatted(beam.gain_db, ".1f", " dB"), sidelobe, place, widths
    return dict(zip(CAPTIONS, values, strict=True))


def predicted_figure(beam: PredictedBeam, previous: PredictedBeam | None = None) -> Figure:
    """The map, and the two cuts through the peak, over those of a previous choice."""
    series = _cuts(beam, ("Horizontal", "Vertical"), thin=False)
    series += _cuts(previous, ("Previous", ""), thin=True) if previous else []
    cuts = Chart(
        "Predicted cuts",
        "Angle from the peak (°)",
        "Gain (dB)",
        series,
        x_range=(-75, 75),
        y_range=(beam.gain_db - _DEPTH_DB, 0),
    )
    whole = uv_map(beam.pattern, "Predicted in all directions", beam.shaping.nulls)
    return Figure("The predicted beam", {"map": whole, "cuts": cuts}, _ABOUT)


def _cuts(beam: PredictedBeam, names: tuple[str, str], *, thin: bool) -> list[Series]:
    offset_db, series = beam.gain_db - beam.pattern.peak.level_db, []
    for colour, (name, heading_deg) in enumerate(zip(names, (0, 90), strict=True)):
        angles_deg, levels_db = beam.pattern.cut(heading_deg)
        gains_db = levels_db + offset_db
        series.append(Series(name, angles_deg, gains_db, "thin" if thin else "line", colour))
    return series
