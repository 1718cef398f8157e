"""From the names in a bench to drivers. Making one does no I/O."""

from collections.abc import Callable, Iterable
from importlib.metadata import EntryPoint

from allon.bench.bench import Bench
from allon.bench.instruments import TurntableSettings
from allon.common.errors import InputError
from allon.common.settings import SettingError
from allon.drivers import plugins
from allon.drivers.adi.adar1000 import Adar1000
from allon.drivers.adi.pluto import Pluto
from allon.drivers.link import Wiring
from allon.drivers.protocols import Beamformer, Receiver, Source, Turntable, Vna
from allon.drivers.scpi_generator import ScpiGenerator
from allon.drivers.spectrum_analysers import KeysightXSeries, RohdeSchwarzFsv
from allon.drivers.text_beamformer import TextBeamformer
from allon.drivers.turntable.controller import Controller
from allon.drivers.turntable.emcenter import EmCenter
from allon.drivers.turntable.maturo_ncd import MaturoNcd
from allon.drivers.turntable.positioner import Positioner
from allon.drivers.vna.copper_mountain import CopperMountain
from allon.drivers.vna.keysight_pna import KeysightPna
from allon.drivers.vna.rohde_schwarz import RohdeSchwarz

_VNAS: dict[str, Callable[[Bench, Wiring], Vna]] = {
    "keysight-pna": KeysightPna,
    "rohde-schwarz": RohdeSchwarz,
    "copper-mountain": CopperMountain,
}
_RECEIVERS: dict[str, Callable[[Bench, Wiring], Receiver]] = {
    "keysight-x-series": KeysightXSeries,
    "rohde-schwarz-fsv": RohdeSchwarzFsv,
    "pluto": Pluto,
}
_SOURCES: dict[str, Callable[[Bench, Wiring], Source]] = {"scpi": ScpiGenerator}
_BEAMFORMERS: dict[str, Callable[[Bench, Wiring], Beamformer]] = {
    "text": TextBeamformer,
    "adar1000": Adar1000,
}
_CONTROLLERS: dict[str, Callable[[TurntableSettings, Wiring], Controller]] = {
    "emcenter": EmCenter,
    "maturo-ncd": MaturoNcd,
}
_BUILT_IN: dict[str, Iterable[str]] = {
    "vna": _VNAS,
    "receiver": _RECEIVERS,
    "source": _SOURCES,
    "beamformer": _BEAMFORMERS,
    "turntable": _CONTROLLERS,
}


def make_vna(bench: Bench, wiring: Wiring) -> Vna:
    return _VNAS[bench.required_vna.driver](bench, wiring)


def make_receiver(bench: Bench, wiring: Wiring) -> Receiver:
    if make := _RECEIVERS.get(_driver_name(bench, "receiver")):
        return make(bench, wiring)
    return plugins.PluginReceiver(installed_plugin(bench, "receiver"), bench)


def make_source(bench: Bench, wiring: Wiring) -> Source:
    if make := _SOURCES.get(_driver_name(bench, "source")):
        return make(bench, wiring)
    return plugins.PluginSource(installed_plugin(bench, "source"), bench)


def make_beamformer(bench: Bench, wiring: Wiring) -> Beamformer:
    if make := _BEAMFORMERS.get(bench.beamformer.driver):
        return make(bench, wiring)
    return plugins.PluginBeamformer(installed_plugin(bench, "beamformer"), bench)


def make_turntable(bench: Bench, wiring: Wiring) -> Turntable:
    if (settings := bench.turntable) and (make := _CONTROLLERS.get(settings.driver)):
        return Positioner(settings, make(settings, wiring))
    return plugins.PluginTurntable(installed_plugin(bench, "turntable"), bench)


def driver_names(kind: str) -> list[str]:
    """The drivers for one table of the bench file, such as "receiver": ours, then plug-ins."""
    installed = [] if kind == "vna" else plugins.plugin_names(kind)
    return list(dict.fromkeys([*_BUILT_IN[kind], *installed]))


def is_built_in(bench: Bench, kind: str) -> bool:
    return _driver_name(bench, kind) in _BUILT_IN[kind]


def installed_plugin(bench: Bench, kind: str) -> EntryPoint:
    name = _driver_name(bench, kind)
    if (point := plugins.find_plugin(kind, name)) is None:
        installed = ", ".join(f'"{each}"' for each in driver_names(kind))
        raise SettingError(f"{kind}.driver", name, f"an installed driver: {installed}")
    return point


def _driver_name(bench: Bench, kind: str) -> str:
    if kind not in bench.instruments:
        raise InputError(f"The bench has no <key [{kind}]>.")
    return bench.instruments[kind].driver
