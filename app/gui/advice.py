"""Messages in the window's own words.

Findings and errors are written for files and the command line: they name keys such as
`vna.power_dbm`, flags such as `--power-only` and commands such as `allon map`. The window has
labels and pages for these. The labels come from the declarations of the settings, so a new
setting needs nothing here.
"""

import re
from collections.abc import Iterator
from functools import cache

from allon.bench.bench import Bench
from allon.bench.instruments import INSTRUMENT_TITLES
from allon.bench.shaping import Shaping
from allon.common.settings import Section, Setting, settings_of

COMMAND_PAGES = {
    "map": "the Channel map page",
    "tune": "Tune in the Correction step",
    "verify": "the Verify step",
    "scan": "the Beam scan step",
    "plan": "the Codebook step",
    "calibrate": "the Measure step",
    "check": "the First contact page",
    "resume": "Resume",
    "solve-again": "Solve again",
    "export": "the Export step",
    "report": "the Export step",
    "solve": "Import readings",
}
"""What the window has in place of each command."""
_FLAG_LABELS = {
    "bench": "Bench",
    "bits": "Phase states",
    "frequency": "Frequency",
    "columns": "Column names",
    "variable": "Readings variable",
    "states_variable": "States variable",
    "unit": "States are in",
    "band": "Solve every frequency in the files",
    "mode": "States to measure",
    "states": "States to measure",
    "target_deg": "Target accuracy",
    "by_hand": "Turn by hand where there is no motor",
    "all_elements": "Switch on the inactive elements too",
    "steer": "Steer",
    "span": "From, To and Step",
}
"""Flags that are not settings of a bench."""
_NOT_IN_A_WORD, _WORD_ENDS = r"(?<![\w/\\.-])", r"(?![\w/\\-]|\.\w)"
_NAMES = "|".join(sorted(COMMAND_PAGES, key=len, reverse=True))
_ARGUMENTS = r"""(?: (?:RUN|"[^"]*"|--[a-z-]+(?: -?\d[\d.,:-]*(?<![.,]))?))*"""
_COMMAND = re.compile(
    rf"(?P<run>\b[Rr]un )?(?P<quote>`)?\ballon (?P<name>{_NAMES})\b(?(quote)[^`]*`|{_ARGUMENTS})"
)
_SAME_TEST = re.compile(r"(?<=the same test passes): allon .*$")
_CORRECTION = re.compile(
    r"(?:--phase-only|--amplitude --max-loss-db (?P<loss>\d+(?:\.\d+)?)) --taper (?P<taper>\w+)"
    r"(?: --sidelobe-db (?P<sidelobes>\d+(?:\.\d+)?))?"
)
_FLAG = re.compile(rf"`?{_NOT_IN_A_WORD}--(?P<name>[a-z][a-z-]*)`?")
_KEY = re.compile(
    rf"`?(?:\[(?P<section>[a-z.]+)\] )?{_NOT_IN_A_WORD}(?P<key>[a-z][a-z_.]*[a-z]){_WORD_ENDS}"
    r"(?: = (?P<value>true|false|-?\d+(?:\.\d+)?))?`?(?: under \[(?P<under>[a-z.]+)\])?"
)
_SECTION = re.compile(r"`?\[(?P<key>[a-z.]+)\]`?")


def in_window_words(text: str) -> str:
    """`text` with its commands, flags and keys replaced by the window's pages and labels."""
    text = _SAME_TEST.sub(".", text)
    text = _CORRECTION.sub(_correction, text).replace("Give the flags of", "Choose")
    text = _COMMAND.sub(_page, text)
    text = re.sub(r",? or (solve with --phase-sign -?1|plan and solve with --power-only)", "", text)
    text = _FLAG.sub(_flag_label, text)
    text = _KEY.sub(_key_label, text)
    text = _SECTION.sub(_section_label, text)
    return text.replace("in the bench file", "in the Bench step")


def keys_named(text: str) -> list[str]:
    """The dotted keys of the bench's settings that `text` names, in order."""
    keys = (key for found in _KEY.finditer(text) for key in _candidates(found))
    return list(dict.fromkeys(keys))


def commands_named(text: str) -> list[str]:
    """The commands that `text` advises, such as "map"."""
    return [found["name"] for found in _COMMAND.finditer(_SAME_TEST.sub("", text))]


@cache
def bench_settings() -> dict[str, Setting]:
    """Every setting and section of a bench, by its dotted key."""
    return dict(_walk(Bench, ""))


def _walk(section: type[Section], prefix: str) -> Iterator[tuple[str, Setting]]:
    for each in settings_of(section):
        yield prefix + each.key, each
        if each.is_section:
            yield from _walk(each.kind, f"{prefix}{each.key}.")


def _ending_in(name: str) -> list[str]:
    return [
        key
        for key, each in bench_settings().items()
        if not each.is_section and (key == name or key.endswith(f".{name}"))
    ]


def _candidates(found: re.Match[str]) -> list[str]:
    """An ordinary word, such as "rows", is a key only where it is written as one."""
    name, section = found["key"], found["section"] or found["under"]
    listed = name == "exclude" and found.string[: found.start()].endswith("under ")
    if section and (keys := _ending_in(f"{section}.{name}")):
        return keys
    is_key = "_" in name or "." in name or found[0].startswith("`") or listed
    return _ending_in(name) if is_key else []


def _key_label(found: re.Match[str]) -> str:
    if not (keys := _candidates(found)):
        return found[0]
    label, value = f"“{bench_settings()[keys[0]].label}”", found["value"]
    if len(keys) == 1 and (owner := _owner_to_name(keys[0])):
        label = f"the {owner}'s {label}"
        label = _capitalised(label) if _starts_sentence(found) else label
    if value in (None, "true"):
        return label
    verb = "to" if re.search(r"\b[Ss]et $", found.string[: found.start()]) else "="
    return f"{label} {verb} {'off' if value == 'false' else value}"


def _owner_to_name(key: str) -> str:
    """The instrument of a setting such as "Address", which several on one bench can have."""
    section, _, name = key.partition(".")
    sections = {each.partition(".")[0] for each in _ending_in(name)}
    is_shared = {"beamformer", "turntable"} & sections and len(sections) > 1
    return INSTRUMENT_TITLES.get(section, "") if is_shared else ""


def _flag_label(found: re.Match[str]) -> str:
    name = found["name"].replace("-", "_")
    if name in _FLAG_LABELS:
        return f"“{_FLAG_LABELS[name]}”"
    keys = _ending_in(name)
    return f"“{bench_settings()[keys[0]].label}”" if keys else found[0]


def _section_label(found: re.Match[str]) -> str:
    section = bench_settings().get(found["key"])
    return f"“{section.label}”" if section else found[0]


def _correction(found: re.Match[str]) -> str:
    numbers = {"max_loss_db": found["loss"], "sidelobe_db": found["sidelobes"]}
    table = {key: float(text) for key, text in numbers.items() if text}
    shaping = Shaping.from_table(
        table | {"amplitude": bool(found["loss"]), "taper": found["taper"]}
    )
    return f"“{shaping.description}”"


def _page(found: re.Match[str]) -> str:
    is_gating = found["name"] == "solve-again" and "--gate-ns" in found[0]
    page = "“Apply this gate”" if is_gating else COMMAND_PAGES[found["name"]]
    if found["run"]:
        return f"{'Use' if found['run'][0] == 'R' else 'use'} {page}"
    return _capitalised(page) if _starts_sentence(found) else page


def _starts_sentence(found: re.Match[str]) -> bool:
    return found.string[: found.start()].rstrip()[-1:] in ("", ".")


def _capitalised(words: str) -> str:
    return words[0].upper() + words[1:]
