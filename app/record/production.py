"""Many units at once: repeated serial numbers, the yield, and each element's spread."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from allon.common.arrays import Floats, Ints
from allon.common.errors import InputError
from allon.common.remedy import verbatim
from allon.record.catalogue import Summary


def serial_query(serial: str, runs: Iterable[Summary], *, simulated: bool) -> str | None:
    """Why to ask before measuring this serial number, or None. A demo's runs are kept apart."""
    if not serial.strip():
        return "The serial number is blank."
    judged = [run for run in runs if run.unit_result and run.simulated == simulated]
    earlier = [run for run in judged if serial_key(run.serial) == serial_key(serial)]
    if not earlier:
        return None
    last = max(earlier, key=_order)
    times = "once" if len(earlier) == 1 else f"{len(earlier)} times"
    return verbatim(
        f"{serial.strip()} has been measured {times} before, last on "
        f"{last.created:%Y-%m-%d at %H:%M}, with the result {last.unit_result}."
    )


@dataclass(frozen=True)
class DayYield:
    """Of one kind of array. A unit is a serial number."""

    day: date
    simulated: bool
    array: str
    units: int
    passed_first: int
    """Units whose first run of the day passed."""
    passed: int
    """Units whose last run of the day passed."""

    @property
    def text(self) -> str:
        kind = "simulated units" if self.simulated else "units"
        return (
            f"{self.day}: {self.passed} of {self.units} {kind} passed "
            f"({self.passed / self.units:.0%}), {self.passed_first} at the first try. "
            f"Array: {self.array}."
        )

    def as_dict(self) -> dict[str, object]:
        return vars(self) | {"day": self.day.isoformat(), "yield": self.passed / self.units}


def daily_yields(runs: Iterable[Summary]) -> list[DayYield]:
    """Of the production runs that have a result, the latest day first.

    Simulated and real units are never counted together, nor are different arrays.
    """
    groups: dict[tuple[date, bool, str], list[Summary]] = {}
    for run in runs:
        if run.in_production and run.unit_result:
            groups.setdefault((run.created.date(), run.simulated, run.array), []).append(run)
    found = []
    for kind, of_kind in sorted(groups.items(), reverse=True):
        units = _by_unit(of_kind)
        first, last = (sum(tries[at].unit_result == "pass" for tries in units) for at in (0, -1))
        found.append(DayYield(*kind, len(units), first, last))
    return found


@dataclass(frozen=True, eq=False, kw_only=True)
class ElementSpread:
    """Each element over the units, with each unit's common gain and phase taken out.

    An element counts only in the units in which it is not dead. NaN where too few are left.
    """

    elements: Ints
    mean_gain_db: Floats
    gain_sigma_db: Floats
    phase_sigma_deg: Floats
    """The circular standard deviation."""
    dead: Ints
    weak: Ints
    """In how many units."""
    units: int
    simulated: bool
    array: str
    left_out: int
    """Units of another kind of array, or whose solution failed."""

    def rows(self) -> list[dict[str, object]]:
        names = ("mean_gain_db", "gain_sigma_db", "phase_sigma_deg", "dead", "weak")
        return [
            {"element": element} | {name: getattr(self, name)[index].item() for name in names}
            for index, element in enumerate(self.elements.tolist())
        ]


def element_spread(runs: Sequence[Summary]) -> ElementSpread:
    """From each unit's latest run, among the units that are of the same kind as the latest.

    Where there are production runs, only those with a result count. A unit's common phase is that
    of the sum, over its live elements, of exp(j (its phase - the latest unit's phase)).
    """
    if production := [run for run in runs if run.in_production]:
        runs = [run for run in production if run.unit_result]
    solved = [run for run in runs if run.gain_db is not None]
    latest = sorted((tries[-1] for tries in _by_unit(solved)), key=_order, reverse=True)
    sound = [run for run in latest if run.packed_elements]
    kinds = [(run.simulated, run.array, run.element_table[0].tobytes()) for run in sound]
    alike = [run.element_table for run, kind in zip(sound, kinds, strict=True) if kind == kinds[0]]
    if len(alike) < 2:
        raise InputError("A spread needs at least two calibrated units of one kind of array.")
    elements, gain_db, phase_deg, dead, weak = np.stack(alike, axis=1)
    gains_db = np.ma.masked_where(dead, gain_db)
    phasors = np.ma.masked_where(dead, np.exp(1j * np.radians(phase_deg)))
    common = (phasors * phasors[0].conj()).filled(0).sum(axis=1, keepdims=True)
    phasors = phasors * np.exp(-1j * np.angle(common))
    counts, length = gains_db.count(axis=0), np.abs(phasors.mean(axis=0).filled(np.nan))
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = -2 * np.log(np.minimum(length, 1)) * counts / (counts - 1)
    return ElementSpread(
        elements=elements[0].astype(int),
        mean_gain_db=gains_db.mean(axis=0).filled(np.nan),
        gain_sigma_db=gains_db.std(axis=0, ddof=1).filled(np.nan),
        phase_sigma_deg=np.where(counts > 1, np.degrees(np.sqrt(np.abs(variance))), np.nan),
        dead=np.count_nonzero(dead, axis=0),
        weak=np.count_nonzero(weak, axis=0),
        units=len(alike),
        simulated=sound[0].simulated,
        array=sound[0].array,
        left_out=len(latest) - len(alike),
    )


def _by_unit(runs: Sequence[Summary]) -> list[list[Summary]]:
    """Each unit's runs, the oldest first."""
    units: dict[object, list[Summary]] = {}
    for run in sorted(runs, key=_order):
        unit = serial_key(run.serial) or run.folder, run.simulated, run.array
        units.setdefault(unit, []).append(run)
    return list(units.values())


def serial_key(serial: str) -> str:
    """Equal for all spellings of one unit's serial number."""
    return serial.strip().casefold()


def _order(summary: Summary) -> tuple[object, ...]:
    """Within one second, a later run's folder has a longer name."""
    return summary.created, len(summary.folder.name), summary.folder.name
