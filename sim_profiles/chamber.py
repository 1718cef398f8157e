"""A simulated chamber, which the real drivers reach as they would a real one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from threading import Lock
from typing import TYPE_CHECKING

from allon.bench.bench import Bench
from allon.bench.driver_options import PlutoOptions, TextCommands
from allon.common.errors import InputError
from allon.common.settings import SettingError
from allon.sim_profiles.faults import Connector, Fault
from allon.sim_profiles.iio.adar1000 import Adar1000Twin
from allon.sim_profiles.iio.iiod import IiodTwin
from allon.sim_profiles.iio.pluto import PlutoTwin
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile
from allon.sim_profiles.scene import Scene
from allon.sim_profiles.sockets import HOST, Server
from allon.sim_profiles.twins.analyser import VnaTwin
from allon.sim_profiles.twins.beamformer import TextBeamformerTwin
from allon.sim_profiles.twins.copper_mountain import CopperMountainTwin
from allon.sim_profiles.twins.emcenter import EmCenterTwin
from allon.sim_profiles.twins.generator import GeneratorTwin
from allon.sim_profiles.twins.keysight import KeysightPnaTwin
from allon.sim_profiles.twins.maturo import MaturoNcdTwin
from allon.sim_profiles.twins.rohde_schwarz import RohdeSchwarzZnaTwin
from allon.sim_profiles.twins.spectrum_analyser import (
    KeysightXSeriesTwin,
    RohdeSchwarzFsvTwin,
    SpectrumAnalyserTwin,
)
from allon.sim_profiles.twins.twin import TurntableTwin

if TYPE_CHECKING:
    from pyvisa import ResourceManager

_VNAS: dict[str, type[VnaTwin]] = {
    "keysight-pna": KeysightPnaTwin,
    "rohde-schwarz": RohdeSchwarzZnaTwin,
    "copper-mountain": CopperMountainTwin,
}
_POSITIONERS: dict[str, type[TurntableTwin]] = {
    "emcenter": EmCenterTwin,
    "maturo-ncd": MaturoNcdTwin,
}
_SPECTRUM_ANALYSERS: dict[str, type[SpectrumAnalyserTwin]] = {
    "keysight-x-series": KeysightXSeriesTwin,
    "rohde-schwarz-fsv": RohdeSchwarzFsvTwin,
}
_TWINNED = {
    "receiver": (*_SPECTRUM_ANALYSERS, "pluto"),
    "source": ("scpi",),
    "turntable": tuple(_POSITIONERS),
}
_FIRST_PORT = 5025


class Chamber:
    """`speed` is how many times faster than real time sweeps and moves run."""

    def __init__(self, profile: Profile, *, speed: float = math.inf, noise_seed: int = 0) -> None:
        if not speed > 0:
            raise InputError(f"A speed of {speed:g} is not allowed: it must be above 0.")
        self.profile = profile
        self.physics = Physics(profile, noise_seed=noise_seed)
        self.scene = Scene(self.physics, speed)
        bench, scene = profile.bench, self.scene
        _check_twinned(bench)
        self.vna = _VNAS[bench.vna.driver](scene) if bench.vna else None
        self.source = GeneratorTwin(scene) if bench.source else None
        is_adar1000 = bench.beamformer.driver == "adar1000"
        self.beamformer = Adar1000Twin(scene) if is_adar1000 else TextBeamformerTwin(scene)
        self.receiver = self._make_receiver(noise_seed)
        self.turntable = _POSITIONERS[bench.turntable.driver](scene) if bench.turntable else None
        self._set_up_for_operator()
        self.struck: list[Fault] = []
        """The injected faults that have happened, in order."""
        lock = Lock()
        self._ports = {
            name: Connector(getattr(self, name), lock, self.struck) for name in bench.instruments
        }
        self._was_in_process = False

    @property
    def rf_on(self) -> bool:
        """A source that allon does not control is always on."""
        switched = self.vna or self.source
        return switched is None or switched.rf_on

    @property
    def moving(self) -> bool:
        return self.scene.azimuth.moving or self.scene.elevation.moving

    def inject(self, *faults: Fault) -> None:
        for fault in faults:
            if fault.instrument not in self._ports:
                raise InputError(f"This chamber has no {fault.instrument}.")
            self._ports[fault.instrument].add_fault(fault)

    def heal(self) -> None:
        """Withdraw every injected fault. Settings that were lost stay lost."""
        for port in self._ports.values():
            port.heal()
        self.physics.set_faults(**self.profile.faults.as_table())

    @contextmanager
    def in_process(self) -> Iterator[tuple[Bench, "ResourceManager"]]:
        """Through pyvisa-sim. Each further time, the instruments start as they did the first.

        libiio needs real sockets, so a board that it reaches is served on 127.0.0.1.
        """
        from allon.sim_profiles.in_process import simulated_visa

        if self._was_in_process:
            for port in self._ports.values():
                port.twin.power_on()
            self._set_up_for_operator()
        self._was_in_process = True
        with ExitStack() as servers:
            addresses, by_visa = {}, {}
            for number, (name, port) in enumerate(self._ports.items(), start=_FIRST_PORT):
                if isinstance(port.twin, IiodTwin):
                    addresses[name] = _serve(servers, port, 0)
                else:
                    addresses[name] = _visa_address(number)
                    by_visa[addresses[name]] = port
            with simulated_visa(by_visa) as manager:
                yield self._bench(addresses), manager

    @contextmanager
    def on_sockets(self, ports: Sequence[int] | None = None) -> Iterator[Bench]:
        """On 127.0.0.1: on these ports, in the order of `Bench.instruments`, or on free ones."""
        numbers = [0] * len(self._ports) if ports is None else ports[: len(self._ports)]
        with ExitStack() as servers:
            addresses = {
                name: _serve(servers, port, number)
                for (name, port), number in zip(self._ports.items(), numbers, strict=True)
            }
            yield self._bench(addresses)

    def _make_receiver(self, noise_seed: int) -> SpectrumAnalyserTwin | PlutoTwin | None:
        if (settings := self.profile.bench.receiver) is None:
            return None
        receiver: SpectrumAnalyserTwin | PlutoTwin
        if settings.driver == "pluto":
            on_phaser = PlutoOptions.from_table(settings.options, "receiver.options.").phaser
            board = self.beamformer if isinstance(self.beamformer, Adar1000Twin) else None
            receiver = PlutoTwin(self.scene, board if on_phaser else None, noise_seed)
        else:
            receiver = _SPECTRUM_ANALYSERS[settings.driver](self.scene)
        receiver.generator = self.source
        return receiver

    def _set_up_for_operator(self) -> None:
        for twin in (self.vna, self.receiver, self.source, self.beamformer):
            if twin is not None and not isinstance(twin, TextBeamformerTwin):
                twin.set_up_for_operator()

    def _bench(self, addresses: Mapping[str, str]) -> Bench:
        """A plug-in or another dialect is played by the twin of the default text dialect."""
        bench = self.profile.bench
        if isinstance(self.beamformer, TextBeamformerTwin):
            text = replace(bench.beamformer, driver="text", commands=TextCommands(), options={})
            bench = replace(bench, beamformer=text)
        moved = {
            name: replace(getattr(bench, name), address=address)
            for name, address in addresses.items()
        }
        return replace(bench, **moved)


def _check_twinned(bench: Bench) -> None:
    for name, settings in bench.instruments.items():
        if name in _TWINNED and settings.driver not in _TWINNED[name]:
            allowed = "one that the simulator can play: " + ", ".join(_TWINNED[name])
            raise SettingError(f"bench.{name}.driver", settings.driver, allowed)


def _serve(servers: ExitStack, port: Connector, number: int) -> str:
    """Serve one twin until `servers` closes, and return its address."""
    number = servers.enter_context(closing(Server(port, number))).number
    return f"ip:{HOST}:{number}" if isinstance(port.twin, IiodTwin) else _visa_address(number)


def _visa_address(port: int) -> str:
    return f"TCPIP0::{HOST}::{port}::SOCKET"
