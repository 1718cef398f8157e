"""From the names in a bench to drivers. Making one does no I/O."""

from collections.abc import Callable

from allon.bench.bench import Bench
from allon.bench.instruments import TurntableSettings
from allon.common.errors import InputError
from allon.common.settings import SettingError
from allon.drivers.beamformer.plugin import PluginBeamformer, find_plugin, plugin_names
from allon.drivers.beamformer.text import TextBeamformer
from allon.drivers.link import Wiring
from allon.drivers.protocols import Beamformer, Turntable, Vna
from allon.drivers.turntable.controller import Controller
from allon.drivers.turntable.emcenter import EmCenter
from allon.drivers.turntable.maturo_ncd import MaturoNcd
from allon.drivers.turntable.positioner import Positioner
from allon.drivers.vna.copper_mountain import CopperMountain
from allon.drivers.vna.keysight_pna import KeysightPna
from allon.drivers.vna.rohde_schwarz import RohdeSchwarz

_TEXT = "text"
_VNAS: dict[str, Callable[[Bench, Wiring], Vna]] = {
    "keysight-pna": KeysightPna,
    "rohde-schwarz": RohdeSchwarz,
    "copper-mountain": CopperMountain,
}
_CONTROLLERS: dict[str, Callable[[TurntableSettings, Wiring], Controller]] = {
    "emcenter": EmCenter,
    "maturo-ncd": MaturoNcd,
}


def make_vna(bench: Bench, wiring: Wiring) -> Vna:
    return _VNAS[bench.vna.driver](bench, wiring)


def make_turntable(bench: Bench, wiring: Wiring) -> Turntable:
    if (settings := bench.turntable) is None:
        raise InputError("The bench has no [turntable].")
    return Positioner(settings, _CONTROLLERS[settings.driver](settings, wiring))


def make_beamformer(bench: Bench, wiring: Wiring) -> Beamformer:
    name = bench.beamformer.driver
    if name == _TEXT:
        return TextBeamformer(bench, wiring)
    if (point := find_plugin(name)) is None:
        installed = ", ".join(f'"{each}"' for each in beamformer_names())
        raise SettingError("beamformer.driver", name, f"an installed driver: {installed}")
    return PluginBeamformer(point, bench)


def beamformer_names() -> list[str]:
    return [_TEXT, *(name for name in plugin_names() if name != _TEXT)]
