"""One open VISA resource, as lines of bytes. What differs between transports ends here."""

import errno
import select
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode

_CHUNK_BYTES = 4096
_MAX_LINE_BYTES = 4_000_000
_EMPTY_READ_PAUSE_S = 0.005


class Port:
    """Every failure in use is an OSError, and silence is a TimeoutError."""

    def __init__(self, resource: Any, line_end: str) -> None:
        self._resource, self._end = resource, line_end.encode("ascii")
        self._timeout_ms = 0
        self._quiet = ExitStack()  # a line longer than one chunk is nothing to warn of
        self._quiet.enter_context(resource.ignore_warning(StatusCode.success_max_count_read))
        self._socket = _raw_socket(resource)
        self._serial = isinstance(resource, pyvisa.resources.SerialInstrument)
        self._stream = self._serial or isinstance(resource, pyvisa.resources.TCPIPSocket)

    @classmethod
    def open(
        cls, opener: Callable[[], Any], timeout_s: float, line_end: str, baud_rate: int | None
    ) -> "Port":
        """Configure the resource that `opener` returns.

        Raises ValueError for an address that this computer's VISA cannot serve at all.
        """
        try:
            resource = opener()
        except ValueError:
            raise
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect
            raise OSError(_why_not_open(error)) from error
        port = cls(resource, line_end)
        try:
            port._configure(timeout_s, baud_rate)
        except Exception as error:
            port.close()
            raise OSError(str(error)) from error
        return port

    def close(self) -> None:
        # Never the resource manager: the other instruments share it.
        with suppress(Exception):
            self._quiet.close()
            self._resource.close()

    def write(self, line: bytes, timeout_s: float) -> None:
        try:
            self._set_timeout(timeout_s)
            _, status = self._resource.visalib.write(self._resource.session, line + self._end)
        except Exception as error:
            raise _as_os_error(error) from error
        if status < 0:
            raise _as_os_error(pyvisa.VisaIOError(status))

    def read(self, timeout_s: float) -> bytes:
        """One line without its terminator. The timeout covers all of it."""
        deadline, line, left_s = time.monotonic() + timeout_s, b"", timeout_s
        while len(line) < _MAX_LINE_BYTES:
            try:
                chunk, status = self._read_chunk(left_s)
            except Exception as error:
                raise _as_os_error(error) from error
            line += chunk
            if line.endswith(self._end[-1:]):
                return line[:-1]
            if line and not self._stream and status != StatusCode.success_max_count_read:
                return line  # the message ended without a terminator
            if not chunk:  # after a whole HiSLIP message, pyvisa-py returns nothing at once
                time.sleep(_EMPTY_READ_PAUSE_S)
            if (left_s := deadline - time.monotonic()) <= 0:
                raise TimeoutError
        raise OSError("its reply has no end")

    def _read_chunk(self, timeout_s: float) -> tuple[bytes, int]:
        if self._socket is None:
            self._set_timeout(timeout_s)
            count = _CHUNK_BYTES
        else:
            count = _bytes_waiting(self._socket, self._end[-1:], timeout_s)
        chunk, status = self._resource.visalib.read(self._resource.session, count)
        if status < 0:
            raise pyvisa.VisaIOError(status)
        return bytes(chunk), status

    def _set_timeout(self, timeout_s: float) -> None:
        if (timeout_ms := max(1, round(1000 * timeout_s))) != self._timeout_ms:
            self._resource.timeout = self._timeout_ms = timeout_ms

    def _configure(self, timeout_s: float, baud_rate: int | None) -> None:
        self._set_timeout(timeout_s)
        self._resource.read_termination = self._end[-1:].decode("ascii")
        if self._serial:
            self._resource.baud_rate = baud_rate or self._resource.baud_rate
        elif self._socket is not None:
            if failure := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                # os.strerror does not know Windows' socket errors.
                name = errno.errorcode.get(failure, failure)
                raise OSError(f"the connection was refused or lost ({name})")
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif self._stream:
            with suppress(Exception):
                self._resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)
        else:
            # A device clear drops a reply that is still owed. On a socket it can loop for ever.
            with suppress(NotImplementedError, pyvisa.VisaIOError):
                self._resource.clear()


def _why_not_open(error: Exception) -> str:
    """pyvisa-py hides the reason behind a status number, or in the exception's cause."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, OSError):
        cause = cause.__cause__ or cause.__context__
    text = str(cause or error)
    timed_out = text.endswith((str(int(StatusCode.error_timeout)), "error_timeout"))
    if timed_out or text.startswith("VI_ERROR_RSRC_NFOUND"):
        return "nothing accepted the connection"  # on Windows a refusal looks like this too
    return text


def _raw_socket(resource: Any) -> socket.socket | None:
    """The socket inside a pyvisa-py session, which no public interface reaches."""
    if not isinstance(resource, pyvisa.resources.TCPIPSocket):
        return None
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    interface = getattr(session, "interface", None)
    return interface if isinstance(interface, socket.socket) else None


def _bytes_waiting(peer: socket.socket, end: bytes, timeout_s: float) -> int:
    """How much of the line can be read without blocking.

    Left to wait, pyvisa-py spins on a closed socket and lets a trickle outlast any timeout.
    """
    deadline = time.monotonic() + timeout_s
    # Short slices, because Ctrl-C does not interrupt select on Windows.
    while not select.select([peer], [], [], min(0.1, timeout_s))[0]:
        if (timeout_s := deadline - time.monotonic()) <= 0:
            raise TimeoutError
    waiting = peer.recv(_CHUNK_BYTES, socket.MSG_PEEK)
    if not waiting:
        raise ConnectionError("it closed the connection")
    return waiting.find(end) + 1 or len(waiting)


def _as_os_error(error: Exception) -> OSError:
    if isinstance(error, pyvisa.VisaIOError) and error.error_code == StatusCode.error_timeout:
        return TimeoutError()
    return type(error)(*error.args) if isinstance(error, OSError) else OSError(str(error))
