"""At what frequency a file's points were taken, and what was swept if the frequency was not."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from allon.common.arrays import Floats
from allon.common.cells import parse_number
from allon.common.errors import InputError
from allon.common.tables import words_of
from allon.common.text import quoted
from allon.readers.columns import Column, describe_columns
from allon.readers.points import Points, Sweep

SAME_FREQUENCY = 1e-6
"""The relative difference that is left when a frequency is written with seven digits."""
LOWEST_HZ, HIGHEST_HZ = 1e3, 1e14
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6}
SECONDS |= {"ns": 1e-9, "ps": 1e-12}

_SURELY_HZ = 1e8
"""No unit but Hz makes such large numbers a radio frequency."""
_OTHER_STAGE_RATIO = 4
"""An "fc" so many times below the frequency asked for is an IF, and no other band of the array."""
_UNIT = re.compile(r"[kmgt]?hz\b")
_FREQUENCY = re.compile(r"fr[eé]q(?:uen(?:cy|cies|z|ce)|s)?|frecuencia|stimulus")
_RADIO = {"rf", "frf", "cw", "carrier"}
_SYMBOLS = {"f", "fc", "f0", "fvec"}
_OTHER_FREQUENCIES = {
    *("lo", "if", "local", "intermediate", "oscillator", "ref", "reference", "clock", "clk", "spi"),
    *("osc", "pll", "vco", "synth", "xtal", "mixer", "nyquist", "fs"),
    *("sample", "sampling", "samp", "adc", "dac", "baseband", "bb", "nco", "mod", "modulation"),
    *("offset", "shift", "error", "err", "step", "span", "start", "stop", "min", "max", "delta"),
    *("bw", "bandwidth", "res", "resolution", "cutoff", "pulse", "switching"),
    *("n", "num", "number", "count", "i", "idx", "ind", "index"),
    *("begin", "end", "first", "last", "low", "high", "lower", "upper"),
}
_OF_THE_TEST = {"meas", "measured", "measurement", "test", "operating", "vna", "pna"}
_STRUCTURES = {
    *("cfg", "conf", "config", "settings", "setup", "param", "params", "parameters"),
    *("data", "result", "results", "meta", "info"),
}
_SPAN = re.compile(r"(?:freq(?:uency)?[ _])?span(?: ?\(.?hz\))?[\s:=,;]+0[.,]?0*(?:[\s,;]|$)")
_STATED = re.compile(
    r"(?:na |meas(?:urement)?[ ._]*|test[ _]|tuned[ _])?"
    r"(?P<kind>cw|rf|carrier|cent(?:er|re)|start|stop)?[ ._]*"
    r"(?:freq(?:uency)?|fc|cf|f0|(?<=start)|(?<=stop)|(?<=center|centre))[ _(\[]*"
    r"(?P<before>[kmg]?hz)?[\])]?[\s:=,;]+"
    r"(?P<number>[-+]?\d(?:[\d.,]| (?=\d{3}\b))*?(?:e[-+]?\d+)?)"
    r"[\s,;]*(?P<after>[kmg]?hz)?(?:[\s,;]*|(?<=hz)[,;\t][\s,;]*[a-z].*)"
)


class Frequencies(NamedTuple):
    hertz: Floats
    label: str
    """Where the file has them."""
    is_certain: bool = True
    """False if the name only suggests that they are the frequencies of the readings."""


def frequency_rank(column: Column) -> int:
    """How surely the name means the frequency of the readings.

    0 is not at all, as for an LO; 1 is "fc" or "tx_freq"; 2 is "f"; 3 is "freq"; 4 is "freq_hz" or
    "rf_freq"; and 5 is the user's own choice.
    """
    text = " ".join(words_of(column.name))
    has_unit, has_word = bool(_UNIT.search(text)), bool(_FREQUENCY.search(text))
    others = set(_FREQUENCY.sub(" ", _UNIT.sub(" ", text)).split())
    context = {word.rstrip("0123456789") for word in (*others, *words_of(column.parent))}
    if column.role:
        return 5 if has_word else 0
    if column.is_complex or context & _OTHER_FREQUENCIES or others & {*SECONDS, "dbm"}:
        return 0
    if not has_word and not (others and others <= _RADIO | _SYMBOLS):
        return 0
    if others & _RADIO and others <= _RADIO | {"f"}:
        return 4 if has_word or has_unit or others & {"f", "frf"} else 0
    if others <= {"f"}:
        return 4 if has_unit else 3 if has_word else 2
    return 1


def find_frequencies(
    columns: Sequence[Column], asked_hz: float | None, source: str
) -> Frequencies | None:
    """The column that most surely holds the frequency. Those that are as sure must agree."""
    ranks = {column: frequency_rank(column) for column in columns}
    for rank in sorted(set(ranks.values()) - {0}, reverse=True):
        read = {each: _in_hertz(each, asked_hz, source) for each in ranks if ranks[each] == rank}
        found = {column: hertz for column, hertz in read.items() if hertz is not None}
        first = next(iter(found.values()), None)
        if first is None:
            continue
        if not all(same_frequencies(first, hertz) for hertz in found.values()):
            found = _settled(found, asked_hz, source)
        column, hertz = next(iter(found.items()))
        return Frequencies(hertz, column.label, is_certain=rank > 1)
    return None


def same_frequencies(one: Floats | None, other: Floats | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.shape == other.shape and np.allclose(one, other, rtol=SAME_FREQUENCY, atol=0)


def holds_frequency(hertz: Floats | None, asked_hz: float | None) -> bool:
    if hertz is None or asked_hz is None:
        return False
    return bool(np.abs(hertz - asked_hz).min() <= SAME_FREQUENCY * asked_hz)


def _settled(
    found: dict[Column, Floats], asked_hz: float | None, source: str
) -> dict[Column, Floats]:
    """Of columns that differ, the only one with the frequency asked for, unless another is RF."""
    fitting = {column: hertz for column, hertz in found.items() if holds_frequency(hertz, asked_hz)}
    radio = {column for column in found if _RADIO & set(words_of(column.name))}
    if len(fitting) == 1 and radio <= set(fitting):
        return fitting
    raise InputError(
        f"{source} has different frequencies in {describe_columns(list(found))}. Say which is that "
        "of the readings, as with <option --columns> "
        f"{quoted(f'frequency_hz={next(iter(found)).label}')}."
    )


def _in_hertz(column: Column, asked_hz: float | None, source: str) -> Floats | None:
    """None for a column that need not be the frequency, and whose values cannot be one."""
    rank = frequency_rank(column)
    try:
        values = column.values().real.astype(np.float64).ravel()
        column.require(values >= 0, "is no frequency")
    except InputError:
        if rank <= 2:
            return None
        raise
    unit = _UNIT.search(" ".join(words_of(column.name)))
    if unit or values.max() >= _SURELY_HZ:
        hertz = values * HERTZ[unit[0] if unit else "hz"]
        return hertz if np.ptp(hertz) or _lone_number_counts(column, hertz[0], asked_hz) else None
    for scale in HERTZ.values():
        if values.min() > 0 and holds_frequency(values * scale, asked_hz):
            return values * scale
    if rank == 1 or (not np.ptp(values) and (rank == 2 or asked_hz is None)):
        return None
    raise InputError(
        f"{source}: {quoted(column.label)} needs its unit. "
        f"Give it, as with <option --columns> {quoted(f'frequency_ghz={column.label}')}."
    )


def _lone_number_counts(column: Column, hertz: float, asked_hz: float | None) -> bool:
    """One number may be any setting of the rig, such as an SDR's "center_freq".

    It becomes the frequency only under a name that is known to mean that. Under another name it
    can still confirm or contradict the frequency asked for, unless it is as low as an IF.
    """
    rank, known = frequency_rank(column), _RADIO | _SYMBOLS | _OF_THE_TEST
    in_known_place = set(words_of(column.parent)) <= known | _STRUCTURES
    if column.role or (rank > 1 and in_known_place):
        return True
    if asked_hz is not None:
        return hertz * _OTHER_STAGE_RATIO >= asked_hz
    words = _FREQUENCY.sub(" ", _UNIT.sub(" ", " ".join(words_of(column.name)))).split()
    return in_known_place and set(words) <= known and hertz >= _SURELY_HZ


def stated_frequency(
    comments: Iterable[str], source: str, *, timed: bool, asked_hz: float | None = None
) -> Frequencies | None:
    """The one frequency that a comment such as "!CW Freq: 28000000000 Hz" gives to all points.

    A centre, or a start that equals the stop, counts only at zero span, as in a sweep in time.
    Elsewhere, a bare frequency that lies far below `asked_hz` is taken for an IF.
    """
    texts = [comment[:200].strip('!#%/" \t') for comment in comments]
    stated: list[tuple[str, float, str]] = []
    for text in texts:
        match = _STATED.fullmatch(text.lower())
        value = parse_number(match["number"].replace(" ", "")) if match else None
        unit = match and (match["before"] or match["after"])
        if match and value is not None and (unit or value.real >= _SURELY_HZ):
            stated.append((match["kind"] or "", round(value.real * HERTZ[unit or "hz"], 3), text))
    ends = [hertz for kind, hertz, _ in stated if kind in ("start", "stop")]
    ends_meet = len(ends) > 1 and len(set(ends)) == 1
    zero_span = timed or ends_meet or any(_SPAN.match(text.lower()) for text in texts)
    counts = {"start": ends_meet or (timed and len(ends) == 1), "stop": False}
    counts |= {"center": zero_span, "centre": zero_span}
    lowest_hz = 0 if zero_span or not asked_hz else asked_hz / _OTHER_STAGE_RATIO
    found = {
        hertz: text
        for kind, hertz, text in stated
        if counts.get(kind, True) and (kind or hertz >= lowest_hz)
    }
    if len(found) > 1:
        raise InputError(f"{source} says both {' and '.join(map(quoted, [*found.values()][:2]))}.")
    return next((Frequencies(np.array([hertz]), text) for hertz, text in found.items()), None)


def find_sweep(columns: Sequence[Column]) -> Sweep:
    """From the columns beside the readings: whether the points step through time or power."""
    for column in columns:
        first, *rest = [word.rstrip("0123456789") for word in words_of(column.name)] or [""]
        unit = next((word for word in rest if word in SECONDS), "")
        if first in ("time", "trigger", "seconds") or (unit and first in ("t", "x", "stimulus")):
            try:
                return time_sweep(column.values().real * SECONDS[unit or "s"])
            except InputError:  # the time of day
                return "time"
    if columns and words_of(columns[0].name)[:1] in (("power",), ("stimulus",)):
        with suppress(InputError):
            steps = np.diff(columns[0].values().real)
            if steps.size and steps[0] and np.allclose(steps, steps[0], rtol=0.01):
                return "power"
    return ""


def time_sweep(seconds: Floats) -> Sweep:
    """A sweep in time, unless the times are those of a transform of a frequency sweep."""
    return "time domain" if 0 < np.abs(seconds).max() < 1e-6 else "time"


def with_frequencies(points: Points, frequencies: Frequencies | None, source: str) -> Points:
    """The points in one list, each with its frequency. A matrix has one column a frequency."""
    if frequencies is None:
        return replace(points, values=points.values.ravel())
    hertz, label, is_certain = frequencies
    if not LOWEST_HZ <= hertz.max() <= HIGHEST_HZ:
        raise InputError(
            f"{source}: {quoted(label)} goes up to {hertz.max():g} Hz, which is no radio "
            "frequency. Its unit is wrong, or it is not a frequency."
        )
    spread = np.broadcast_to(hertz, points.values.shape).ravel()
    doubts = () if is_certain else (f"The frequency was taken from {quoted(label)}.",)
    return replace(
        points,
        values=points.values.ravel(),
        frequencies_hz=spread,
        frequency_label=label,
        frequency_is_certain=is_certain,
        notes=(*points.notes, *doubts),
    )
