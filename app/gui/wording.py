"""Numbers and faults as the operator reads them."""

import html
import math

from allon.common.errors import AllonError
from allon.common.units import duration_text

UNKNOWN = "–"


def number(value: float | None, pattern: str = ".2f", unit: str = "") -> str:
    if value is None or math.isnan(value):
        return UNKNOWN
    digits = f"{value:z{pattern}}" if pattern[0] != "+" else f"{value:+z{pattern[1:]}}"
    return digits.replace("inf", "∞").replace("-", "−") + unit


def duration(seconds: float | None) -> str:
    if seconds is None or not math.isfinite(seconds):
        return UNKNOWN
    return duration_text(math.ceil(seconds))


def frequency(hertz: float) -> str:
    return f"{hertz / 1e9:.6g} GHz" if hertz >= 1e9 else f"{hertz / 1e6:.6g} MHz"


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is rich text, so make it that, with the words escaped."""
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


def fault(error: BaseException) -> str:
    if isinstance(error, AllonError):
        return str(error)
    return f"An unexpected fault in allon ({type(error).__name__}): {error}"
