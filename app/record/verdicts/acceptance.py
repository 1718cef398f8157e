"""A unit against the bench's acceptance limits: the last step after a solution and its tests."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from allon.bench.recipe import AcceptanceLimits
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


def check_limits(
    limits: AcceptanceLimits,
    result: Result,
    scanned: Sequence[Cut],
    swept: Sequence[Cut],
    gain_dbi: float | None = None,
) -> tuple[LimitCheck, ...]:
    """One for each limit that is set. The cuts and the gain are of the run's own correction."""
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
    return tuple(
        LimitCheck(key, title, value, limit, unit)
        for key, (title, value, unit) in values.items()
        if (limit := getattr(limits, key)) is not None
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
