"""What every simulated instrument has, whatever its language."""

import re
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import ClassVar

from allon.sim_profiles.scene import Scene

_LOG_LINES = 20_000


class Twin(ABC):
    """Text is Latin-1, so that a binary block passes as one character a byte."""

    IDENTITY: ClassVar[str]
    READING: ClassVar[re.Pattern[str]]
    """Finds the lines that do the instrument's main job: give data, latch or move."""
    LINE_END: ClassVar[re.Pattern[str]] = re.compile("(\n)")

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.identity = self.IDENTITY
        self.commands: deque[str] = deque(maxlen=_LOG_LINES)
        """The latest lines received."""
        self.pending_faults: set[str] = set()
        """Injected faults that wait for a command on which they can act."""
        self.now = 0.0
        """When the current line is done. A command that waits moves it on, and nobody sleeps."""
        self.power_on()

    def send(self, line: str, not_before: float = 0.0) -> str | None:
        """Carry out one line and return its reply, which is due at `self.now`."""
        self.commands.append(line)
        self.now = max(time.monotonic(), not_before)
        return self.answer(line.strip())

    def reply_end(self, line_end: str) -> str:
        return "\n"

    def suffers(self, fault: str) -> bool:
        """Whether an injected fault of this kind was waiting. It happens once."""
        waiting = fault in self.pending_faults
        self.pending_faults.discard(fault)
        return waiting

    def lose_power(self) -> None:
        self.power_on()

    @abstractmethod
    def power_on(self) -> None:
        """Take the state in which the instrument starts."""

    @abstractmethod
    def answer(self, line: str) -> str | None: ...
