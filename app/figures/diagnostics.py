"""How well the readings fit: the shifters' errors, drift, residuals and the falling sigma."""

from collections.abc import Callable, Sequence

import numpy as np

from allon.calibration.result import Result
from allon.codebooks.codebook import phasors
from allon.common.arrays import Complexes, Floats
from allon.common.units import decibels, degrees, number_text
from allon.figures.description import Chart, Figure, Guide, Series, bundle, span_of

_Part = Callable[[Complexes], Floats]
_FLAT_DEG, _FLAT_DB = 1.0, 0.1
"""Errors well below these look flat."""
_NEEDS_REDUNDANCY = (
    "This needs redundant readings with all elements on: measure in standard or precise mode."
)
_MARGIN = 1.25


def shifter_figure(result: Result) -> Figure:
    """How far each phase code is from its nominal phase and gain."""
    shared, table = result.solution.shared_errors, result.solution.state_table

    def chart(title: str, y_label: str, part: _Part, least: float) -> Chart:
        if shared is None:
            return Chart(title, "Phase code", y_label, empty=_why_missing(result))
        codes = np.arange(len(shared))
        series = [Series("Shared by all elements", codes, part(shared), "marked", 0)]
        if table is not None:
            nominal = phasors(result.measurement.phase_sign * codes, len(codes))
            series.insert(0, bundle("Each element", codes, part(table[result.healthy] / nominal)))
        span = span_of(series, least)
        return Chart(title, "Phase code", y_label, series, y_range=span, whole_x=True)

    panels = {
        "phase": chart("Phase error of the shifters", "Phase error (°)", degrees, _FLAT_DEG),
        "gain": chart("Gain error of the shifters", "Gain error (dB)", decibels, _FLAT_DB),
    }
    return Figure("The shifters' errors at each code", panels)


def fit_figure(result: Result) -> Figure:
    """The residual of each reading, and the drift of the bench over the run."""
    solution = result.solution
    numbers = np.arange(1, len(solution.residuals) + 1)

    def drift(title: str, y_label: str, part: _Part, least: float) -> Chart:
        if solution.drift is None:
            return Chart(title, "Reading", y_label, empty=_why_missing(result))
        series = [Series("", numbers, part(solution.drift), "line", 0)]
        span = span_of(series, least)
        return Chart(title, "Reading", y_label, series, y_range=span, whole_x=True)

    panels = {
        "residuals": _residuals(result),
        "phase": drift("Drift in phase", "Phase (°)", degrees, _FLAT_DEG),
        "gain": drift("Drift in gain", "Gain (dB)", decibels, _FLAT_DB),
    }
    if result.measurement.power_only:
        unseen = "Readings of power cannot show a drift in phase, and it does not affect them."
        panels["phase"] = Chart("Drift in phase", "Reading", "Phase (°)", empty=unseen)
    caption = ""
    if solution.verifiable:
        caption = "A residual is a reading minus the model; 0 dB is the signal of one element."
    if solution.leakage:
        level = number_text(float(decibels(solution.leakage / result.scale)), 1, " dB")
        caption += f" Leakage past the shifters is estimated at {level}."
    return Figure("Residuals and drift over the run", panels, caption.strip())


def _residuals(result: Result) -> Chart:
    solution, series = result.solution, []
    if solution.verifiable:
        numbers = np.arange(1, len(solution.residuals) + 1)
        sizes_db = decibels(solution.residuals / result.scale)
        floor_db = float(np.median(sizes_db)) - 40  # a reading that is fitted exactly gives -300
        out = np.isin(numbers - 1, solution.left_out)
        name = "Used" if out.any() else ""
        series.append(Series(name, numbers[~out], sizes_db[~out], "points", 0, floor=floor_db))
        if out.any():
            series.append(Series("Outlier, left out", numbers[out], sizes_db[out], "rings", "bad"))
    empty = "With no redundant readings the model fits exactly, right or wrong."
    return Chart("Residuals", "Reading", "Residual (dB)", series, whole_x=True, empty=empty)


def _why_missing(result: Result) -> str:
    if result.solution.verifiable:
        return "The solver did not estimate this from these readings."
    return _NEEDS_REDUNDANCY


def sigma_chart(history: Sequence[tuple[int, float]], target_deg: float) -> Chart:
    """`history` holds the number of readings and the typical phase sigma at each solve so far."""
    titles = ("Uncertainty of a typical element", "Readings", "Phase σ (°)")
    known = [(count, sigma) for count, sigma in history if 0 < sigma < np.inf]
    if not known:
        return Chart(*titles, empty="This appears after the first solve, as the readings go on.")
    counts, sigmas_deg = zip(*known, strict=True)
    return Chart(
        *titles,
        [Series("Median σ", counts, sigmas_deg, "marked", 0)],
        [Guide("y", target_deg, f"Target, {target_deg:g}°", "good")],
        x_range=(0, 1.05 * max(counts)),
        y_range=(min(target_deg, *sigmas_deg) / _MARGIN, max(target_deg, *sigmas_deg) * _MARGIN),
        whole_x=True,
        log_y=True,
    )
