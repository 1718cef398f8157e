"""Beamformers from installed packages. A bench file can name one, but never point at code."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import EntryPoint, entry_points

from allon.bench.bench import Bench
from allon.common.errors import InstrumentError, LinkError, Stopped
from allon.drivers.beamformer.state import check_state
from allon.drivers.protocols import Beamformer, ChannelState

GROUP = "allon.beamformers"


def plugin_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def find_plugin(name: str) -> EntryPoint | None:
    found = {point.value: point for point in entry_points(group=GROUP) if point.name == name}
    if len(found) > 1:
        raise InstrumentError(
            f'More than one installed package offers the beamformer "{name}": '
            f"{' and '.join(sorted(found))}. Uninstall all but one."
        )
    return next(iter(found.values()), None)


class PluginBeamformer:
    """Stands in front of a plug-in, so that whatever it raises becomes an error that names it."""

    def __init__(self, point: EntryPoint, bench: Bench) -> None:
        self._array = bench.array
        address = bench.beamformer.address
        self._name = f'The beamformer plug-in "{point.name}"' + (
            f" at {address}" if address else ""
        )
        self._usable = False
        with self._guarded("load"):
            self._plugin: Beamformer = point.load()(bench)
        for method in ("connect", "apply", "close"):
            if not callable(getattr(self._plugin, method, None)):
                raise InstrumentError(f"{self._name} has no {method}() method.")

    def connect(self) -> str:
        self.close()
        with self._guarded("connect"):
            identity: object = self._plugin.connect()
        if not isinstance(identity, str) or not identity.strip():
            raise InstrumentError(f"{self._name} must return its identity from connect(), as text.")
        self._usable = True
        return " ".join(identity.split())

    def apply(self, state: ChannelState) -> None:
        check_state(state, self._array)
        if not self._usable:
            raise LinkError(f"{self._name} is not connected, or must be reconnected after a fault.")
        self._usable = False
        with self._guarded("apply a state"):
            self._plugin.apply(state)
        self._usable = True

    def close(self) -> None:
        self._usable = False
        with suppress(Exception, SystemExit):
            self._plugin.close()

    @contextmanager
    def _guarded(self, action: str) -> Iterator[None]:
        try:
            yield
        except Stopped:
            raise
        except (Exception, SystemExit) as error:  # vendors' libraries do call sys.exit
            passing = isinstance(error, OSError | LinkError) and action != "load"
            cause = f"{type(error).__name__}: {error}".removesuffix(": ").rstrip(".")
            kind = LinkError if passing else InstrumentError
            raise kind(f"{self._name} failed to {action}: {cause}.") from error
