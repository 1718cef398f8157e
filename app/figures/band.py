"""What a sweep shows: gain and phase against frequency, delays, and echoes."""

import math

import numpy as np

from allon.calibration.echoes.profile import MATTERS_DB, DelayProfile, Echo
from allon.calibration.result import Result
from allon.calibration.spectrum import Spectrum
from allon.common.arrays import Floats
from allon.common.units import frequency_text, number_text
from allon.figures.colours import Colour
from allon.figures.description import Chart, Figure, Guide, Series, TableColumn, bundle, span_of

_FLOOR_DB = -70.0


def band_figure(result: Result, band: Spectrum, highlight: int | None = None) -> Figure:
    """Every healthy element over the band. `highlight` is an index into `result.elements`.

    Each phase is shown as its change from the main frequency: the elements' own phases cover
    the whole circle, and would hide it.
    """
    gigahertz, healthy = band.frequencies_hz / 1e9, result.healthy
    failed = np.array(band.verdicts) == "fail"
    name = "" if highlight is None else f"Element {result.elements[highlight]}"

    def chart(title: str, y_label: str, values: Floats, sigma: Floats, least: float) -> Chart:
        median = np.median(values[:, healthy], axis=1)
        series = [
            bundle("Each healthy element", gigahertz, values.T[healthy]),
            Series("Median", gigahertz, median, "line", 0),
        ]
        if failed.any():
            failures = gigahertz[failed], median[failed]
            series.append(Series("Frequency that fails", *failures, "crosses", "bad"))
        if highlight is not None:
            own, own_sigma = values[:, highlight], sigma[:, highlight]
            series.append(Series(name, gigahertz, own, "line", 1, own_sigma))
        return Chart(title, "Frequency (GHz)", y_label, series, y_range=span_of(series, least))

    unwrapped_deg = np.unwrap(band.phase_deg, period=360, axis=0)
    change_deg, delay_ps = unwrapped_deg - unwrapped_deg[result.main_index], band.delay_ps
    delays = [Series("", result.elements[healthy], delay_ps[healthy], "points", 0)]
    if highlight is not None:
        delays.append(Series(name, [result.elements[highlight]], [delay_ps[highlight]], "rings", 1))
    panels = {
        "gain": chart("Gain", "Gain (dB)", band.gain_db, band.gain_sigma_db, 0.1),
        "phase": chart("Change of phase", "Phase (°)", change_deg, band.phase_sigma_deg, 1.0),
        "delay": Chart("Delay", "Element", "Delay (ps)", delays, whole_x=True),
    }
    main = frequency_text(float(band.frequencies_hz[result.main_index]))
    caption = (
        f"Each phase is shown against its own value at {main}. "
        "The delay that all elements share, mostly the cables', is removed."
    )
    return Figure("Gain and phase against frequency, and each element's delay", panels, caption)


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
