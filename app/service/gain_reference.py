"""Reading a gain reference into a bench file, for the command line and the API."""

from pathlib import Path

from allon.bench.file import save_revised
from allon.procedures.events import Procedure
from allon.procedures.gain_reference import ReadReference, ReferenceReport
from allon.procedures.hardware.station import Station
from allon.record.storage.overwriting import check_bench_output


def read_and_save(
    station: Station, request: ReadReference, output: Path | None, original: Path | None
) -> Procedure[ReferenceReport]:
    """`original` is the file of the station's bench. A reading that is refused saves nothing."""
    if output is not None:
        check_bench_output(output, original)
    report = yield from request.steps(station)
    if output is not None:
        save_revised(report.bench, output, original or output)
    return report
