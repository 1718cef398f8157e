"""Plots of the evidence: the shifters' errors, drift, residuals and measured beams."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from allon.calibration.beams.patterns import Cut
from allon.calibration.result import Result
from allon.codebooks.codebook import phasors
from allon.common.arrays import Complexes, Floats
from allon.common.units import decibels, degrees, number_text
from allon.outputs.report.array_plots import bundle
from allon.outputs.report.document import TEXT, Picture
from allon.outputs.report.drawing import BLUE, GREY, ORANGE, RED, Panel, label, sheet

_RANGE_DB = 45
_CUTS_A_SHEET = 4
Part = Callable[[Complexes], Floats]


def shifter_plots(result: Result, shared: Complexes) -> Picture:
    codes, table = np.arange(len(shared)), result.solution.state_table
    nominal = phasors(result.measurement.phase_sign * codes, len(codes))

    def errors(title: str, unit: str, part: Part, axes: Axes) -> None:
        if table is not None:
            bundle(axes, codes.astype(float), part(table[result.healthy] / nominal))
        axes.plot(codes, part(shared), color=BLUE, label="Shared by all elements")
        _not_magnified(axes)
        label(axes, title, "Phase code", unit)

    panels: list[Panel] = [
        partial(errors, "Phase error of the shifters", "Error (°)", degrees),
        partial(errors, "Gain error of the shifters", "Error (dB)", decibels),
    ]
    return sheet("The shifters' errors at each code", panels, 2, 2.2)


def fit_plots(result: Result) -> Picture:
    solution = result.solution
    numbers = np.arange(1, len(solution.residuals) + 1)

    def drift(title: str, unit: str, values: Floats, axes: Axes) -> None:
        axes.plot(numbers, values, color=BLUE)
        _not_magnified(axes)
        label(axes, title, "Reading", unit)

    def residuals(axes: Axes) -> None:
        sizes_db = decibels(solution.residuals / result.scale)
        wild = np.isin(numbers - 1, solution.left_out)
        axes.plot(numbers[~wild], sizes_db[~wild], ".", color=BLUE, label="Used")
        if wild.any():
            axes.plot(numbers[wild], sizes_db[wild], "X", color=RED, ms=4.5, label="Left out")
        label(axes, "Reading less model", "Reading", "Size (dB of one element)")

    panels: list[Panel] = [residuals]
    if solution.drift is not None:
        panels.append(partial(drift, "Drift in phase", "Phase (°)", degrees(solution.drift)))
        panels.append(partial(drift, "Drift in gain", "Gain (dB)", decibels(solution.drift)))
    return sheet("Residuals and drift over the run", panels, len(panels), 1.9)


def cut_plots(cuts: Sequence[Cut]) -> list[Picture]:
    """Several sheets, since one must fit a page."""
    panels: list[Panel] = [partial(_cut, cut) for cut in cuts]
    sheets = (panels[at : at + _CUTS_A_SHEET] for at in range(0, len(cuts), _CUTS_A_SHEET))
    return [sheet("Measured cuts of the beam", each, min(2, len(cuts)), 2.3) for each in sheets]


def label_cut(axes: Axes, cut: Cut, title: str) -> None:
    top = np.nanmax([cut.predicted_db, cut.gain_db, cut.uncorrected_db])
    axes.set_ylim(top - _RANGE_DB, top + 3)
    axes.margins(x=0)
    label(axes, title, "Azimuth (°)" if cut.plane == "horizontal" else "Elevation (°)", "S21 (dB)")


def _not_magnified(axes: Axes) -> None:
    """An error too small to matter should look flat."""
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -0.1), max(high, 0.1))


def _cut(cut: Cut, axes: Axes) -> None:
    axes.axvline(cut.steer_deg, color=GREY, linewidth=0.6)
    axes.plot(cut.angles_deg, cut.gain_db, color=BLUE, zorder=3, label="Corrected")
    axes.plot(cut.angles_deg, cut.uncorrected_db, color=ORANGE, linewidth=0.8, label="Uncorrected")
    axes.plot(cut.angles_deg, cut.predicted_db, ":", color=TEXT, zorder=4, label="Predicted")
    steer = number_text(cut.steer_deg, 1).removesuffix(".0")
    label_cut(axes, cut, f"{cut.plane.title()} plane, steered to {steer}°")
