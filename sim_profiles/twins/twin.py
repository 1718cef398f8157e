"""What every simulated instrument has, whatever its language, and what the turntables add."""

import re
import time
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import ClassVar

from allon.sim_profiles.scene import FULL_SPEED_DEG_PER_S, Axis, Scene

_LOG_LINES = 20_000
TRAVEL_DEG = (-200.0, 400.0)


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


class Refused(Exception):
    """A command that is answered with this error instead of being carried out."""


@dataclass
class Drive:
    """A controller's settings for one axis."""

    axis: Axis
    lower_deg: float
    upper_deg: float
    label_deg: float = 0.0
    """What the controller reads, less where the axis is."""
    fault_bits: int = 0

    @property
    def reading_deg(self) -> float:
        return self.axis.position_deg + self.label_deg


class TurntableTwin(Twin):
    needs_pauses = True
    """Whether it loses commands that come too fast, if its make does."""

    def power_on(self) -> None:
        table = self.scene.bench.turntable
        needed = (*table.azimuth_limits_deg, *table.elevation_limits_deg) if table else ()
        limits = min(*TRAVEL_DEG, *needed), max(*TRAVEL_DEG, *needed)
        self.drives = {name: Drive(axis, *limits) for name, axis in self.scene.wired_axes.items()}
        for drive in self.drives.values():
            drive.axis.stop()
            drive.axis.rate_deg_per_s = FULL_SPEED_DEG_PER_S

    def start_move(self, drive: Drive, target_deg: float, *, lags: bool) -> bool:
        """Whether the move will end at a limit switch."""
        fault = next((kind for kind in ("stall", "limit") if self.suffers(kind)), "")
        drive.axis.seek(target_deg - drive.label_deg, lags=lags, fault=fault)
        return fault == "limit"
