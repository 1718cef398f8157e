"""Cuts through the beam, from a scan or Verify, beside their predictions and limits."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from allon.calibration.beams.judging.causes import BeamTest, upper_limit_db
from allon.calibration.beams.patterns import CUT_FIGURES, Cut
from allon.calibration.result import Result
from allon.figures.description import Chart, Figure, Guide, Series, TableColumn, formatted
from allon.record.entries.scans import Scan
from allon.record.entries.verification import Verification
from allon.record.run import Run
from allon.record.verdicts.beam_readings import scan_tests, sweep_tests

CURVES = {"gain_db": "Corrected", "uncorrected_db": "Uncorrected", "predicted_db": "Predicted"}
"""The curves of a cut, by the name of their attribute."""
NOT_SCANNED = "Not scanned yet."
_DEPTH_DB = 45
_SWEEP_CAPTION = "The beam is steered past the probe, which stands still at boresight."


def plane_chart(
    cuts: Sequence[Cut],
    plane: str,
    curves: Collection[str] = tuple(CURVES),
    steer_deg: float | None = None,
) -> Chart:
    """The beams in one plane, each in its own colour, or only the one steered to `steer_deg`."""
    own = enumerate(cut for cut in cuts if cut.plane == plane)
    shown = [(colour, cut) for colour, cut in own if steer_deg in (None, cut.steer_deg)]
    alone = len(shown) == 1
    series = []
    for key in (key for key in CURVES if key in curves):
        having = [(colour, cut) for colour, cut in shown if _has_curve(cut, key)]
        series += [
            _curve(cut, key, colour, first=place == 0, alone=alone)
            for place, (colour, cut) in enumerate(having)
        ]
    title = f"{plane.title()} plane"
    if alone:
        title += f", steered to {beam_name(shown[0][1].steer_deg)}"
    guides = [Guide("x", cut.steer_deg) for _, cut in shown]
    return pattern_chart(title, plane, series, guides)


def pattern_chart(
    title: str, plane: str, series: Sequence[Series], guides: Sequence[Guide] = ()
) -> Chart:
    """From the highest peak down to a fixed depth, so that nulls do not flatten the lobes."""
    x_label = "Azimuth (°)" if plane == "horizontal" else "Elevation (°)"
    levels = np.concatenate([[], *(np.ravel(line.y) for line in series)])
    if not np.isfinite(levels).any():
        return Chart(title, x_label, "Level (dB)", series, empty=NOT_SCANNED)
    angles, top = np.concatenate([np.ravel(line.x) for line in series]), float(np.nanmax(levels))
    x_range, y_range = (float(angles.min()), float(angles.max())), (top - _DEPTH_DB, top + 1)
    return Chart(title, x_label, "Level (dB)", series, guides, x_range, y_range, empty=NOT_SCANNED)


def cut_table_columns(cuts: Sequence[Cut]) -> list[TableColumn]:
    """One row for each cut: where it was steered, and its figures."""
    return [
        TableColumn("Plane", [cut.plane for cut in cuts]),
        TableColumn("Beam (°)", [cut.steer_deg for cut in cuts], "g"),
        *(
            TableColumn(title, [getattr(cut, key) for cut in cuts], ".2f")
            for key, title in CUT_FIGURES.items()
        ),
        TableColumn("Predicted sidelobe (dB)", [cut.predicted_sidelobe_db for cut in cuts], ".2f"),
    ]


def beam_name(steer_deg: float) -> str:
    """A beam is known by its steering angle: "−30°"."""
    return formatted(steer_deg, "g", "°")


def _has_curve(cut: Cut, key: str) -> bool:
    """A scan may leave out the uncorrected readings."""
    levels_db = getattr(cut, key)
    return key != "uncorrected_db" or (levels_db is not None and np.isfinite(levels_db).any())


def _curve(cut: Cut, key: str, colour: int, *, first: bool, alone: bool) -> Series:
    """Of several beams each has an entry in the legend, and their other curves share one."""
    angles_deg, levels_db, name = cut.angles_deg, getattr(cut, key), CURVES[key] if first else ""
    if key == "gain_db":
        name = name if alone else beam_name(cut.steer_deg)
        return Series(name, angles_deg, levels_db, "line", colour)
    if key == "uncorrected_db":
        return Series(name, angles_deg, levels_db, "thin", "trace" if alone else colour)
    return Series(name, angles_deg, levels_db, "dashed", "text")


def scan_figure(run: Run, scan: Scan) -> Figure:
    """One panel for each cut of the scan."""
    tests = scan_tests(run.entries, run.calibration, scan)
    panels = {str(at): _judged_chart(run.calibration, test) for at, test in enumerate(tests)}
    return Figure("Measured cuts through the beam", panels)


def sweep_figure(run: Run, verification: Verification) -> Figure:
    """One panel for each plane of Verify's electronic sweep, under the name of the plane."""
    panels = {
        str(test.cut.plane): dataclasses.replace(
            _judged_chart(run.calibration, test),
            title=f"{test.cut.plane.title()} electronic sweep",
            x_label="Steering angle (°)",
        )
        for test in sweep_tests(run.entries, run.calibration, verification.sweeps)
    }
    return Figure("Verify's electronic sweeps", panels, _SWEEP_CAPTION)


def sweep_columns(verification: Verification) -> list[TableColumn]:
    """One row for each electronic sweep."""
    cuts = [sweep.cut for sweep in verification.sweeps]
    predicted_db = [cut.predicted_sidelobe_db for cut in cuts]
    return [
        TableColumn("Electronic sweep", [cut.plane for cut in cuts]),
        TableColumn("Peak (°)", [cut.peak_deg for cut in cuts], ".2f"),
        TableColumn("Beamwidth (°)", [cut.beamwidth_deg for cut in cuts], ".2f"),
        TableColumn("Sidelobe (dB)", [cut.sidelobe_db for cut in cuts], ".2f"),
        TableColumn("Predicted sidelobe (dB)", predicted_db, ".2f"),
    ]


def _judged_chart(result: Result, test: BeamTest) -> Chart:
    chart, limit_db = plane_chart([test.cut], test.cut.plane), upper_limit_db(result, test)
    if not np.isfinite(limit_db).any():
        return chart
    limit = Series("Upper limit", test.cut.angles_deg, limit_db, "thin", "bad")
    return dataclasses.replace(chart, series=[*chart.series, limit])
