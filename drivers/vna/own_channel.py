"""Analysers on which we measure in a channel of our own, beside the operator's.

The name of our measurement records what we changed outside that channel. A run that was killed
therefore leaves, in the instrument itself, all that the next one needs to put things back.
"""

import itertools
import re
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from allon.bench.bench import Bench
from allon.common.arrays import Complexes
from allon.common.errors import LinkError
from allon.drivers import replies
from allon.drivers.controls import Control, establish, send_back
from allon.drivers.link import Wiring
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.sweeping import Sweep
from allon.drivers.vna.analyser import Analyser

_NAME = re.compile(r"allon_v1((?:_[a-z][0-9]{0,3})*)", re.IGNORECASE)


@dataclass(frozen=True)
class Shared:
    """A setting of the whole instrument that we need in one state."""

    header: str
    ours: str
    others: dict[str, str]
    """Each other state, by its mark in our measurement's name: a letter of its own."""
    without_it: str = ""
    """If a run can go on without it: the warning then, to follow the instrument's name."""

    def mark(self, reply: str) -> str:
        """Empty for our own state."""
        state = _normalised(reply)
        if state == _normalised(self.ours):
            return ""
        for mark, other in self.others.items():
            if state == _normalised(other):
                return mark
        raise BadReply(f"{excerpt(reply)}, which is not a state of {self.header}")


def data_format(header: str, ascii_word: str) -> Shared:
    return Shared(header, ascii_word, {"s": "REAL,32", "d": "REAL,64"})


class OwnChannelAnalyser(Analyser):
    """A subclass supplies the commands that list, make, hold and delete channels."""

    shared: ClassVar[tuple[Shared, ...]]

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        super().__init__(bench, wiring)
        self._marks: set[str] = set()
        """What to put back: marks of shared settings, and "c2" if channel 2 was sweeping."""
        self._channel = 1

    def sweep_continuously(self) -> None:
        self._sweep = None
        self._scpi.set(self._sweeping_command(self._channel, True))

    @abstractmethod
    def _channels(self) -> list[int]: ...

    @abstractmethod
    def _catalogue_query(self, channel: int) -> str: ...

    @abstractmethod
    def _is_sweeping(self, channel: int) -> bool: ...

    @abstractmethod
    def _sweeping_command(self, channel: int, sweeping: bool) -> str: ...

    @abstractmethod
    def _create(self, channel: int, name: str) -> None: ...

    @abstractmethod
    def _delete_command(self, channel: int) -> str: ...

    @abstractmethod
    def _controls(self, channel: int) -> list[Control]: ...

    @abstractmethod
    def _sweep_of(self, channel: int, name: str, duration_s: float) -> Sweep: ...

    def _set_up(self, notes: list[str]) -> Sweep:
        operators, ours = self._sort_channels()
        for channel in ours:
            self._scpi.set(self._delete_command(channel))
            notes.append(f"Removed our earlier channel {channel} from the VNA.")
        sweeping = [channel for channel in operators if self._is_sweeping(channel)]
        self._marks |= {f"c{channel}" for channel in sweeping}
        changes = [setting for setting in self.shared if self._remember(setting)]
        self._channel = channel = next(free for free in itertools.count(1) if free not in operators)
        name = "_".join(["allon_v1", *sorted(self._marks)])
        self._create(channel, name)
        # Left sweeping, the operator's channels would drive the array at their own power.
        for each in (channel, *sweeping):
            self._scpi.set(self._sweeping_command(each, False))
        for setting in changes:
            self._change(setting, notes)
        notes += establish(self._scpi, self._controls(channel))
        self._check_parameter(channel, name)
        self._read_bandwidth()
        return self._sweep_of(channel, name, self._duration_s())

    def _put_back(self) -> None:
        operators, ours = self._sort_channels()
        commands = [self._delete_command(channel) for channel in ours]
        for setting in reversed(self.shared):
            marks = self._marks & setting.others.keys()
            commands += [f"{setting.header} {setting.others[mark]}" for mark in marks]
        held = [channel for channel in operators if f"c{channel}" in self._marks]
        send_back(self._scpi, [*commands, *(self._sweeping_command(each, True) for each in held)])
        self._marks = set()

    def _bandwidth_header(self) -> str:
        return f"SENS{self._channel}:BAND"

    def _duration_s(self) -> float:
        sweep_s = self._scpi.ask_optional(f"SENS{self._channel}:SWE:TIME?", replies.number)
        if sweep_s is None or sweep_s <= 0:
            sweep_s = self._estimated_sweep_s(len(self._bench.frequencies_hz))
        return self._bench.required_vna.averages * sweep_s

    def _trace_parser(self) -> Callable[[str], Complexes]:
        return partial(replies.trace, points=len(self._bench.frequencies_hz))

    def _sort_channels(self) -> tuple[list[int], list[int]]:
        """The operator's channels, and ours. A name of ours says what to put back."""
        operators: list[int] = []
        ours: list[int] = []
        for channel in self._channels():
            names = [
                match for name in self._measurements(channel) if (match := _NAME.fullmatch(name))
            ]
            if names:
                self._marks = self._marks or set(names[0][1].lower().split("_")[1:])
            (ours if names else operators).append(channel)
        return operators, ours

    def _remember(self, setting: Shared) -> bool:
        """Whether it has to be changed. If so, its state is the operator's latest choice."""
        ask = self._scpi.ask_optional if setting.without_it else self._scpi.ask
        if (mark := ask(f"{setting.header}?", setting.mark)) is None:
            mark = next(iter(setting.others))  # it cannot be asked: assume the factory's state
        if mark:
            self._marks = self._marks - setting.others.keys() | {mark}
        return bool(mark)

    def _change(self, setting: Shared, notes: list[str]) -> None:
        command = f"{setting.header} {setting.ours}"
        if not setting.without_it:
            self._scpi.set(command)
        elif self._scpi.refusal_of(command):
            self._marks -= setting.others.keys()
            self._warn(setting.without_it, notes)
        elif self._scpi.ask_optional(f"{setting.header}?", setting.mark) != "":
            self._warn(setting.without_it, notes)

    def _measurements(self, channel: int) -> dict[str, str]:
        """The parameter of each, by name."""
        return self._scpi.ask(self._catalogue_query(channel), _pairs)

    def _check_parameter(self, channel: int, name: str) -> None:
        found = {key.lower(): value for key, value in self._measurements(channel).items()}
        if found.get(name, "").upper() != (parameter := self._bench.required_vna.parameter):
            raise LinkError(f"{self._link} does not list our {parameter} in channel {channel}.")


def _pairs(reply: str) -> dict[str, str]:
    items = [] if "NO CATALOG" in reply else replies.quoted_list(reply)
    # A receiver measurement such as "R1,1" has a comma of its own, so try every item as a name.
    return dict(itertools.pairwise(items))


def _normalised(state: str) -> str:
    word = re.sub(r"[ +]|, *\+?0$", "", state.upper())
    return {"ON": "1", "OFF": "0", "ASCII": "ASC"}.get(word, word)
