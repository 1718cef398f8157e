"""A check of the bench: each link and setting is tried with RF off, and nothing moves."""

import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from allon.bench.file import bench_text
from allon.common.errors import InstrumentError
from allon.procedures.hardware.instruments import TITLES
from allon.procedures.hardware.station import State, Station
from allon.record.storage.header import now


@dataclass(frozen=True)
class CheckStep:
    instrument: str
    name: str
    ok: bool
    detail: str


@dataclass(frozen=True)
class CheckReport:
    steps: tuple[CheckStep, ...]
    bench_file: str
    dialogue: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return all(step.ok for step in self.steps)

    @property
    def lines(self) -> list[str]:
        return [
            f"{'ok' if step.ok else 'FAILED':6}  {TITLES[step.instrument]:10}  "
            f"{step.name}: {step.detail}"
            for step in self.steps
        ]

    @property
    def transcript(self) -> str:
        """Everything that a driver's author needs to fix it."""
        packages = ", ".join(f"{name} {version(name)}" for name in ("allon", "pyvisa", "pyvisa-py"))
        about = f"{packages}; Python {platform.python_version()} on {platform.platform()}; {now()}"
        return "\n".join([about, "", *self.lines, "", self.bench_file, *self.dialogue, ""])


def check_bench(station: Station) -> CheckReport:
    """An instrument that fails does not keep the others from being tried."""
    instruments, steps = station.instruments, []
    dialogue: list[str] = []
    with station.claimed():
        instruments.wiring.transcript = dialogue.append
        try:
            instruments.configure(station.bench)
            # The source comes first, so that RF is off when the receiver is tried.
            for instrument in sorted(instruments.by_name, key=lambda name: name != "source"):
                for name, trial in _trials(station, instrument):
                    steps.append(_attempt(instrument, name, trial))
                    if not steps[-1].ok:
                        break
        finally:
            station.safety.make_safe()
            instruments.wiring.transcript = None
    steps += [CheckStep(name, "safe", False, alarm) for name, alarm in instruments.alarms.items()]
    return CheckReport(tuple(steps), bench_text(station.bench), tuple(dialogue))


def _attempt(instrument: str, name: str, trial: Callable[[], str]) -> CheckStep:
    try:
        return CheckStep(instrument, name, True, trial())
    except InstrumentError as fault:
        return CheckStep(instrument, name, False, str(fault))


def _trials(station: Station, instrument: str) -> list[tuple[str, Callable[[], str]]]:
    instruments = station.instruments

    def identity() -> str:
        instruments.connect_one(instrument)
        return instruments.identities[instrument]

    def settings() -> str:
        return " ".join(["set and read back.", *instruments.prepare(instrument)])

    def sweep() -> str:
        start = time.perf_counter()
        points = len(instruments.read(station.stop))
        count = "one point" if points == 1 else f"{points} points"
        rf = "with RF off" if station.status.rf == "off" else "with RF as it was found"
        return f"{count} in {time.perf_counter() - start:.3f} s, {rf}."

    def state() -> str:
        array = station.bench.array
        station.apply(State(np.arange(len(array.elements), dtype=np.int64) % array.levels))
        return "a trial state was taken."

    def position() -> str:
        azimuth, elevation = station.locate()
        return f"azimuth {azimuth:g}°, elevation {elevation:g}° off boresight."

    further = {
        "vna": [("settings", settings), ("reading", sweep)],
        "receiver": [("settings", settings), ("reading", sweep)],
        "source": [("settings", settings)],
        "beamformer": [("state", state)],
        "turntable": [("position", position)],
    }
    return [("identity", identity), *further[instrument]]
