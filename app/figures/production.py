"""Production: a unit against its acceptance limits, and each element over many units."""

from collections.abc import Sequence

import numpy as np

from allon.figures.description import Chart, Figure, Series
from allon.figures.tables import TableColumn
from allon.record.production import ElementSpread
from allon.record.verdicts.acceptance import LimitCheck

_OUTCOMES = {True: "passed", False: "failed", None: "not measured"}


def acceptance_columns(checks: Sequence[LimitCheck]) -> list[TableColumn]:
    outcomes = [_OUTCOMES[each.passed] for each in checks]
    return [
        TableColumn("Acceptance", [each.title for each in checks]),
        TableColumn("Value", [each.value_text for each in checks]),
        TableColumn("Limit", [each.limit_text for each in checks]),
        TableColumn("Outcome", outcomes, tones={"passed": "good", "failed": "bad"}),
    ]


def spread_columns(spread: ElementSpread) -> list[TableColumn]:
    return [
        TableColumn("Element", spread.elements, ".0f"),
        TableColumn("Mean gain (dB)", spread.mean_gain_db, "+.2f"),
        TableColumn("Gain σ (dB)", spread.gain_sigma_db, ".2f"),
        TableColumn("Phase σ (°)", spread.phase_sigma_deg, ".1f"),
        TableColumn("Dead in units", spread.dead, ".0f"),
        TableColumn("Weak in units", spread.weak, ".0f"),
    ]


def spread_figure(spread: ElementSpread) -> Figure:
    elements, died = spread.elements, np.where(spread.dead > 0, spread.mean_gain_db, np.nan)
    gains = [
        Series("Mean ± σ", elements, spread.mean_gain_db, "points", sigma=spread.gain_sigma_db)
    ]
    if spread.dead.any():
        gains.append(Series("Dead in some units", elements, died, "crosses", "bad"))
    phases = [Series("", elements, spread.phase_sigma_deg, "points")]
    return Figure(
        f"Each element over {spread.units} units",
        {
            "gain": Chart("Gain over the units", "Element", "Gain (dB)", gains, whole_x=True),
            "phase": Chart("Spread of phase", "Element", "σ (°)", phases, whole_x=True),
        },
        spread_caption(spread),
    )


def spread_caption(spread: ElementSpread) -> str:
    kind = "simulated units" if spread.simulated else "units"
    text = f"The latest run of each of {spread.units} {kind}, without its common gain and phase."
    text += f" Array: {spread.array}."
    if spread.left_out:
        text += f" Left out: {spread.left_out} of another kind of array, or whose solution failed."
    return text
