"""The journal's entry for the codes of designed beams."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from allon.calibration.beams.corrections import Beam
from allon.calibration.beams.design.codes import DesignedCodes
from allon.calibration.result import Result
from allon.record.entries.base import Entry, of_type


@dataclass(frozen=True, eq=False, kw_only=True)
class CodesKept(Entry):
    """From now on these beams have these codes, until a new solution or tuning."""

    kind = "codes"
    solution: int
    """The number of the solution on which they rest."""
    beams: tuple[DesignedCodes, ...]


def read_stored_codes(
    entries: Sequence[Entry], solution: int
) -> dict[tuple[object, ...], DesignedCodes]:
    """The latest codes of each beam of this solution, by their keys."""
    own = (entry for entry in of_type(entries, CodesKept) if entry.solution == solution)
    return {codes.key: codes for entry in own for codes in entry.beams}


def unstored_codes(result: Result, beams: Iterable[Beam]) -> tuple[DesignedCodes, ...]:
    """Of those beams that were designed, and that the result does not hold yet."""
    designed = {beam.designed.key: beam.designed for beam in beams if beam.designed}
    return tuple(codes for key, codes in designed.items() if key not in result.stored_codes)
