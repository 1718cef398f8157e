"""Plots of the elements: by number, across the array's face, and over a band."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from allon.bench.array import ArraySettings
from allon.calibration.beams.geometry import positions_mm
from allon.calibration.result import Result
from allon.calibration.spectrum import Spectrum
from allon.common.arrays import Floats
from allon.outputs.report.document import TEXT, WASH, Picture
from allon.outputs.report.drawing import BLUE, GREY, ORANGE, RED, Panel, full_turn, label, sheet

_MARKS = {"ok": ("o", BLUE), "weak": ("D", ORANGE), "dead": ("X", RED)}
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 0.47


def element_plots(result: Result) -> Picture:
    def gain(axes: Axes) -> None:
        living = result.gain_db[np.array(result.flags) != "dead"]
        lowest = living.min(initial=0.0) - 1.5  # a dead element would flatten all the others
        _by_element(axes, result, np.maximum(result.gain_db, lowest), result.gain_sigma_db)
        label(axes, "Measured gain", "Element", "Gain (dB)")

    def phase(axes: Axes) -> None:
        _by_element(axes, result, result.phase_deg, result.phase_sigma_deg)
        label(axes, "Measured phase", "Element", "Phase (°)")
        full_turn(axes)

    return sheet("Measured gain and phase of each element", [gain, phase], 1, 1.95)


def array_maps(result: Result, array: ArraySettings) -> Picture:
    reach = max(0.5, float(np.abs(result.gain_db[result.healthy]).max()))
    panels: list[Panel] = [
        partial(_map, result, array, "Gain (dB)", result.gain_db, "RdBu_r", reach),
        partial(_map, result, array, "Phase (°)", result.phase_deg, "twilight_shifted", 180),
    ]
    width, height = np.ptp(positions_mm(array), axis=0) + _pitches_mm(array)
    row_in = float(np.clip(0.7 + 2.4 * height / width, 1.5, 3.1))
    return sheet("Gain and phase across the array, as seen from the probe", panels, 2, row_in)


def band_plots(result: Result, band: Spectrum) -> Picture:
    ghz, healthy = band.frequencies_hz / 1e9, result.healthy
    turned = np.unwrap(band.phase_deg, period=360, axis=0)

    def curves(title: str, unit: str, values: Floats, axes: Axes) -> None:
        bundle(axes, ghz, values.T[healthy])
        median = np.median(values[:, healthy], axis=1)
        axes.plot(ghz, median, color=BLUE, label="Median")
        if (failed := np.array(band.verdicts) == "fail").any():
            axes.plot(ghz[failed], median[failed], "X", color=RED, label="Frequency that fails")
        label(axes, title, "Frequency (GHz)", unit)

    def delays(axes: Axes) -> None:
        axes.plot(result.elements[healthy], band.delay_ps[healthy], "o", color=BLUE)
        label(axes, "Delay against the mean", "Element", "Delay (ps)")

    panels: list[Panel] = [
        partial(curves, "Gain", "Gain (dB)", band.gain_db),
        partial(curves, "Change of phase", "Phase (°)", turned - turned[result.main_index]),
        delays,
    ]
    return sheet("Gain and phase against frequency, and each element's delay", panels, 3, 2.5)


def bundle(axes: Axes, x: Floats, curves: Floats) -> None:
    """A faint line for each element."""
    lines = np.stack(np.broadcast_arrays(x, curves), axis=-1)
    name = "Each healthy element"
    axes.add_collection(LineCollection(list(lines), label=name, color=GREY, lw=0.5, alpha=0.6))


def _by_element(axes: Axes, result: Result, values: Floats, sigmas: Floats) -> None:
    for flag, (marker, colour) in _MARKS.items():
        if not (chosen := np.array(result.flags) == flag).any():
            continue
        axes.errorbar(
            result.elements[chosen],
            values[chosen],
            None if flag == "dead" else np.nan_to_num(sigmas[chosen], posinf=0),
            fmt=marker,
            color=colour,
            elinewidth=0.7,
            markersize=2.6 if flag == "ok" else 4.5,
            label={"ok": "Healthy", "weak": "Weak", "dead": "Dead (gain off the scale)"}[flag],
        )


def _map(
    result: Result,
    array: ArraySettings,
    title: str,
    values: Floats,
    colours: str,
    reach: float,
    axes: Axes,
) -> None:
    centres, active = positions_mm(array), result.elements - 1
    tiles = centres[:, None] + _CORNERS * _pitches_mm(array)
    axes.add_collection(PolyCollection(list(tiles), facecolor=WASH))
    shown = np.ma.masked_where(np.array(result.flags) == "dead", values)
    filled = PolyCollection(list(tiles[active]), array=shown, cmap=colours, clim=(-reach, reach))
    filled.set(edgecolor=GREY, linewidth=0.4, snap=False)
    axes.add_collection(filled)
    for flag, marker in (("weak", "d"), ("dead", "X")):
        if len(flagged := centres[active][np.array(result.flags) == flag]):
            axes.plot(
                *flagged.T, marker, color=TEXT, mec="white", mew=0.4, ms=5, label=flag.title()
            )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.02)
    axes.grid(visible=False)
    label(axes, title, "x (mm)", "y (mm)")
    ticks = np.linspace(-180, 180, 5) if reach == 180 else None
    axes.figure.colorbar(filled, ax=axes, ticks=ticks, aspect=25, pad=0.02)


def _pitches_mm(array: ArraySettings) -> Floats:
    """The size of tiles that do not overlap, for any layout."""
    if array.pitch_x_mm and array.pitch_y_mm:
        return np.array([array.pitch_x_mm, array.pitch_y_mm])
    from scipy.spatial import KDTree

    centres = np.unique(positions_mm(array), axis=0)
    nearest = KDTree(centres).query(centres, k=2, p=np.inf)[0][:, 1].min()
    return np.full(2, nearest if np.isfinite(nearest) else 1.0)
