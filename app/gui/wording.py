"""Numbers, messages and faults as the operator reads them."""

import html
import math

from allon.bench.bench import Bench
from allon.bench.instruments import INSTRUMENT_TITLES
from allon.common.errors import AllonError, InstrumentError
from allon.common.remedy import Phrase, Remedy
from allon.common.settings import settings_by_key
from allon.common.units import duration_text
from allon.figures.description import formatted

UNKNOWN = "–"
BENCH_SETTINGS = settings_by_key(Bench)
_JOB_PAGES = {
    "map": "the Channel map page",
    "survey": "the Survey page",
    "gain-reference": "the Gain reference page",
    "tune": "Tune in the Correction step",
    "plan": "the Codebook step",
    "calibrate": "the Measure step",
    "resume": "Resume",
    "solve-again": "Solve again",
    "verify": "the Verify step",
    "scan": "the Beam scan step",
    "pattern": "Whole pattern, in the Beam scan step,",
}
_OPTION_LABELS = {
    "--bits": "Phase bits",
    "--phase-states": "Phase states",
    "--states-in": "States are in",
    "--frequency": "Frequency",
    "--columns": "Column names",
    "--parameter": "Parameter",
    "--power-only": "Use power only",
    "--variable": "Readings variable",
    "--states-variable": "States variable",
    "--band": "Solve every frequency in the files",
    "--input-power-dbm": "Power fed to it",
    "--target-deg": "Target accuracy",
    "--by-hand": "Turn by hand where there is no motor",
    "--all-elements": "Switch on the inactive elements too",
}


def counted(count: int, noun: str) -> str:
    """Such as "1 run" or "1,200 runs"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def pointing(angles_deg: tuple[float, float]) -> str:
    azimuth, elevation = (formatted(each, "+.1f", "°") for each in angles_deg)
    return f"azimuth {azimuth}, elevation {elevation}"


def duration(seconds: float | None) -> str:
    if seconds is None or not math.isfinite(seconds):
        return UNKNOWN
    return duration_text(math.ceil(seconds))


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is rich text, so make it that, with the words escaped."""
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


def fault(error: BaseException) -> str:
    """For a page. An instrument's fault leads with what to do, and leaves raw commands out."""
    if isinstance(error, InstrumentError):
        return in_window_words(error.summary)
    return whole_fault(error)


def whole_fault(error: BaseException) -> str:
    """For the log, and a page's details."""
    if isinstance(error, AllonError):
        return in_window_words(str(error))
    return f"An unexpected fault in allon ({type(error).__name__}): {error}"


def in_window_words(text: str) -> str:
    """`text` with the window's labels and pages for the settings, options and jobs in it."""
    shown = ""
    for part in Phrase(text).parts:
        if isinstance(part, str):
            shown += part
        else:
            words = _remedy_words(part)
            starts_sentence = part.kind != "words" and (not shown or shown.endswith(". "))
            shown += words[0].upper() + words[1:] if starts_sentence else words
    return shown


def bench_keys(name: str) -> list[str]:
    """The key or [section] of this name, or else the dotted keys that end in it."""
    if name.strip("[]") in BENCH_SETTINGS:
        return [name.strip("[]")]
    return [key for key in BENCH_SETTINGS if key.endswith(f".{name}")]


def _remedy_words(remedy: Remedy) -> str:
    """What the window has no name for stays as it is typed."""
    if remedy.kind == "job":
        return _JOB_PAGES.get(remedy.name, remedy.typed)
    if remedy.kind == "option":
        return f"“{_OPTION_LABELS.get(remedy.name, remedy.typed)}”"
    if remedy.kind == "words":
        return remedy.name
    if not (keys := bench_keys(remedy.name)):
        return remedy.typed
    label = f"“{BENCH_SETTINGS[keys[0]].label}”"
    section, _, name = remedy.name.partition(".")
    if section in INSTRUMENT_TITLES and name in ("address", "driver", "settle_s", "timeout_s"):
        return f"the {INSTRUMENT_TITLES[section]}'s {label}"
    return label
