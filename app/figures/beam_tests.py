"""The cuts of a scan and Verify's electronic sweeps, each with the limit that it is held to."""

import dataclasses

import numpy as np

from allon.calibration.beams.judging.causes import BeamTest, upper_limit_db
from allon.calibration.result import Result
from allon.figures.cuts import plane_chart
from allon.figures.description import Chart, Figure, Series
from allon.figures.tables import TableColumn
from allon.record.entries.scans import Scan
from allon.record.entries.verification import Verification
from allon.record.run import Run
from allon.record.verdicts.beam_readings import scan_tests, sweep_tests

_SWEEP_CAPTION = "The beam is steered past the probe, which stands still at boresight."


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
