"""What a column's or variable's name says: which trace it belongs to, and which part it holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from allon.common.tables import words_of

TO_DBM = {"db": 0.0, "dbw": 30.0, "dbuw": -30.0, "dbnw": -60.0, "dbpw": -90.0}
TO_DBM |= {"dbv": 13.0103, "dbmv": -46.9897, "dbuv": -106.9897}
"""What to add to a level for dBm. A voltage is across 50 ohms, where 1 V gives 20 mW."""
TO_MILLIWATTS = {"mw": 1.0, "watt": 1e3, "uw": 1e-3, "nw": 1e-6, "pw": 1e-9}
SIZES = (*TO_DBM, *TO_MILLIWATTS, "mag")
"""The parts that give a reading's size without its phase."""
ANGLES = ("deg", "rad", "phase")
"""The parts that give its phase. "phase" is one whose unit is not named."""

_PARTS = {  # a unit says more than a noun, so "magnitude (dB)" must meet "db" first
    "re": ("re", "real", "realteil", "i"),
    "im": ("im", "imag", "imaginary", "imaginärteil", "q"),
    **{unit: (unit,) for unit in TO_DBM if unit != "db"},
    "db": ("db", "dbm", "dbmw", "dbfs", "dbc", "db20", "db10"),
    "mw": ("mw", "milliwatt", "milliwatts"),
    "uw": ("uw", "μw"),
    "nw": ("nw",),
    "pw": ("pw",),
    "watt": ("watt", "watts"),
    "deg": ("deg", "degree", "degrees"),
    "rad": ("rad", "radian", "radians"),
    "log": ("logmag", "logm", "mlog", "log"),
    "mag": ("mag", "magnitude", "abs", "lin", "linear", "linmag", "amplitude", "amp", "betrag"),
    "phase": ("phase", "angle", "ang", "arg", "cang"),
}
_FILLERS = (
    *("part", "gain", "level", "reading", "readings", "value", "in", "of", "u", "v"),
    *("unwrapped", "unwrap", "complex"),
)
_VOCABULARY = {word for words in (*_PARTS.values(), _FILLERS) for word in words}
_PIECE = "|".join([r"s\d\d", *sorted((w for w in _VOCABULARY if len(w) > 1), key=len)[::-1]])
_TRACE_NUMBER = re.compile(r"(?:tr|trc|trace)\d+")
_PARAMETER = re.compile(r"s[cds]*\d+(?:x\d+)?|[yz]\d\d|[yz]\d+x\d+")
_NOT_TRANSMISSION = re.compile(
    r"mem(?:ory)?\d*|v?swr|reflection|loss|att|atten|attenuation|impedance|admittance|blank"
    r"|refl|gamma|rl|il|zin|yin"
)
_REFERENCE = r"[ _(\[/-]*(?:re[.f]? ?)?(?:1 ?)?"
_DECIBEL_UNITS = (  # what follows "dB" in dB(µV), dB_mV or dB(W); a wrong code page spoils the µ
    (_REFERENCE + r"(?:â?[µμu]|[?\ufffd]|mi[ck]ro[ _-]?)([vw])", r" dbu\1 "),
    (_REFERENCE + r"(?:m|milli[ _-]?)([vw])", r" dbm\1 "),
    (_REFERENCE + r"([np]w)", r" db\1 "),
    (r"(?: ?[(\[]| re 1 ?| (?=volt|watt))?([vw])", r" db\1 "),
)
_PORT_PAIRS = (  # each gives the letter and the two ports
    r"([syz])t?\s*[(\[][a-z_ ]*(\d+)[^,;]{0,12}[,;][a-z_ ]*(\d+)[^)\]]{0,12}[)\]]",  # S(2,1)
    r"([syz])(\d+)(?:\(\d\))?,(\d+)(?:\(\d\))?",  # S2,1 and, with modes, S2(1),1(1)
    r"(s)[_ ({\[]*(\d)[_ ]?(\d)(?!\d)",  # S_21, S2_1, S_{21} and S21raw
)


class Meaning(NamedTuple):
    """For "Trc2_S21_Mem(DB)": the trace ("s21", "mem"), the part "db" and the number "trc2"."""

    trace: tuple[str, ...]
    part: str
    trace_number: str = ""


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning:
    words = [piece for word in words_of(_spelt_out(name[:200])) for piece in _pieces(word)]
    part = next((part for part, known in _PARTS.items() if set(known) & set(words)), "")
    if part == "log":
        part = "db"
    if part == "mag" and {"power", "pwr"} & set(words):  # linear, but the magnitude squared
        part = "mw"
    rest = [word for word in words if word not in _VOCABULARY]
    number = next((word for word in rest if _TRACE_NUMBER.fullmatch(word)), "")
    return Meaning(tuple(word for word in rest if len(rest) == 1 or word != number), part, number)


def names_a_quantity(word: str) -> bool:
    """Whether this word in a trace's name tells what it is, such as S11, a memory or a loss."""
    return bool(_PARAMETER.fullmatch(word) or _NOT_TRANSMISSION.fullmatch(word))


def _spelt_out(name: str) -> str:
    """With each S-parameter as one word, and without the abbreviations that need their place."""
    for pattern, unit in _DECIBEL_UNITS:
        name = re.sub(rf"(?i)db{pattern}(?:olts?|atts?)?(?:rms)?(?![a-z])", unit, name)
    name = re.sub(r"(?i)^ang:", "deg:", name)  # Rohde & Schwarz's angles are in degrees
    name = re.sub(r"\|(.+)\|(?:\^2|²)", r"mw \1", name)
    name = re.sub(r"\|(.+)\|", r"abs \1", name)
    name = re.sub(r"(?i)(?<=[_ (\[/])w(?=[)\]]?$)", "watt", name)
    name = re.sub(r"(?i)\b(trace|trc|tr) (?=\d)", r"\1", name)
    name = re.sub(r"(?<=[a-zB])(?=S\d\d)", " ", name)  # rawS11, dBS21
    for pattern in _PORT_PAIRS:
        name = re.sub(rf"(?i)(?<![a-z]){pattern}", _parameter_word, name)
    # Ports that have only names, as in S(feed,probe), are not known to be 2 and 1.
    return re.sub(r"(?i)(?<![a-z])st?\s*\((?=[^()]*,)", " s0 ", name)


def _parameter_word(match: re.Match[str]) -> str:
    letter, to, source = match.groups()
    return f" {letter}{to}{'' if len(to + source) == 2 else 'x'}{source} "


def _pieces(word: str) -> list[str]:
    """Words that were run together, such as "dbS21", "PhaseDeg" or "PowerdBm"."""
    pieces = re.findall(f"power|{_PIECE}", word)
    return pieces if "".join(pieces) == word else [word]
