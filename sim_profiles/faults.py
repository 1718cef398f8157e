"""Faults that can be injected into a chamber, by script or at random."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from allon.common.errors import InputError
from allon.common.settings import settings_of
from allon.sim_profiles.array import stream
from allon.sim_profiles.imperfections import BenchFaults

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
