"""Finishing whatever an interrupted run was doing."""

from allon.procedures.calibrate import calibrate
from allon.procedures.channel_map import measure_map
from allon.procedures.events import Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.produce import finish_recipe
from allon.procedures.scan import finish_scan
from allon.procedures.tune import finish_tune
from allon.procedures.verify import verify
from allon.record.run import Run


def resume(station: Station, run: Run) -> Procedure[Run]:
    """Measure only what is missing. With nothing missing, it still turns a killed run's RF off."""
    run = run.reopened()
    if run.is_map:
        return (yield from measure_map(station, run))
    shaping = run.verify_pending
    if not run.measured or not (shaping or run.scan_pending or run.tune_pending):
        run = yield from calibrate(station, run)
    run = yield from finish_tune(station, run)
    if shaping:
        run = yield from verify(station, run, shaping)
    if run.scan_pending:
        run = yield from finish_scan(station, run)
    return (yield from finish_recipe(station, run)) if run.recipe_pending else run
