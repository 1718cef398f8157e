"""The delay profile with its echoes and its gate, and the table of echoes."""

import math

import numpy as np

from allon.calibration.echoes.profile import MATTERS_DB, DelayProfile, Echo
from allon.common.units import number_text
from allon.figures.colours import Colour
from allon.figures.description import Chart, Figure, Guide, Series
from allon.figures.tables import TableColumn

_FLOOR_DB = -70.0


def delay_figure(profile: DelayProfile) -> Figure:
    """The level of the readings against delay, before any gate."""
    delays_ns = profile.delays_ns
    series = [
        Series("All readings", delays_ns, profile.level_db, "line", 0, floor=_FLOOR_DB),
        Series(
            "Differs between elements",
            delays_ns,
            profile.differing_db,
            "dashed",
            1,
            floor=_FLOOR_DB,
        ),
    ]
    spoiling = [echo for echo in profile.echoes if echo.matters]
    removed = [echo for echo in profile.echoes if echo.removed]
    for name, echoes in (("Echo", spoiling), ("Echo, gated out", removed)):
        if echoes:
            places_ns = [profile.on_axis_ns(echo) for echo in echoes]
            levels_db = [echo.level_db for echo in echoes]
            labels = [_label(echo) for echo in echoes]
            colour: Colour = "bad" if echoes is spoiling else "good"
            series.append(Series(name, places_ns, levels_db, "triangles", colour, labels=labels))
    guides = [Guide("y", MATTERS_DB, "Limit for an echo")]
    if width_ns := profile.gate_ns or profile.suggested_gate_ns:
        name = f"{'Gate' if profile.gate_ns else 'Suggested gate'}, {width_ns:g} ns"
        guides.append(Guide("x", -width_ns / 2, name, until=width_ns / 2))
    lowest_db = max(_FLOOR_DB, 10 * math.floor(np.median(profile.differing_db) / 10 - 0.5))
    chart = Chart(
        "Delay profile",
        "Delay after the direct path (ns)",
        "Level (dB)",
        series,
        guides,
        y_range=(min(lowest_db, MATTERS_DB - 15), 8.0),
    )
    caption = (
        "The readings before any gate, averaged over the states. Only what differs between the "
        "elements harms the gains; beside the direct path, that is their own delays."
    )
    return Figure("The level of the readings against delay", {"delay": chart}, caption, wide=True)


def echo_columns(profile: DelayProfile) -> list[TableColumn]:
    """One row for each echo, the largest error first."""
    echoes = profile.echoes
    columns = [
        TableColumn("Echo (dB)", [echo.level_db for echo in echoes], ".1f"),
        TableColumn("Delay (ns)", [echo.delay_ns for echo in echoes], ".2f"),
        TableColumn("Extra path (m)", [echo.extra_path_m for echo in echoes], ".2f"),
        TableColumn("Error in gains (dB)", [echo.error_db for echo in echoes], ".1f"),
    ]
    if profile.gate_ns:
        columns.append(TableColumn("With gate (dB)", [echo.remaining_db for echo in echoes], ".1f"))
    return [*columns, TableColumn("Effect", [_effect(echo) for echo in echoes])]


def _label(echo: Echo) -> str:
    return f"{number_text(echo.level_db, 0, ' dB')}, {echo.extra_path_m:.2f} m"


def _effect(echo: Echo) -> str:
    if echo.matters:
        return "matters"
    return "gated out" if echo.removed else "too weak to matter"
