"""A loopback peer that answers as a test tells it to, for replies that no twin would give."""

import socket
import threading
from contextlib import contextmanager, suppress

from allon.bench.bench import Bench

NO_ERROR = '+0,"No error"'


class Peer:
    """`answer(line)` returns a line, raw bytes, None, or a function that is given the socket."""

    def __init__(self, answer, line_end):
        self.answer, self.line_end, self.heard = answer, line_end.encode(), []
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.address = f"TCPIP0::127.0.0.1::{self.port}::SOCKET"

    def serve(self):
        with suppress(OSError):
            while True:
                connection, _ = self.listener.accept()
                threading.Thread(target=self.talk, args=[connection], daemon=True).start()

    def talk(self, connection):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        pending = b""
        with connection, suppress(OSError):
            while received := connection.recv(65536):
                *lines, pending = (pending + received).split(self.line_end)
                for line in lines:
                    self.heard.append(line.decode())
                    reply = self.answer(line.decode())
                    if callable(reply):
                        reply(connection)
                    elif isinstance(reply, str):
                        connection.sendall(reply.encode() + self.line_end)
                    elif reply:
                        connection.sendall(reply)


@contextmanager
def scripted(answer, line_end="\n"):
    peer = Peer(answer, line_end)
    threading.Thread(target=peer.serve, daemon=True).start()
    with peer.listener:
        try:
            yield peer
        finally:
            with suppress(OSError):
                peer.listener.shutdown(socket.SHUT_RDWR)


def bench_at(address, *, array=None, beamformer=None, turntable=None):
    """Four elements, with every instrument at one address."""
    shared = {"address": address, "timeout_s": 1}
    grid = {"rows": 1, "columns": 4, "pitch_x_mm": 5, "pitch_y_mm": 5, "phase_bits": 6}
    attenuators = {"attenuator_step_db": 0.5, "attenuator_range_db": 31.5}
    table = {
        "frequency_hz": 26e9,
        "array": grid | attenuators | (array or {}),
        "vna": shared | {"driver": "keysight-pna", "power_dbm": 0, "if_bandwidth_hz": 1000},
        "beamformer": shared | {"driver": "text"} | (beamformer or {}),
        "turntable": shared | {"driver": "emcenter", "azimuth_axis": "1A"} | (turntable or {}),
    }
    return Bench.from_table(table)
