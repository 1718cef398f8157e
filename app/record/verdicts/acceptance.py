"""A unit against the bench's acceptance limits: the last step after a solution and its tests."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from allon.bench.recipe import AcceptanceLimits
from allon.calibration.beams.judging.prediction import PredictedSidelobe
from allon.calibration.beams.pattern_scan.pattern import Pattern
from allon.calibration.beams.patterns import Cut
from allon.calibration.result import Result
from allon.calibration.solution import Finding


@dataclass(frozen=True)
class LimitCheck:
    key: str
    """Of the bench file's [acceptance]."""
    title: str
    value: float | None
    """None if nothing has measured it."""
    limit: float
    unit: str = ""

    @property
    def is_lower_limit(self) -> bool:
        return self.key.startswith("min_")

    @property
    def passed(self) -> bool | None:
        if self.value is None:
            return None
        return self.value >= self.limit if self.is_lower_limit else self.value <= self.limit

    @property
    def value_text(self) -> str:
        if self.value is None:
            return "not measured"
        return f"{self.value:.2f}{self.unit}" if self.unit else f"{self.value:g}"

    @property
    def limit_text(self) -> str:
        return f"{'at least' if self.is_lower_limit else 'at most'} {self.limit:g}{self.unit}"

    @property
    def text(self) -> str:
        return f"{self.title}: {self.value_text}, where the limit is {self.limit_text}."

    def as_dict(self) -> dict[str, object]:
        return {"key": self.key, "value": self.value, "limit": self.limit, "passed": self.passed}


@dataclass(frozen=True, kw_only=True)
class SidelobeCheck(LimitCheck):
    """Its value is the higher of the measured and the predicted sidelobe."""

    measured_db: float | None
    predicted: PredictedSidelobe | None

    @classmethod
    def of(cls, on_cuts: LimitCheck, lobes: Iterable[PredictedSidelobe]) -> "SidelobeCheck":
        """A prediction can fail a unit by itself, but only a measurement can pass one."""
        value = measured_db = on_cuts.value
        highest = max(lobes, key=lambda lobe: lobe.level_db, default=None)
        if highest and highest.level_db > (on_cuts.limit if value is None else value):
            value = highest.level_db
        worst = replace(on_cuts, value=value)
        return cls(**vars(worst), measured_db=measured_db, predicted=highest)

    @property
    def value_text(self) -> str:
        measured_db, lobe = self.measured_db, self.predicted
        text = "not measured" if measured_db is None else f"{measured_db:.2f} dB measured"
        return f"{text}; {lobe.level_db:.2f} dB predicted {lobe.place}" if lobe else text

    def as_dict(self) -> dict[str, object]:
        predicted = self.predicted and vars(self.predicted)
        return super().as_dict() | {"measured_db": self.measured_db, "predicted": predicted}


def check_limits(
    limits: AcceptanceLimits,
    result: Result,
    scanned: Sequence[Cut | Pattern],
    swept: Sequence[Cut],
    gain_dbi: float | None = None,
    predicted: Sequence[PredictedSidelobe] = (),
) -> tuple[LimitCheck, ...]:
    """One for each limit that is set. The figures are of the run's own correction."""
    alive_db, level_db = result.gain_db[np.array(result.flags) != "dead"], result.array_gain_db
    spread_db = _worst(alive_db - alive_db.min(initial=np.inf))
    pointing_deg = _worst(abs(cut.pointing_error_deg) for cut in scanned)
    sidelobe_db = _worst(cut.sidelobe_db for cut in (*scanned, *swept))
    values = {
        "max_dead": ("Dead elements", result.flags.count("dead"), ""),
        "max_weak": ("Weak elements", result.flags.count("weak"), ""),
        "max_spread_db": ("Spread of gains", spread_db, " dB"),
        "min_level_db": ("Level", level_db, " dB"),
        "max_level_db": ("Level", level_db, " dB"),
        "min_gain_dbi": ("Gain", gain_dbi, " dBi"),
        "max_pointing_error_deg": ("Pointing error", pointing_deg, "°"),
        "max_sidelobe_db": ("Sidelobes", sidelobe_db, " dB"),
    }
    checks = (
        LimitCheck(key, title, value, limit, unit)
        for key, (title, value, unit) in values.items()
        if (limit := getattr(limits, key)) is not None
    )
    return tuple(
        SidelobeCheck.of(check, predicted) if check.key == "max_sidelobe_db" else check
        for check in checks
    )


def limit_findings(checks: Iterable[LimitCheck]) -> tuple[Finding, ...]:
    return tuple(
        Finding(
            "not-accepted",
            "fail",
            f"The unit is outside its acceptance limits. {check.text}",
            f"The limit is acceptance.{check.key}.",
        )
        for check in checks
        if check.passed is False
    )


def _worst(values: Iterable[float]) -> float | None:
    return max((float(each) for each in values if math.isfinite(each)), default=None)
