"""A correction's predicted beam: its figures, its map and its cuts."""

from allon.calibration.beams.judging.prediction import PredictedBeam
from allon.common.units import decibels, number_text
from allon.figures.description import Chart, Figure, Series, formatted
from allon.figures.uv_map import uv_map
from allon.record.gain import INCLUDES_AMPLIFIERS
from allon.record.run import Run

CAPTIONS = (
    "Predicted gain",
    "Predicted highest sidelobe",
    "Its azimuth, elevation",
    "Predicted beamwidth",
)
_ABOUT = "Predicted for the far field, not measured. {gain} Beamwidths: horizontal × vertical."
_RELATIVE = "Gain is against all elements at full gain."
_DEPTH_DB = 50


def predicted_numbers(run: Run, beam: PredictedBeam) -> dict[str, str]:
    """By their CAPTIONS."""
    gain_db, unit = _peak_gain(run, beam)
    sidelobe, place = "None", number_text(None)
    if lobe := beam.sidelobe:
        sidelobe = formatted(lobe.level_db, ".1f", " dB")
        place = ", ".join(formatted(angle, ".0f", "°") for angle in lobe.direction_deg)
    widths = " × ".join(formatted(width, ".1f", "°") for width in beam.pattern.beamwidths_deg)
    values = formatted(gain_db, ".1f", f" {unit}"), sidelobe, place, widths
    return dict(zip(CAPTIONS, values, strict=True))


def predicted_figure(
    run: Run, beam: PredictedBeam, previous: PredictedBeam | None = None
) -> Figure:
    """The map, and the two cuts through the peak, over those of a previous choice."""
    gain_db, unit = _peak_gain(run, beam)
    series = _cuts(run, beam, ("Horizontal", "Vertical"), thin=False)
    series += _cuts(run, previous, ("Previous", ""), thin=True) if previous else []
    cuts = Chart(
        "Predicted cuts",
        "Angle from the peak (°)",
        f"Gain ({unit})",
        series,
        x_range=(-75, 75),
        y_range=(gain_db - _DEPTH_DB, gain_db - beam.gain_db),
    )
    whole = uv_map(beam.pattern, "Predicted in all directions", beam.shaping.nulls)
    caption = _ABOUT.format(gain=INCLUDES_AMPLIFIERS if unit == "dBi" else _RELATIVE)
    return Figure("The predicted beam", {"map": whole, "cuts": cuts}, caption)


def _peak_gain(run: Run, beam: PredictedBeam) -> tuple[float, str]:
    """With its unit: dBi where the run's gain reference holds."""
    level_db = beam.pattern.peak.level_db + float(decibels(run.calibration.scale))
    gain_dbi = run.gain_scale().dbi(level_db)
    return (beam.gain_db, "dB") if gain_dbi is None else (gain_dbi, "dBi")


def _cuts(run: Run, beam: PredictedBeam, names: tuple[str, str], *, thin: bool) -> list[Series]:
    offset_db, series = _peak_gain(run, beam)[0] - beam.pattern.peak.level_db, []
    for colour, (name, heading_deg) in enumerate(zip(names, (0, 90), strict=True)):
        angles_deg, levels_db = beam.pattern.cut(heading_deg)
        gains_db = levels_db + offset_db
        series.append(Series(name, angles_deg, gains_db, "thin" if thin else "line", colour))
    return series
