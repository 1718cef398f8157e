"""An instrument's fault for the operator: what to do first, and the raw exchange as details."""

import re

from allon.bench.instruments import INSTRUMENT_TITLES
from allon.common.errors import InstrumentError, LinkError, MotionError

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z“])|\n")
_ADVICE = re.compile(
    r"(Check|Close|Give|Install|Look|Lower|Put|Raise|Restart|Set|Switch|Turn|Uninstall|Use) "
)
_RAW = re.compile(r"(?<!\w)'|[A-Z]\d*:[A-Z]|[A-Z]\?|\berror -?\d")
"""A quoted line, a SCPI header or query, or an entry of the error queue."""
_INSTRUMENT = re.compile(rf"The ({'|'.join(INSTRUMENT_TITLES.values())})( at \S*[^\s:,.])?")
_ALARM = "MAY STILL BE"


def advice_first(error: InstrumentError, text: str) -> str:
    """`text` is the error's message: the cause, and then any advice. An alarm stays as it is."""
    if _ALARM in text:
        return text
    advice, causes = [], []
    for sentence in _SENTENCE_END.split(text):
        if _ADVICE.match(sentence):
            advice.append(sentence)
        elif not _RAW.search(sentence):
            causes.append(sentence)
        elif instrument := _INSTRUMENT.match(sentence):
            causes.append(f"{instrument[0]} {_plain_cause(error, sentence)}.")
    return " ".join(dict.fromkeys([*(advice or [_usual_advice(error, text)]), *causes]))


def _plain_cause(error: InstrumentError, sentence: str) -> str:
    if " did not answer " in sentence:
        return "did not answer"
    if " was lost " in sentence:
        return "was lost"
    return "did not answer as it should" if isinstance(error, LinkError) else "refused a command"


def _usual_advice(error: InstrumentError, text: str) -> str:
    if isinstance(error, MotionError):
        return "Look at the turntable, its cables and its limits before it moves again."
    named = _INSTRUMENT.search(text)
    instrument = f"the {named[1]}" if named else "the instrument"
    if isinstance(error, LinkError):
        return (
            f"Check that {instrument} is on and connected, and that no other program uses it. "
            "Then try again."
        )
    return f"Check the bench's settings for {instrument}."
