"""A simulated chamber, which the real drivers reach through VISA as they would a real one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from threading import Lock
from typing import TYPE_CHECKING

from allon.bench.bench import Bench
from allon.bench.dialect import TextCommands
from allon.common.errors import InputError
from allon.sim_profiles.faults import Fault
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile
from allon.sim_profiles.scene import Scene
from allon.sim_profiles.sockets import HOST, Server
from allon.sim_profiles.twins.analyser import VnaTwin
from allon.sim_profiles.twins.beamformer import TextBeamformerTwin
from allon.sim_profiles.twins.copper_mountain import CopperMountainTwin
from allon.sim_profiles.twins.emcenter import EmCenterTwin
from allon.sim_profiles.twins.keysight import KeysightPnaTwin
from allon.sim_profiles.twins.maturo import MaturoNcdTwin
from allon.sim_profiles.twins.positioner import TurntableTwin
from allon.sim_profiles.twins.rohde_schwarz import RohdeSchwarzZnaTwin
from allon.sim_profiles.wire import Connector

if TYPE_CHECKING:
    from pyvisa import ResourceManager

_ANALYSERS: dict[str, type[VnaTwin]] = {
    "keysight-pna": KeysightPnaTwin,
    "rohde-schwarz": RohdeSchwarzZnaTwin,
    "copper-mountain": CopperMountainTwin,
}
_POSITIONERS: dict[str, type[TurntableTwin]] = {
    "emcenter": EmCenterTwin,
    "maturo-ncd": MaturoNcdTwin,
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
        self.vna = _ANALYSERS[profile.bench.required_vna.driver](self.scene)
        self.vna.set_up_for_operator()
        self.beamformer = TextBeamformerTwin(self.scene)
        table = profile.bench.turntable
        self.turntable = _POSITIONERS[table.driver](self.scene) if table else None
        self.struck: list[Fault] = []
        """The injected faults that have happened, in order."""
        twins = {"vna": self.vna, "beamformer": self.beamformer, "turntable": self.turntable}
        lock = Lock()
        self._ports = {
            name: Connector(twin, lock, self.struck) for name, twin in twins.items() if twin
        }
        self._was_in_process = False

    @property
    def rf_on(self) -> bool:
        return self.vna.rf_on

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
        """Through pyvisa-sim. Each further time, the instruments start as they did the first."""
        from allon.sim_profiles.in_process import simulated_visa

        if self._was_in_process:
            for port in self._ports.values():
                port.twin.power_on()
            self.vna.set_up_for_operator()
        self._was_in_process = True
        addresses = {name: _address(_FIRST_PORT + index) for index, name in enumerate(self._ports)}
        ports = {addresses[name]: port for name, port in self._ports.items()}
        with simulated_visa(ports) as manager:
            yield self._bench(addresses), manager

    @contextmanager
    def on_sockets(self, ports: Sequence[int] | None = None) -> Iterator[Bench]:
        """On 127.0.0.1: the VNA, beamformer and turntable on these ports, or on free ones."""
        numbers = [0] * len(self._ports) if ports is None else ports[: len(self._ports)]
        with ExitStack() as servers:
            addresses = {
                name: _address(servers.enter_context(closing(Server(port, number))).number)
                for (name, port), number in zip(self._ports.items(), numbers, strict=True)
            }
            yield self._bench(addresses)

    def _bench(self, addresses: Mapping[str, str]) -> Bench:
        """Whatever drives the profile's beamformer, its twin speaks the default text dialect."""
        bench = self.profile.bench
        text = replace(bench.beamformer, driver="text", commands=TextCommands(), options={})
        bench = replace(bench, beamformer=text)
        moved = {
            name: replace(getattr(bench, name), address=address)
            for name, address in addresses.items()
        }
        return replace(bench, **moved)


def _address(port: int) -> str:
    return f"TCPIP0::{HOST}::{port}::SOCKET"
