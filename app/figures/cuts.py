"""Cuts through the beam, from a scan or Verify, beside their predictions and limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.judging.causes import BeamTest, upper_limit_db
from allon.calibration.beams.lobes import smooth_cut
from allon.calibration.beams.patterns import CUT_FIGURES, Cut, aperture_wavelengths
from allon.common.arrays import Floats
from allon.figures.colours import Colour
from allon.figures.description import Chart, Figure, Guide, Series, Style, TableColumn, formatted
from allon.figures.levels import level_axis
from allon.record.entries.base import Entry
from allon.record.entries.scans import Scan
from allon.record.entries.verification import Verification
from allon.record.gain import INCLUDES_AMPLIFIERS, NO_REFERENCE, GainScale, gain_scale
from allon.record.run import Run
from allon.record.verdicts.beam_readings import scan_tests, sweep_tests

CURVES = {"gain_db": "Corrected", "uncorrected_db": "Uncorrected", "predicted_db": "Predicted"}
"""The curves of a cut, by the name of their attribute."""
NOT_SCANNED = "Not scanned yet."
PRESENT = "Present codes"
_GAIN_AXIS, _NORMALISED_AXIS = "Gain (dBi)", "Normalised level (dB)"
_NO_GAIN = GainScale(reason=NO_REFERENCE)
_DEPTH_DB = 45
_SWEEP_CAPTION = "The beam is steered past the probe, which stands still at boresight."


@dataclass(frozen=True)
class CutView:
    """How cuts are shown."""

    polar: bool = False
    normalised: bool = False
    """All curves of a beam are lowered by its measured peak, so their differences stay."""
    curves: tuple[str, ...] = tuple(CURVES)


PLAIN_VIEW = CutView()


@dataclass(frozen=True, eq=False)
class CutSet:
    """The cuts of one test, with what gives their levels and their sampling a meaning."""

    cuts: Sequence[Cut]
    bench: Bench | None = None
    scale: GainScale = _NO_GAIN
    name: str = ""
    """An overlay's entry in the legend."""
    limits_db: Mapping[Cut, Floats] = field(default_factory=dict)
    """Drawn for a beam that has a chart to itself."""

    @classmethod
    def of(cls, run: Run, plan: Entry, cuts: Sequence[Cut], name: str = "") -> "CutSet":
        """For the test of this run that has this plan."""
        return cls(cuts, run.bench, gain_scale(run.entries, plan), name)

    @classmethod
    def judged(cls, run: Run, plan: Entry, tests: Sequence[BeamTest]) -> "CutSet":
        """With the limits that the cuts are held to."""
        limits_db = {test.cut: upper_limit_db(run.calibration, test) for test in tests}
        return replace(cls.of(run, plan, list(limits_db)), limits_db=limits_db)

    def only(self, plane: str, steer_deg: float | None) -> "CutSet":
        """The cuts in this plane: all, or the one that is steered so."""
        cuts = [cut for cut in self.cuts if cut.plane == plane]
        return replace(self, cuts=[cut for cut in cuts if steer_deg in (None, cut.steer_deg)])


def scan_cuts(run: Run, scan: Scan) -> CutSet:
    """With their limits."""
    return CutSet.judged(run, scan.plan, scan_tests(run.entries, run.calibration, scan))


def plane_chart(
    own: CutSet,
    plane: str,
    view: CutView = PLAIN_VIEW,
    steer_deg: float | None = None,
    overlays: Sequence[CutSet] = (),
) -> Chart:
    """The beams in one plane, or only the one steered to `steer_deg`."""
    own, *overlays = (cut_set.only(plane, steer_deg) for cut_set in (own, *overlays))
    steers_deg = {cut.steer_deg for cut_set in (own, *overlays) for cut in cut_set.cuts}
    title = f"{plane.title()} plane"
    if len(steers_deg) == 1:
        title += f", steered to {beam_name(*steers_deg)}"
    chart = cut_chart(title, _angle_axis(plane), own, view, overlays)
    return replace(chart, guides=[Guide("x", angle_deg) for angle_deg in sorted(steers_deg)])


def cut_chart(
    title: str,
    x_label: str,
    own: CutSet,
    view: CutView = PLAIN_VIEW,
    overlays: Sequence[CutSet] = (),
) -> Chart:
    """Each beam has a colour. With overlays each test has one, and `own` is the present codes'."""
    y_label, alone = _common_axis([own, *overlays], view), len(own.cuts) == 1
    series: list[Series] = []

    def add(cut_set: CutSet, cut: Cut, key: str, name: str, style: Style, colour: Colour) -> None:
        levels_db = cut_set.limits_db.get(cut) if key == "limit" else getattr(cut, key)
        if key not in (*view.curves, "limit") or levels_db is None or np.isnan(levels_db).all():
            return
        name = "" if any(line.name == name for line in series) else name
        levels_db = levels_db + _offset_db(cut_set, cut, y_label)
        line = Series(name, cut.angles_deg, levels_db, style, colour)
        series.append(_smoothed(line, cut_set.bench, cut, marked=key == "gain_db"))

    colours = [0 if overlays else place for place in range(len(own.cuts))]
    for cut, colour in zip(own.cuts, colours, strict=True):
        name = CURVES["gain_db"] if alone else beam_name(cut.steer_deg)
        add(own, cut, "gain_db", PRESENT if overlays else name, "line", colour)
    for cut, colour in zip(own.cuts, colours, strict=True):
        add(own, cut, "uncorrected_db", "Uncorrected", "thin", "trace" if alone else colour)
    for cut in own.cuts:
        add(own, cut, "predicted_db", "Predicted", "dashed", "text")
    if alone:
        name = "Limit for present codes" if overlays else "Upper limit"
        add(own, own.cuts[0], "limit", name, "thin", "bad")
    for colour, overlay in enumerate(overlays, 2):  # the orange is too like the limit's red
        for cut in overlay.cuts:
            add(overlay, cut, "gain_db", overlay.name, "thin", colour)
    return replace(level_chart(title, x_label, y_label, series), polar=view.polar)


def cut_caption(own: CutSet, view: CutView = PLAIN_VIEW, overlays: Sequence[CutSet] = ()) -> str:
    """Which trace speaks for the present codes, and why the levels are on the scale they are."""
    y_label, notes = _common_axis([own, *overlays], view), []
    if overlays and own.cuts:
        notes.append(f"“{PRESENT}” tests the codes now chosen. The others are for comparison.")
    elif overlays:
        notes.append("No trace here tests the codes now chosen.")
    if y_label == _GAIN_AXIS:
        notes.append(INCLUDES_AMPLIFIERS)
    elif y_label == _NORMALISED_AXIS and not view.normalised:
        notes.append("The runs' levels have different units, so each beam is normalised.")
    elif own.scale.refused and not view.normalised:
        notes.append(f"Not in dBi. {own.scale.reason}")
    return " ".join(notes)


def pattern_chart(title: str, plane: str, series: Sequence[Series]) -> Chart:
    """Any curves of level against the angle in a plane."""
    return level_chart(title, _angle_axis(plane), "Level (dB)", series)


def level_chart(title: str, x_label: str, y_label: str, series: Sequence[Series]) -> Chart:
    """From the highest peak down to a fixed depth, so that nulls do not flatten the lobes."""
    levels = np.concatenate([[], *(np.ravel(line.y) for line in series)])
    if not np.isfinite(levels).any():
        return Chart(title, x_label, y_label, series, empty=NOT_SCANNED)
    angles, top = np.concatenate([np.ravel(line.x) for line in series]), float(np.nanmax(levels))
    x_range, y_range = (float(angles.min()), float(angles.max())), (top - _DEPTH_DB, top + 1)
    return Chart(title, x_label, y_label, series, (), x_range, y_range, empty=NOT_SCANNED)


def _angle_axis(plane: str) -> str:
    return "Azimuth (°)" if plane == "horizontal" else "Elevation (°)"


def _common_axis(cut_sets: Sequence[CutSet], view: CutView) -> str:
    """dBi if all have it, else the instruments' own unit if they share one, else normalised."""
    drawn = [cut_set for cut_set in cut_sets if cut_set.cuts]
    if view.normalised:
        return _NORMALISED_AXIS
    if all(cut_set.scale.dbi_offset_db is not None for cut_set in drawn) and drawn:
        return _GAIN_AXIS
    labels = {level_axis(cut_set.bench) for cut_set in drawn or cut_sets[:1]}
    return labels.pop() if len(labels) == 1 else _NORMALISED_AXIS


def _offset_db(cut_set: CutSet, cut: Cut, y_label: str) -> float:
    if y_label == _NORMALISED_AXIS:  # an unfinished cut has no measured peak yet
        return -(cut.peak_db if np.isfinite(cut.peak_db) else float(np.nanmax(cut.predicted_db)))
    return (cut_set.scale.dbi_offset_db or 0.0) if y_label == _GAIN_AXIS else 0.0


def _smoothed(line: Series, bench: Bench | None, cut: Cut, *, marked: bool) -> Series:
    if bench is None:
        return line
    aperture = aperture_wavelengths(bench, cut.plane)
    if (smooth := smooth_cut(*line.drawn(), aperture)) is None:
        return line
    angles_deg, levels_db, finer = smooth
    return replace(line, x=angles_deg, y=levels_db, marked_every=finer if marked else 0)


def cut_table_columns(cuts: Sequence[Cut]) -> list[TableColumn]:
    """One row for each cut: where it was steered, and its figures."""
    gains = TableColumn("Peak gain (dBi)", [cut.peak_dbi for cut in cuts], ".2f")
    eirp = TableColumn("Peak EIRP (dBm)", [cut.peak_eirp_dbm for cut in cuts], ".2f")
    return [
        TableColumn("Plane", [cut.plane for cut in cuts]),
        TableColumn("Beam (°)", [cut.steer_deg for cut in cuts], "g"),
        *(
            gains
            if key == "peak_db" and any(cut.peak_dbi is not None for cut in cuts)
            else TableColumn(title, [getattr(cut, key) for cut in cuts], ".2f")
            for key, title in CUT_FIGURES.items()
        ),
        TableColumn("Predicted sidelobe (dB)", [cut.predicted_sidelobe_db for cut in cuts], ".2f"),
        *([eirp] if any(cut.peak_eirp_dbm is not None for cut in cuts) else []),
    ]


def beam_name(steer_deg: float) -> str:
    """A beam is known by its steering angle: "−30°"."""
    return formatted(steer_deg, "g", "°")


def scan_figure(run: Run, scan: Scan, view: CutView = PLAIN_VIEW) -> Figure:
    """One panel for each cut of the scan."""
    own = scan_cuts(run, scan)
    panels = {
        str(place): plane_chart(replace(own, cuts=[cut]), cut.plane, view)
        for place, cut in enumerate(own.cuts)
    }
    return Figure("Measured cuts through the beam", panels, cut_caption(own, view))


def overlay_figure(own: CutSet, view: CutView, overlays: Sequence[CutSet]) -> Figure:
    """One panel for each beam that any of the scans has."""
    beams = [(cut.plane, cut.steer_deg) for cut_set in (own, *overlays) for cut in cut_set.cuts]
    panels = {
        f"{plane} {steer_deg:g}": plane_chart(own, plane, view, steer_deg, overlays)
        for plane, steer_deg in dict.fromkeys(beams)
    }
    return Figure("Cuts beside those of other scans", panels, cut_caption(own, view, overlays))


def sweep_figure(run: Run, verification: Verification, view: CutView = PLAIN_VIEW) -> Figure:
    """One panel for each plane of Verify's electronic sweep, under the name of the plane."""
    title, sweeps = "Verify's electronic sweeps", verification.sweeps
    if not sweeps:
        return Figure(title, {})
    own = CutSet.judged(run, sweeps[0].plan, sweep_tests(run.entries, run.calibration, sweeps))
    panels = {
        str(cut.plane): replace(
            plane_chart(own, cut.plane, view),
            title=f"{cut.plane.title()} electronic sweep",
            x_label="Steering angle (°)",
        )
        for cut in own.cuts
    }
    return Figure(title, panels, f"{_SWEEP_CAPTION} {cut_caption(own, view)}".strip())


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
