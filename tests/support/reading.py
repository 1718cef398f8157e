"""The readers' inner steps, called with a path and keywords."""

from allon.readers import readings
from allon.readers.points import Selection
from allon.readers.variables import parse_variables


def read_readings(path, *, band=False, ignore=(), **selection):
    return readings.read_readings(path, Selection(**selection), band=band, ignore=ignore)


def read_variables(path):
    return parse_variables(path.read_bytes(), str(path))
