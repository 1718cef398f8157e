"""One axis of the turntable, whichever controller drives it."""

import math
import time
from dataclasses import dataclass

FULL_SPEED_DEG_PER_S = 6.0
_LAG_S = 0.05
"""A move waits this long at most for someone to see that it has begun."""
_BUSY_OWED_S = 2.0


@dataclass
class _Move:
    start_deg: float
    end_deg: float
    began: float
    duration_s: float
    lagging: bool
    stalls: bool
    seen_busy: bool = False


class Axis:
    """However quick a move, the busy flag shows it once, and may first deny it once."""

    def __init__(self, position_deg: float, speed: float) -> None:
        self.rate_deg_per_s = FULL_SPEED_DEG_PER_S
        self.moves = 0
        self._speed = speed
        self._rest_deg = position_deg
        self._move: _Move | None = None

    @property
    def position_deg(self) -> float:
        if (move := self._move) is None:
            return self._rest_deg
        elapsed_s = time.monotonic() - move.began
        if elapsed_s < move.duration_s:
            return move.start_deg + (move.end_deg - move.start_deg) * elapsed_s / move.duration_s
        return move.end_deg if move.seen_busy or elapsed_s > _LAG_S else move.start_deg

    @property
    def moving(self) -> bool:
        """Whether the motor is driven, whatever the busy flag says."""
        if (move := self._move) is None:
            return False
        least_s = 0 if move.seen_busy else _LAG_S
        return move.stalls or time.monotonic() - move.began < max(move.duration_s, least_s)

    def seek(self, target_deg: float, *, lags: bool, fault: str = "") -> None:
        """A "stall" or a "limit" ends the move halfway; a stalled motor keeps pushing."""
        start_deg = self.position_deg
        end_deg = (start_deg + target_deg) / 2 if fault else target_deg
        duration_s = math.fabs(end_deg - start_deg) / self.rate_deg_per_s / self._speed
        self._move = _Move(start_deg, end_deg, time.monotonic(), duration_s, lags, fault == "stall")
        self.moves += 1

    def poll_busy(self) -> bool:
        if (move := self._move) is None:
            return False
        elapsed_s = time.monotonic() - move.began
        lagging, move.lagging = move.lagging, False
        if lagging and elapsed_s < _LAG_S:
            return False
        owed, move.seen_busy = not move.seen_busy and elapsed_s < _BUSY_OWED_S, True
        return owed or self.moving

    def stop(self) -> None:
        self.place(self.position_deg)

    def place(self, position_deg: float) -> None:
        """Put the axis somewhere at once."""
        self._rest_deg, self._move = position_deg, None
