"""What tuning has measured: the attenuators' curve, and each element at its own codes."""

from collections.abc import Iterable

import numpy as np

from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.design.codes import angles_text
from allon.calibration.beams.tuning.result import NULL_LIMITS, TunedNulls, Tuning
from allon.calibration.result import Result
from allon.common.units import decibels, degrees, number_text
from allon.figures.description import Chart, Figure, Guide, Series, TableColumn, span_of
from allon.figures.elements import flagged

_SETTING = "Attenuator setting (dB)"


def attenuator_figure(curve: AttenuatorCurve) -> Figure:
    """How far the attenuators' real loss is from their setting, and how they shift the phase."""
    setting_db, nominal = curve.setting_db, [Guide("y", 0.0, "Nominal")]
    error_db = -curve.gain_db - setting_db
    errors = [Series("Measured", setting_db, error_db, "marked", 0)]
    phases = [Series("Measured", setting_db, curve.phase_deg, "marked", 0)]
    panels = {
        "gain": Chart(
            "Real loss minus setting", _SETTING, "Error (dB)", errors, nominal,
            y_range=span_of(errors, 0.25),
        ),
        "phase": Chart(
            "Phase shift of the attenuators", _SETTING, "Phase (°)", phases, nominal,
            y_range=span_of(phases, 2.0),
        ),
    }  # fmt: skip
    caption = (
        f"The curve that all elements share, against code 0. It is up to "
        f"{number_text(np.abs(error_db).max(), 2, ' dB')} and "
        f"{number_text(np.abs(curve.phase_deg).max(), 1, '°')} from nominal."
    )
    return Figure("The attenuators' measured loss and phase", panels, caption)


def tuning_figure(result: Result, tuning: Tuning) -> Figure:
    """How each element at its own attenuator code differs from the calibration and the curve."""
    working = ~flagged(result, "dead")
    ratios = tuning.gains[working] / result.gains[working]
    if len(ratios):  # one common gain and phase is free in any beam
        ratios = ratios / (np.median(np.abs(ratios)) * np.exp(1j * np.angle(ratios.sum())))
    elements, relative = result.elements[working], (tuning.sigmas / np.abs(tuning.gains))[working]
    name = "Measured by tuning, ±1σ"
    phases = [Series(name, elements, degrees(ratios), "points", 0, np.degrees(relative))]
    gains = [Series(name, elements, decibels(ratios), "points", 0, 20 / np.log(10) * relative)]
    panels = {
        "phase": Chart(
            "Phase against the prediction", "Element", "Phase (°)", phases, whole_x=True
        ),
        "gain": Chart("Gain against the prediction", "Element", "Gain (dB)", gains, whole_x=True),
    }
    caption = (
        "Each element at its own attenuator code, against what the calibration and the shared "
        "curve predict."
    )
    return Figure("What tuning measured in each element", panels, caption)


def null_columns(beams: Iterable[TunedNulls]) -> list[TableColumn]:
    """One row for each null of each beam that was tuned. Levels are under the beam."""
    rows = [(beam.codes.aim_deg, depth) for beam in beams for depth in beam.depths]
    depths = [depth for _, depth in rows]
    limits = [NULL_LIMITS[depth.limit] if depth.limit else "not measured" for depth in depths]
    return [
        TableColumn("Beam", [angles_text(aim_deg) for aim_deg, _ in rows]),
        TableColumn("Null", [angles_text(depth.null_deg) for depth in depths]),
        TableColumn("Depth before (dB)", [depth.before_db for depth in depths], ".0f"),
        TableColumn("Depth (dB)", [depth.depth_db for depth in depths], ".0f"),
        TableColumn("Limited by", limits),
        TableColumn("Chamber's leakage (dB)", [-depth.leakage_db for depth in depths], ".0f"),
    ]
