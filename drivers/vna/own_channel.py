"""Analysers on which we measure in a channel of our own, beside the operator's.

The name of our measurement records what we changed outside that channel. A run that was killed
therefore leaves, in the instrument itself, all that the next one needs to put things back.
"""

import itertools
import re
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from allon.bench.bench import Bench
from allon.common.errors import LinkError
from allon.drivers import replies
from allon.drivers.link import Wiring
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.vna.analyser import Analyser, Sweep
from allon.drivers.vna.stimulus import Control, establish

_NAME = re.compile(r"allon_v1((?:_[a-z][0-9]{0,3})*)", re.IGNORECASE)


@dataclass(frozen=True)
class Shared:
    """A setting of the whole instrument that we need in one state."""

    header: str
    ours: str
    others: dict[str, str]
    """Each other state, by its mark in our measurement's name: a letter of its own."""
    optional: bool = False

    def mark(self, reply: str) -> str:
        """Empty for our own state."""
        state = _plain(reply)
        if state == _plain(self.ours):
            return ""
        for mark, other in self.others.items():
            if state == _plain(other):
                return mark
        raise BadReply(f"{excerpt(reply)}, which is not a state of {self.header}")


def data_format(header: str, ascii_word: str) -> Shared:
    return Shared(header, ascii_word, {"s": "REAL,32", "d": "REAL,64"})


class OwnChannelAnalyser(Analyser):
    shared: ClassVar[tuple[Shared, ...]]

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        super().__init__(bench, wiring)
        self._marks: set[str] = set()
        """What to put back: marks of shared settings, and "c2" if channel 2 was sweeping."""

    @abstractmethod
    def _channels(self) -> list[int]: ...

    @abstractmethod
    def _catalogue_query(self, channel: int) -> str: ...

    @abstractmethod
    def _is_sweeping(self, channel: int) -> bool: ...

    @abstractmethod
    def _set_sweeping(self, channel: int, sweeping: bool) -> None: ...

    @abstractmethod
    def _create(self, channel: int, name: str) -> None: ...

    @abstractmethod
    def _delete(self, channel: int) -> None: ...

    @abstractmethod
    def _controls(self, channel: int) -> list[Control]: ...

    @abstractmethod
    def _sweep_of(self, channel: int, name: str, duration_s: float) -> Sweep: ...

    def _set_up(self, notes: list[str]) -> Sweep:
        operators, removed = self._remove_ours()
        notes += [f"Removed our earlier channel {channel} from the VNA." for channel in removed]
        sweeping = [channel for channel in operators if self._is_sweeping(channel)]
        self._marks |= {f"c{channel}" for channel in sweeping}
        changes = [setting for setting in self.shared if self._remember(setting)]
        channel = next(free for free in itertools.count(1) if free not in operators)
        name = "_".join(["allon_v1", *sorted(self._marks)])
        self._create(channel, name)
        # Left sweeping, the operator's channels would drive the array at their own power.
        for each in (channel, *sweeping):
            self._set_sweeping(each, False)
        for setting in changes:
            self._scpi.set(f"{setting.header} {setting.ours}")
        notes += establish(self._scpi, self._controls(channel))
        self._check_parameter(channel, name)
        return self._sweep_of(
            channel, name, self._bench.required_vna.averages * self._sweep_s(channel)
        )

    def _put_back(self) -> None:
        operators, _ = self._remove_ours()
        for setting in reversed(self.shared):
            for mark in self._marks & setting.others.keys():
                self._scpi.set(f"{setting.header} {setting.others[mark]}")
        for channel in operators:
            if f"c{channel}" in self._marks:
                self._set_sweeping(channel, True)
        self._marks = set()

    def _remove_ours(self) -> tuple[list[int], list[int]]:
        """The operator's channels, and those of ours that were there."""
        operators: list[int] = []
        removed: list[int] = []
        for channel in self._channels():
            names = [
                match for name in self._measurements(channel) if (match := _NAME.fullmatch(name))
            ]
            if names:
                self._marks = self._marks or set(names[0][1].lower().split("_")[1:])
                self._delete(channel)
            (removed if names else operators).append(channel)
        return operators, removed

    def _remember(self, setting: Shared) -> bool:
        """Whether it has to be changed. If so, its state is the operator's latest choice."""
        ask = self._scpi.ask_optional if setting.optional else self._scpi.ask
        if mark := ask(f"{setting.header}?", setting.mark):
            self._marks = self._marks - setting.others.keys() | {mark}
        return bool(mark)

    def _measurements(self, channel: int) -> dict[str, str]:
        """The parameter of each, by name."""
        return self._scpi.ask(self._catalogue_query(channel), _pairs)

    def _check_parameter(self, channel: int, name: str) -> None:
        found = {key.lower(): value for key, value in self._measurements(channel).items()}
        if found.get(name, "").upper() != (parameter := self._bench.required_vna.parameter):
            raise LinkError(f"{self._link} does not list our {parameter} in channel {channel}.")

    def _sweep_s(self, channel: int) -> float:
        reported_s = self._scpi.ask_optional(f"SENS{channel}:SWE:TIME?", replies.number)
        if reported_s is None or reported_s <= 0:
            return self._estimated_sweep_s(len(self._bench.frequencies_hz))
        return reported_s


def _pairs(reply: str) -> dict[str, str]:
    items = [] if "NO CATALOG" in reply else replies.quoted_list(reply)
    # A receiver measurement such as "R1,1" has a comma of its own, so try every item as a name.
    return dict(itertools.pairwise(items))


def _plain(state: str) -> str:
    word = re.sub(r"[ +]|, *\+?0$", "", state.upper())
    return {"ON": "1", "OFF": "0", "ASCII": "ASC"}.get(word, word)
