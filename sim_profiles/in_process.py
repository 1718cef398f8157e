"""The twins as devices of pyvisa-sim, in a VISA library of their own."""

import time
import uuid
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyvisa import ResourceManager, VisaIOError, constants
from pyvisa_sim.devices import Device, Devices
from pyvisa_sim.highlevel import SimVisaLibrary

from allon.sim_profiles.faults import Connection, Connector, Delivery

_NAP_S = 0.02
"""pyvisa-sim naps for 10 ms when nothing is ready, so a reply due soon is waited for here."""


class _SocketDevice(Device):  # type: ignore[misc]
    """Fails as a raw socket does: it opens regardless, and nothing but a terminator ends a read."""

    def __init__(self, port: Connector) -> None:
        super().__init__("allon", b"")
        self.port = port
        self._link = Connection(port)
        self._refused = port.refusing
        self._coming: deque[Delivery] = deque()
        self._arrived = b""
        self._read = 0
        self.add_eom("TCPIP SOCKET", "\n", "\n")

    def write(self, data: bytes) -> None:
        if self._refused:
            raise ConnectionRefusedError("Connection refused")
        if not self._link.alive:
            raise BrokenPipeError("Broken pipe")
        self._coming.extend(self._link.receive(data))

    def read(self) -> tuple[bytes, bool]:
        if self._read >= len(self._arrived):
            self._arrived, self._read = self._next_piece(), 0
        self._read += 1
        return self._arrived[self._read - 1 : self._read], False

    def _next_piece(self) -> bytes:
        if not self._link.alive:
            raise ConnectionResetError("Connection reset by peer")
        if not self._coming or (wait_s := self._coming[0].due - time.monotonic()) > _NAP_S:
            return b""
        if wait_s > 0:
            time.sleep(wait_s)
        return self._coming.popleft().data


class _Library(SimVisaLibrary):  # type: ignore[misc]
    def _init(self) -> None:
        self.sessions: dict[int, Any] = {}
        self.devices = Devices()

    def open(self, session: int, resource_name: str, *args: Any, **options: Any) -> tuple[int, Any]:
        """Unlike pyvisa-sim's own, this refuses an unknown address and starts each link afresh."""
        handle, status = super().open(session, resource_name, *args, **options)
        if not handle:
            raise VisaIOError(constants.VI_ERROR_RSRC_NFOUND)
        self.sessions[handle].device = _SocketDevice(self.sessions[handle].device.port)
        return handle, status


@contextmanager
def simulated_visa(ports: Mapping[str, Connector]) -> Iterator[ResourceManager]:
    """A resource manager that knows these addresses and no others."""
    library = _Library(f"allon-{uuid.uuid4().hex}")  # pyvisa shares libraries of the same name
    for address, port in ports.items():
        library.devices.add_device(address, _SocketDevice(port))
    manager = ResourceManager(library)
    try:
        yield manager
    finally:
        manager.close()
