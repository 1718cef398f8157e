"""Many units at once: repeated serial numbers, the yield, and each element's spread."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from allon.calibration.comparison import compare
from allon.calibration.result import Result
from allon.common.arrays import Floats, Ints
from allon.common.errors import InputError
from allon.record.catalogue import Summary
from allon.record.entries.channel_maps import MAP_MODE
from allon.record.run import open_run


def serial_query(serial: str, runs: Iterable[Summary], *, simulated: bool) -> str | None:
    """Why to ask before measuring this serial number, or None. A demo's runs are kept apart."""
    if not serial.strip():
        return "The serial number is blank."
    earlier = [
        each
        for each in runs
        if serial_key(each.serial) == serial_key(serial)
        and each.simulated == simulated
        and each.unit_result
    ]
    if not earlier:
        return None
    last = max(earlier, key=_order)
    times = "once" if len(earlier) == 1 else f"{len(earlier)} times"
    return (
        f"{serial.strip()} has been measured {times} before, last on "
        f"{last.created:%Y-%m-%d at %H:%M}, with the result {last.unit_result}."
    )


@dataclass(frozen=True)
class DayYield:
    """A unit is a serial number, or a run without one. Unfinished runs do not count."""

    day: date
    simulated: bool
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
            f"({self.passed / self.units:.0%}), {self.passed_first} at the first try."
        )

    def as_dict(self) -> dict[str, object]:
        return vars(self) | {"day": self.day.isoformat(), "yield": self.passed / self.units}


def daily_yields(runs: Iterable[Summary]) -> list[DayYield]:
    """The latest day first. Simulated and real units are never counted together."""
    days: dict[tuple[date, bool], list[Summary]] = {}
    for each in runs:
        if each.unit_result:
            days.setdefault((each.created.date(), each.simulated), []).append(each)
    found = []
    for (day, simulated), of_day in sorted(days.items(), reverse=True):
        units = _by_unit(of_day)
        first, last = (sum(each[at].unit_result == "pass" for each in units) for at in (0, -1))
        found.append(DayYield(day, simulated, len(units), first, last))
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
    left_out: int
    """Units of another kind of array, or whose solution failed."""

    def rows(self) -> list[dict[str, object]]:
        names = ("mean_gain_db", "gain_sigma_db", "phase_sigma_deg", "dead", "weak")
        return [
            {"element": element} | {name: getattr(self, name)[index].item() for name in names}
            for index, element in enumerate(self.elements.tolist())
        ]


def element_spread(runs: Iterable[Summary]) -> ElementSpread:
    """From each unit's latest run, among the units that are of the same kind as the latest."""
    calibrations = [each for each in runs if each.mode != MAP_MODE]
    solved = [each for each in calibrations if each.verdict not in ("unfinished", "unreadable")]
    latest = sorted((each[-1] for each in _by_unit(solved)), key=_order, reverse=True)
    results = [(each, open_run(each.folder).calibration) for each in latest]
    sound = [(each, result) for each, result in results if result.verdict != "fail"]
    alike = [result for each, result in sound if _kind(each, result) == _kind(*sound[0])]
    if len(alike) < 2:
        raise InputError("A spread needs at least two calibrated units of one kind of array.")
    gains = np.array([compare(alike[0], each).gains for each in alike])
    flags = np.array([each.flags for each in alike])
    gains_db = np.ma.masked_where(flags == "dead", [each.gain_db for each in alike])
    phasors = np.ma.masked_where(flags == "dead", np.exp(1j * np.angle(gains)))
    counts, length = gains_db.count(axis=0), np.abs(phasors.mean(axis=0).filled(np.nan))
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = -2 * np.log(np.minimum(length, 1)) * counts / (counts - 1)
    return ElementSpread(
        elements=alike[0].elements,
        mean_gain_db=gains_db.mean(axis=0).filled(np.nan),
        gain_sigma_db=gains_db.std(axis=0, ddof=1).filled(np.nan),
        phase_sigma_deg=np.where(counts > 1, np.degrees(np.sqrt(np.abs(variance))), np.nan),
        dead=(flags == "dead").sum(axis=0),
        weak=(flags == "weak").sum(axis=0),
        units=len(alike),
        simulated=sound[0][0].simulated,
        left_out=len(latest) - len(alike),
    )


def _kind(summary: Summary, result: Result) -> tuple[object, ...]:
    return summary.simulated, summary.frequency_hz, result.elements.tolist()


def _by_unit(runs: Sequence[Summary]) -> list[list[Summary]]:
    """Each unit's runs, the oldest first."""
    units: dict[object, list[Summary]] = {}
    for each in sorted(runs, key=_order):
        units.setdefault((serial_key(each.serial) or each.folder, each.simulated), []).append(each)
    return list(units.values())


def serial_key(serial: str) -> str:
    """Equal for all spellings of one unit's serial number."""
    return serial.strip().casefold()


def _order(summary: Summary) -> tuple[object, ...]:
    """Within one second, a later run's folder has a longer name."""
    return summary.created, len(summary.folder.name), summary.folder.name
