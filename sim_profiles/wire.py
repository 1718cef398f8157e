"""The way between a client and a twin, whatever carries it. Injected faults strike here."""

import math
import time
from collections import deque
from dataclasses import dataclass
from threading import Lock

from allon.sim_profiles.faults import BENCH_FAULTS, LINK_FAULTS, REPLY_FAULTS, Fault, FaultSchedule
from allon.sim_profiles.twins.twin import Twin

IMPOSTOR = "Acme Instruments,PSU-3000,SIMULATED,1.0"

_LONGEST_LINE = 1 << 22
_SPLIT_GAP_S = 0.02
_TRICKLE_PIECES = 20


@dataclass(frozen=True)
class Delivery:
    due: float
    """On the monotonic clock."""
    data: bytes


class Connector:
    """An instrument's connector, which all its clients share."""

    def __init__(self, twin: Twin, lock: Lock, struck: list[Fault]) -> None:
        self.twin = twin
        self.schedule = FaultSchedule()
        self.refused_until = 0.0
        self.hang_ups = 0
        """Links made before the latest one are dead."""
        self._lock = lock
        self._struck = struck
        self._awaiting_reply: deque[Fault] = deque()

    @property
    def refusing(self) -> bool:
        return time.monotonic() < self.refused_until

    def add_fault(self, fault: Fault) -> None:
        with self._lock:
            self.schedule.add(fault)

    def heal(self) -> None:
        with self._lock:
            self.schedule.clear()
            self._awaiting_reply.clear()
            self.twin.pending_faults.clear()
            self.twin.identity, self.refused_until = self.twin.IDENTITY, 0.0

    def exchange(self, line: str, line_end: str, not_before: float) -> tuple[float, list[Delivery]]:
        """When the line will be done with, and the pieces of its reply."""
        with self._lock:
            faults = self.schedule.due(self.twin.READING, line)
            for fault in faults:
                self._strike(fault)
            if any(fault.kind in ("refuse", "reboot", "impostor") for fault in faults):
                return not_before, []
            reply = self.twin.send(line, not_before)
            if reply is None:
                return self.twin.now, []
            data = (reply + self.twin.reply_end(line_end)).encode("latin-1")
            if not self._awaiting_reply:
                return self.twin.now, [Delivery(self.twin.now, data)]
            return self.twin.now, _corrupted(self._awaiting_reply.popleft(), data, self.twin.now)

    def _strike(self, fault: Fault) -> None:
        self._struck.append(fault)
        if fault.kind in REPLY_FAULTS:
            if fault not in self._awaiting_reply:
                self._awaiting_reply.append(fault)
        elif fault.kind in BENCH_FAULTS:
            self.twin.scene.physics.set_faults(**{fault.kind: True})
        elif fault.kind in LINK_FAULTS:
            self._break_link(fault)
        else:
            self.twin.pending_faults.add(fault.kind)

    def _break_link(self, fault: Fault) -> None:
        if fault.kind == "refuse":
            self.refused_until = time.monotonic() + (fault.seconds if fault.times else math.inf)
        if fault.kind in ("reboot", "impostor", "reset"):
            self.twin.lose_power()
        if fault.kind == "impostor":
            self.twin.identity = IMPOSTOR
        if fault.kind != "reset":
            self.hang_ups += 1


class Connection:
    """One client's connection. A reply that it has not read dies with it."""

    def __init__(self, port: Connector) -> None:
        self.port = port
        self._hang_ups = port.hang_ups
        self._unfinished = ""
        self._busy_until = 0.0

    @property
    def alive(self) -> bool:
        return self._hang_ups == self.port.hang_ups and len(self._unfinished) <= _LONGEST_LINE

    def receive(self, data: bytes) -> list[Delivery]:
        """Carry out the lines that these bytes complete."""
        text = self._unfinished + data.decode("latin-1")
        *pieces, self._unfinished = self.port.twin.LINE_END.split(text)
        deliveries: list[Delivery] = []
        for line, end in zip(pieces[::2], pieces[1::2], strict=True):
            if line.strip() and self.alive:
                done, replies = self.port.exchange(line, end, self._busy_until)
                self._busy_until = done if done < math.inf else 0.0
                deliveries += replies if self.alive else []
        return deliveries


def _corrupted(fault: Fault, data: bytes, due: float) -> list[Delivery]:
    body, end = data[:-1], data[-1:]
    half = (len(body) + 1) // 2
    if fault.kind == "silent":
        return []
    if fault.kind == "late":
        return [Delivery(due + fault.seconds, data)]
    if fault.kind == "split":
        return [Delivery(due, data[:half]), Delivery(due + _SPLIT_GAP_S, data[half:])]
    if fault.kind == "trickle":
        starts = range(0, len(data), math.ceil(len(data) / _TRICKLE_PIECES))
        gap_s = fault.seconds / len(data)
        return [
            Delivery(due + gap_s * start, data[start : start + starts.step]) for start in starts
        ]
    if fault.kind in ("cut", "clipped"):
        kept = body[: len(body) * 3 // 4]
        return [Delivery(due, kept + end if fault.kind == "clipped" else kept)]
    # Nothing could reveal a changed byte among binary numbers: there the block's header suffers.
    at = 1 if body.startswith(b"#") else len(body) // 2
    noise = b"%~" if fault.kind == "garbled" else b"\xff\xb5"
    return [Delivery(due, body[:at] + noise + body[at + 1 :] + end)]
