"""A stand-in for a vendor's library. It drives the beamformer that `allon simulate` serves."""

import socket


class Board:
    def __init__(self, address: str, timeout_s: float) -> None:
        """`address` is "host:port"."""
        host, _, port = address.rpartition(":")
        self._peer, self._timeout_s = (host, int(port)), timeout_s
        self._socket: socket.socket | None = None
        self._held: dict[int, tuple[int, int, int]] = {}

    def open(self) -> None:
        self.close()
        self._socket = socket.create_connection(self._peer, self._timeout_s)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket, self._held = None, {}

    def serial_number(self) -> str:
        return self._ask("*IDN?")

    def set_channel(self, channel: int, phase_step: int, loss_step: int, disable: bool) -> None:
        self._held[channel] = (phase_step, loss_step, int(not disable))

    def latch(self) -> None:
        columns = zip(*(self._held[channel] for channel in sorted(self._held)), strict=True)
        phases, losses, enables = (",".join(map(str, column)) for column in columns)
        reply = self._ask(f"PHAS {phases};ATT {losses};ENAB {enables};LATCH;SYST:ERR?")
        if not reply.startswith(("0,", "+0,")):
            raise OSError(f"the board answered {reply}")

    def channels(self) -> list[tuple[int, int, bool]]:
        """The active phase step, loss step and disable flag of each channel."""
        columns = [self._ask(query).split(",") for query in ("PHAS?", "ATT?", "ENAB?")]
        rows = zip(*columns, strict=True)
        return [(int(phase), int(loss), not int(on)) for phase, loss, on in rows]

    def _ask(self, line: str) -> str:
        if self._socket is None:
            raise ConnectionError("the board is not open")
        self._socket.sendall(f"{line}\n".encode("ascii"))
        with self._socket.makefile(encoding="latin-1") as stream:
            reply = stream.readline()
        if not reply.endswith("\n"):
            raise ConnectionError("the board closed the connection")
        return reply.strip()
