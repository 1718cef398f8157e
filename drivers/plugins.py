"""Drivers from installed packages. A bench file can name one, but never point at code.

Each class here stands in front of a plug-in, so that whatever it raises or returns wrongly becomes
an error that names it.
"""

import math
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import EntryPoint, entry_points
from threading import Event
from typing import Any, ClassVar

import numpy as np

from allon.bench.bench import Bench
from allon.common.arrays import Floats
from allon.common.errors import InstrumentError, LinkError, MotionError, Stopped
from allon.drivers.protocols import ChannelState, Position, check_state

_YIELD_EVERY_S = 0.05
"""So that Stop works during a long settling time."""


def plugin_names(kind: str) -> list[str]:
    """The installed plug-ins of one kind: "beamformer", "receiver", "source" or "turntable"."""
    return sorted(entry_points(group=f"allon.{kind}s").names)


def find_plugin(kind: str, name: str) -> EntryPoint | None:
    points = entry_points(group=f"allon.{kind}s")
    found = {point.value: point for point in points if point.name == name}
    if len(found) > 1:
        raise InstrumentError(
            f'More than one installed package offers the {kind} "{name}": '
            f"{' and '.join(sorted(found))}.",
            advice="Uninstall all but one.",
        )
    return next(iter(found.values()), None)


class Plugin:
    KIND: ClassVar[str]
    METHODS: ClassVar[tuple[str, ...]]

    def __init__(self, point: EntryPoint, bench: Bench) -> None:
        self._bench, self._usable = bench, False
        address = bench.instruments[self.KIND].address
        self._name = f'The {self.KIND} plug-in "{point.name}"'
        if address:
            self._name += f" at {address}"
        with self._guarded("load"):
            self._plugin = point.load()(bench)
        for method in ("connect", *self.METHODS, "close"):
            if not self._has(method):
                raise InstrumentError(f"{self._name} has no {method}() method.")

    def connect(self) -> str:
        self.close()
        with self._guarded("connect"):
            identity: object = self._plugin.connect()
        if not isinstance(identity, str) or not identity.strip():
            raise InstrumentError(f"{self._name} must return its identity from connect(), as text.")
        self._usable = True
        return " ".join(identity.split())

    def close(self) -> None:
        self._usable = False
        with suppress(Exception, SystemExit):
            self._plugin.close()

    def ping(self) -> None:
        if self._has("ping"):
            with self._exchange("answer"):
                self._plugin.ping()

    def _has(self, method: str) -> bool:
        return callable(getattr(self._plugin, method, None))

    @contextmanager
    def _exchange(self, action: str) -> Iterator[None]:
        """After a fault or an interruption the plug-in must reconnect before it is used again."""
        if not self._usable:
            raise LinkError(f"{self._name} is not connected, or must be reconnected after a fault.")
        self._usable = False
        with self._guarded(action):
            yield
        self._usable = True

    @contextmanager
    def _guarded(self, action: str) -> Iterator[None]:
        try:
            yield
        except (Stopped, MotionError):
            raise
        except (Exception, SystemExit) as error:  # vendors' libraries do call sys.exit
            temporary = isinstance(error, OSError | LinkError) and action != "load"
            cause = f"{type(error).__name__}: {error}".removesuffix(": ").rstrip(".")
            kind = LinkError if temporary else InstrumentError
            raise kind(f"{self._name} failed to {action}: {cause}.") from error


class PluginBeamformer(Plugin):
    KIND, METHODS = "beamformer", ("apply",)

    def apply(self, state: ChannelState) -> None:
        check_state(state, self._bench.array)
        with self._exchange("apply a state"):
            self._plugin.apply(state)


class _PreparedPlugin(Plugin):
    def prepare(self) -> list[str]:
        with self._exchange("prepare"):
            notes = self._plugin.prepare() or []
            return [notes] if isinstance(notes, str) else [str(note) for note in notes]

    def restore(self) -> None:
        with self._exchange("restore its settings"):
            self._plugin.restore()


class PluginReceiver(_PreparedPlugin):
    KIND, METHODS = "receiver", ("prepare", "read", "restore")

    @property
    def bandwidth_hz(self) -> float:
        return float(getattr(self._plugin, "bandwidth_hz", 0) or self._bench.bandwidth_hz)

    def set_bandwidth(self, bandwidth_hz: float) -> float:
        if self._has("set_bandwidth"):
            with self._exchange("set the bandwidth"):
                self._plugin.set_bandwidth(bandwidth_hz)
        return self.bandwidth_hz

    def read(self, stop: Event) -> Floats:
        with self._exchange("take a reading"):
            power = np.ravel(reading := self._plugin.read(stop))
        if power.shape != (1,) or power.dtype.kind not in "fiu" or not np.isfinite(power[0]):
            raise InstrumentError(
                f"{self._name} must return one power in mW from read(), not {reading!r:.60}."
            )
        return power.astype(np.float64)


class PluginSource(_PreparedPlugin):
    KIND, METHODS = "source", ("prepare", "set_rf", "is_rf_on", "restore")

    def prepare(self) -> list[str]:
        self.set_rf(False)
        notes = super().prepare()
        self.set_rf(False)
        return notes

    def restore(self) -> None:
        super().restore()
        self.set_rf(False)

    def set_rf(self, on: bool) -> None:
        word = "on" if on else "off"
        with self._exchange(f"turn RF {word}"):
            self._plugin.set_rf(on)
        if self.is_rf_on() != on:
            raise LinkError(f"{self._name} did not turn RF {word}.")

    def confirm(self) -> None:
        if not self.is_rf_on():
            raise LinkError(f"{self._name} turned RF off during a reading.")

    def is_rf_on(self) -> bool:
        with self._exchange("report its RF switch"):
            on: Any = self._plugin.is_rf_on()
        if not isinstance(on, bool | np.bool_):
            raise InstrumentError(f"{self._name} must return True or False from is_rf_on().")
        return bool(on)


class PluginTurntable(Plugin):
    KIND, METHODS = "turntable", ("position", "move", "stop")

    def position(self) -> Position:
        with self._exchange("report its position"):
            return _checked_position(self._plugin.position())

    def move(self, target: Position) -> Generator[Position, None, None]:
        with self._guarded("move"), closing(self._plugin.move(target)) as way:
            for position in way:
                yield _checked_position(position)
        found, table = self.position(), self._bench.turntable
        azimuth_deg = abs(found.azimuth_deg - target.azimuth_deg)
        elevation_deg = abs(found.elevation_deg - target.elevation_deg)
        if table and max(azimuth_deg, elevation_deg) > table.tolerance_deg:
            raise MotionError(
                f"{self._name} ended its move at {found.azimuth_deg:g}°, {found.elevation_deg:g}° "
                f"instead of {target.azimuth_deg:g}°, {target.elevation_deg:g}°."
            )
        settled = time.monotonic() + (table.settle_s if table else 0.0)
        while (left_s := settled - time.monotonic()) > 0:
            time.sleep(min(left_s, _YIELD_EVERY_S))
            yield found

    def stop(self) -> None:
        with self._guarded("stop"):  # worth a try in any state
            self._plugin.stop()


def _checked_position(position: object) -> Position:
    if isinstance(position, Position) and math.isfinite(
        position.azimuth_deg + position.elevation_deg
    ):
        return position
    raise TypeError(f"{position!r:.60} is not a Position with two finite angles")
