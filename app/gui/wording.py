"""Numbers and faults as the operator reads them."""

import html
import math
import re

from allon.bench.bench import Bench
from allon.common.errors import AllonError
from allon.common.units import duration_text, number_text

UNKNOWN = "–"


def number(value: float | None, pattern: str = ".2f", unit: str = "") -> str:
    """By a format such as "+.2f" or "g"."""
    if fixed := re.fullmatch(r"(\+?)\.(\d)f", pattern):
        return number_text(value, int(fixed[2]), unit, signed=bool(fixed[1]))
    return UNKNOWN if value is None else f"{value:{pattern}}{unit}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    """Such as "1 run" or "1,200 runs"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def pointing(angles_deg: tuple[float, float]) -> str:
    azimuth, elevation = (number(each, "+.1f", "°") for each in angles_deg)
    return f"azimuth {azimuth}, elevation {elevation}"


def level_unit(bench: Bench | None) -> str:
    """A receiver reads a power. A VNA reads a ratio, and a PlutoSDR has no absolute scale."""
    receiver = bench.receiver if bench else None
    return "dBm" if receiver is not None and receiver.driver != "pluto" else "dB"


def level_axis(bench: Bench | None) -> str:
    if bench is not None and bench.receiver is not None:
        return f"Power ({level_unit(bench)})"
    return f"{bench.required_vna.parameter if bench else 'S21'} (dB)"


def duration(seconds: float | None) -> str:
    if seconds is None or not math.isfinite(seconds):
        return UNKNOWN
    return duration_text(math.ceil(seconds))


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is rich text, so make it that, with the words escaped."""
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


def fault(error: BaseException) -> str:
    if isinstance(error, AllonError):
        return str(error)
    return f"An unexpected fault in allon ({type(error).__name__}): {error}"
