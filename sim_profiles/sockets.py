"""The twins on loopback sockets, with a thread for each client."""

import os
import select
import selectors
import socket
import time
from contextlib import suppress
from threading import Event, Thread

from allon.common.errors import InstrumentError
from allon.sim_profiles.faults import Connection, Connector

HOST = "127.0.0.1"

_POLL_S = 0.02


class Server:
    """Serves one instrument from construction until `close`."""

    def __init__(self, port: Connector, number: int = 0) -> None:
        self._port = port
        try:
            self._listener = _bound(number)
            self._listener.listen()
        except OSError as error:
            cause = error.strerror or error
            raise InstrumentError(f"Cannot listen on port {number}: {cause}.") from error
        self.number: int = self._listener.getsockname()[1]
        self._closing = Event()
        self._clients: dict[socket.socket, tuple[Connection, Thread]] = {}
        self._thread = Thread(
            target=self._listen, name=f"simulated port {self.number}", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        with suppress(OSError):  # a connection wakes the listening thread
            socket.create_connection((HOST, self.number), _POLL_S).close()
        self._thread.join()
        self._listener.close()
        for client, (_, thread) in list(self._clients.items()):
            _hang_up(client)
            thread.join()

    def _listen(self) -> None:
        while not self._closing.is_set():
            with selectors.DefaultSelector() as selector:
                selector.register(self._listener, selectors.EVENT_READ)
                while not (self._closing.is_set() or self._port.refusing):
                    if selector.select(5 * _POLL_S):
                        self._accept()
            if self._port.refusing:
                self._refuse()

    def _accept(self) -> None:
        with suppress(OSError):
            client, _ = self._listener.accept()
            if self._port.refusing or self._closing.is_set():
                client.close()
                return
            link = Connection(self._port)
            thread = Thread(target=self._serve, args=(client, link), daemon=True)
            self._clients[client] = link, thread
            thread.start()

    def _refuse(self) -> None:
        """A socket that is bound but not listening refuses connections and keeps the number."""
        self._listener.close()
        self._listener = _bound(self.number)
        while self._port.refusing and not self._closing.wait(_POLL_S / 4):
            pass
        self._listener.listen()

    def _serve(self, client: socket.socket, link: Connection) -> None:
        with client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while link.alive and (data := self._receive(client)):
                for delivery in link.receive(data):
                    self._wait_until(delivery.due)
                    client.sendall(delivery.data)
            self._hang_up_dead_links()
        del self._clients[client]

    def _receive(self, client: socket.socket) -> bytes:
        """On Windows, hanging up from another thread does not wake a blocked recv."""
        while os.name == "nt" and not select.select([client], [], [], 5 * _POLL_S)[0]:
            if self._closing.is_set():
                return b""
        return client.recv(1 << 16)

    def _hang_up_dead_links(self) -> None:
        for client, (link, _) in list(self._clients.items()):
            if not link.alive:
                _hang_up(client)

    def _wait_until(self, due: float) -> None:
        """In short sleeps: on Windows they are far more exact than waiting for an event."""
        while (left_s := due - time.monotonic()) > 0 and not self._closing.is_set():
            time.sleep(min(left_s, _POLL_S))


def _bound(number: int) -> socket.socket:
    listener = socket.socket()
    try:
        if os.name == "posix":  # on Windows this option would let two servers share a port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((HOST, number))
    except OSError:
        listener.close()
        raise
    return listener


def _hang_up(client: socket.socket) -> None:
    with suppress(OSError):
        client.shutdown(socket.SHUT_RDWR)
