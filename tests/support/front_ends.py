"""HiSLIP and VXI-11 servers on loopback, each in front of a twin's raw socket."""

import socket
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress

HEADER = struct.Struct("!2sBBIQ")
INITIALIZE, DATA_END, CLEAR_COMPLETE, MAX_SIZE, ASYNC_INITIALIZE, ASYNC_CLEAR = 0, 7, 8, 15, 17, 19
ASYNC_CLEAR_DONE = 23
CREATE_LINK, DEVICE_WRITE, DEVICE_READ = 10, 11, 12
IO_TIMEOUT, END_OF_MESSAGE, LAST_FRAGMENT = 15, 4, 1 << 31


class Handler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with socket.create_connection(self.server.twin) as self.twin, suppress(OSError):
            self.twin.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.serve()
            self.twin.shutdown(socket.SHUT_RDWR)


class Hislip(Handler):
    """It prefers overlap mode. Its two channels are two connections."""

    def serve(self):
        threading.Thread(target=self.pass_replies, daemon=True).start()
        while len(header := self.rfile.read(HEADER.size)) == HEADER.size:
            _, kind, _, parameter, length = HEADER.unpack(header)
            payload = self.rfile.read(length)
            if kind == DATA_END:
                self.message_id = parameter
                self.twin.sendall(payload)
            elif kind == INITIALIZE:
                self.send(kind + 1, control=1, parameter=0x0100_0001)
            elif kind == ASYNC_CLEAR:
                self.send(ASYNC_CLEAR_DONE)
            elif kind in (ASYNC_INITIALIZE, MAX_SIZE, CLEAR_COMPLETE):
                self.send(kind + 1, payload=payload)

    def pass_replies(self):
        with suppress(OSError, ValueError), self.twin.makefile("rb") as lines:
            for line in lines:
                line = line if self.server.terminates else line.rstrip(b"\n")
                self.send(DATA_END, parameter=self.message_id, payload=line)

    def send(self, kind, control=0, parameter=0, payload=b""):
        self.wfile.write(HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload)


class Vxi11(Handler):
    """The core channel: remote procedure calls without credentials."""

    pending = b""

    def serve(self):
        while len(mark := self.rfile.read(4)) == 4:
            call = self.rfile.read(int.from_bytes(mark) & ~LAST_FRAGMENT)
            reply = call[:4] + words(1, 0, 0, 0, 0) + self.result(call[23], call[40:])
            self.wfile.write(words(LAST_FRAGMENT | len(reply)) + reply)

    def result(self, procedure, arguments):
        if procedure == CREATE_LINK:
            return words(0, 1, 0, 1024)
        if procedure == DEVICE_WRITE:
            length = int.from_bytes(arguments[16:20])
            self.twin.sendall(arguments[20 : 20 + length])
            return words(0, length)
        if procedure == DEVICE_READ:
            return self.read(*struct.unpack("!II", arguments[4:12]))
        return words(0)

    def read(self, size, timeout_ms):
        self.twin.settimeout(max(timeout_ms, 1) / 1000)
        try:
            while b"\n" not in self.pending:
                if not (more := self.twin.recv(1 << 16)):
                    raise ConnectionError
                self.pending += more
        except TimeoutError:
            return words(IO_TIMEOUT, 0, 0)
        length = min(size, self.pending.index(b"\n") + 1)
        data, self.pending = self.pending[:length], self.pending[length:]
        reason = END_OF_MESSAGE if data.endswith(b"\n") else 0
        return words(0, reason, length) + data + bytes(-length % 4)


def words(*values):
    return struct.pack(f"!{len(values)}I", *values)


ADDRESSES = {
    "hislip": (Hislip, "TCPIP0::127.0.0.1::hislip0,{}::INSTR"),
    "vxi-11": (Vxi11, "TCPIP0::127.0.0.1,{}::inst0::INSTR"),  # with a port, no portmapper is asked
}


@contextmanager
def front_end(protocol, twin_address, terminates=True):
    """Yields the VISA address. Without `terminates`, a HiSLIP reply ends without a line feed."""
    handler, address = ADDRESSES[protocol]
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler)
    server.daemon_threads, server.block_on_close, server.terminates = True, False, terminates
    server.twin = "127.0.0.1", int(twin_address.split("::")[2])
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    with server:
        try:
            yield address.format(server.server_address[1])
        finally:
            server.shutdown()
