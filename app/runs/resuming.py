"""Finishing whatever an interrupted run was doing."""

from allon.runs.calibrating import calibrate
from allon.runs.events import Procedure
from allon.runs.proving import finish_scan
from allon.runs.run import Run
from allon.runs.station import Station


def resume(station: Station, run: Run) -> Procedure[Run]:
    """Measure only what is missing. With nothing missing, it still turns a killed run's RF off."""
    if not (run.measured and run.scan_pending):
        run = yield from calibrate(station, run)
    return (yield from finish_scan(station, run)) if run.scan_pending else run
