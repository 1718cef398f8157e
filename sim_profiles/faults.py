"""Faults that can be injected into a chamber, and the connection to a twin on which they strike."""

import math
import re
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Literal

from allon.common.errors import InputError
from allon.common.settings import settings_of
from allon.sim_profiles.array import stream
from allon.sim_profiles.imperfections import BenchFaults
from allon.sim_profiles.twins.twin import Twin

INSTRUMENTS = ("vna", "beamformer", "turntable")
"""Those of a bench with a VNA."""
ALL_INSTRUMENTS = (*INSTRUMENTS, "receiver", "source")

REPLY_FAULTS = ("late", "silent", "garbled", "cut", "clipped", "split", "trickle", "non_ascii")
LINK_FAULTS = ("drop", "refuse", "reboot", "impostor", "reset")
DATA_FAULTS = ("invalid", "outlier")
MOTION_FAULTS = ("stall", "limit")
BENCH_FAULTS = tuple(each.key for each in settings_of(BenchFaults))
KINDS = (*REPLY_FAULTS, *LINK_FAULTS, "error", *DATA_FAULTS, *MOTION_FAULTS, *BENCH_FAULTS)

PASSING_FAULTS = (*REPLY_FAULTS, "drop", "refuse", "reboot", "error", *DATA_FAULTS)
"""Those from which a run can recover by itself."""
IMPOSTOR = "Acme Instruments,PSU-3000,SIMULATED,1.0"

_LONGEST_LINE = 1 << 22
_SPLIT_GAP_S = 0.02
_TRICKLE_PIECES = 20


@dataclass(frozen=True)
class Fault:
    kind: str
    instrument: str = "vna"
    at: int = 1
    """It first strikes the instrument's reading or exchange of this number, from its injection."""
    counting: Literal["readings", "exchanges"] = "readings"
    """An exchange is any line. A reading is a line that asks for data, latches or starts a move."""
    times: int | None = 1
    """How many in a row it strikes; None for good. A bench fault always stays."""
    seconds: float = 0.5
    """How long a reply is late or trickles, or connections are refused."""

    def __post_init__(self) -> None:
        if self.kind == "wild":  # scripts may still use its former name
            object.__setattr__(self, "kind", "outlier")
        if self.kind not in KINDS:
            raise InputError(f'There is no fault "{self.kind}". The kinds are {", ".join(KINDS)}.')
        if self.instrument not in (allowed := _victims(self.kind)):
            raise InputError(f'The fault "{self.kind}" can strike only: {", ".join(allowed)}.')
        if self.at < 1 or self.counting not in ("readings", "exchanges"):
            raise InputError('A fault counts "readings" or "exchanges", from 1.')


def random_faults(
    seed: int,
    *,
    count: int = 3,
    within: int = 20,
    kinds: Sequence[str] = PASSING_FAULTS,
    instruments: Sequence[str] = INSTRUMENTS,
    seconds: float = 0.5,
) -> list[Fault]:
    """`count` faults among the first `within` readings or exchanges; the same for the same seed."""
    rng = stream(seed, "faults")
    possible = [kind for kind in kinds if set(_victims(kind)) & set(instruments)]
    faults = []
    for kind in map(str, rng.choice(possible, count)):
        victim = str(rng.choice([each for each in _victims(kind) if each in instruments]))
        by_exchange = victim == "turntable" or rng.random() < 0.3  # a run makes few moves
        at, times = int(rng.integers(within)) + 1, int(rng.choice([1, 1, 1, 2]))
        faults.append(
            Fault(kind, victim, at, "exchanges" if by_exchange else "readings", times, seconds)
        )
    return faults


class FaultSchedule:
    """One instrument's faults, each with the count of the lines that it has seen."""

    def __init__(self) -> None:
        self._seen: list[tuple[Fault, int]] = []

    def add(self, fault: Fault) -> None:
        self._seen.append((fault, 0))

    def clear(self) -> None:
        self._seen.clear()

    def due(self, reading: re.Pattern[str], line: str) -> list[Fault]:
        """Count one more line, and give the faults that strike it."""
        due, remaining = [], []
        for fault, seen in self._seen:
            if fault.counting == "exchanges" or reading.search(line):
                seen += 1
                if seen >= fault.at:
                    due.append(fault)
            if fault.times is None or seen < fault.at + fault.times - 1:
                remaining.append((fault, seen))
        self._seen = remaining
        return due


def _victims(kind: str) -> tuple[str, ...]:
    if kind in DATA_FAULTS:
        return ("vna", "receiver")
    return ("turntable",) if kind in MOTION_FAULTS else ALL_INSTRUMENTS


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
