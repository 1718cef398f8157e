"""Instrument addresses as people type them, turned into the form that a driver opens."""

import ipaddress
import os
import re
import socket
import threading
from contextlib import suppress
from functools import cache

from allon.common.settings import SettingError

SCPI_PORT = 5025

_HOST = r"(?P<host>[\w.-]+)(?:\s*:\s*(?P<port>\d{1,9}))?"
_NETWORK = re.compile(rf"(?P<scheme>(?:tcp|https?)://)?{_HOST}/?", re.IGNORECASE | re.ASCII)
_IIO_NETWORK = re.compile(rf"(?:ip:\s*|(?:tcp|https?)://)?{_HOST}/?", re.IGNORECASE | re.ASCII)
_IIO_LOCAL = re.compile(r"usb:\d+\.\d+\.\d+|local:")
_COM_PORT = re.compile(r"(?:\\\\\.\\)?COM ?(\d{1,3}):?", re.IGNORECASE | re.ASCII)
_HEX = re.compile(r"0x[0-9a-f]+")
_IIO_FORMS = "a host name or IP address, with or without a port, such as ip:phaser.local"
_IIO_PORT = "30431"
_MAIN_DEVICES = ("inst0", "hislip0", "hislip0,4880")
"""An instrument's other ways in, beside its SCPI port."""
_LOOK_UP_S = 0.3


def visa_address(typed: str, default_port: int = SCPI_PORT) -> str:
    """The VISA address for `127.0.0.1`, `localhost:5025`, `COM3` or `/dev/ttyUSB0`.

    A VISA address is returned as it is. So is a single word, which may be an alias that the
    installed VISA library knows: a host name without a dot needs its port.
    """
    text = _unwrapped(typed)
    if serial := _COM_PORT.fullmatch(text):
        return f"ASRL{int(serial[1])}::INSTR"
    if text.startswith("/dev/") and "::" not in text:
        return f"ASRL{text}::INSTR"
    found = _NETWORK.fullmatch(text)
    if found is None:
        return text
    host = found["host"]
    if not (found["scheme"] or found["port"] or "." in host or host.lower() == "localhost"):
        return text
    _check_host_and_port(typed, found)
    return f"TCPIP0::{host}::{int(found['port'] or default_port)}::SOCKET"


def iio_address(typed: str) -> str:
    """The libiio URI for `phaser.local`, `192.168.2.1:50901` or `ip:phaser.local`.

    An address that names no host is refused, because libiio would search the network for one.
    """
    text = _unwrapped(typed)
    if _IIO_LOCAL.fullmatch(text):
        return text
    found = _IIO_NETWORK.fullmatch(text)
    if found is None or not found["host"].strip(".-_"):
        raise SettingError("address", typed or None, _IIO_FORMS)
    _check_host_and_port(typed, found)
    return f"ip:{found['host']}" + (f":{int(found['port'])}" if found["port"] else "")


def same_instrument_key(address: str) -> str:
    """A text that is equal for all spellings of one instrument's address. It never raises.

    A host name counts as its IP address, if that can be found at once. Two ports of one host are
    two instruments.
    """
    with suppress(SettingError):
        if address.strip().lower().startswith("ip:"):
            _, host, *port = iio_address(address.lower()).split(":")
            return f"{_ip_address(host)}:{port[0] if port else _IIO_PORT}"
        address = visa_address(address)
    if device := re.fullmatch(r"(?i:ASRL)(/.+?)(?i:::INSTR)?", address):
        return os.path.realpath(device[1])
    interface, *fields = re.sub(r"::(instr|socket)$", "", address.casefold()).split("::")
    fields = [str(int(field, 16)) if _HEX.fullmatch(field) else field for field in fields]
    if interface.startswith("tcpip") and fields:
        host, device_name = fields[0], "::".join(fields[1:]).lstrip("0") or "inst0"
        return f"{_ip_address(host)}:{SCPI_PORT if device_name in _MAIN_DEVICES else device_name}"
    interface = re.sub(r"^(gpib|usb)$", r"\g<1>0", interface).replace("asrlcom", "asrl")
    return "::".join([interface, *fields])


def _ip_address(host: str) -> str:
    host = host.rstrip(".")
    if host == "localhost":
        return "127.0.0.1"
    return host if re.fullmatch(r"[\d.]*", host) else min(_look_up(host), default=host)


@cache
def _look_up(host: str) -> list[str]:
    """The host's IP addresses. With no network that takes long, so the list may fill later."""
    found: list[str] = []

    def ask() -> None:
        with suppress(OSError, ValueError):
            found.extend(socket.gethostbyname_ex(host)[2])

    thread = threading.Thread(target=ask, name="allon name look-up", daemon=True)
    thread.start()
    thread.join(_LOOK_UP_S)
    return found


def _unwrapped(typed: str) -> str:
    """Without the blanks and quotation marks that come along when an address is pasted."""
    return typed.strip().strip("\"'“”").strip()


def _check_host_and_port(typed: str, found: re.Match[str]) -> None:
    if found["port"] and not 1 <= int(found["port"]) <= 65_535:
        raise SettingError("address", typed, "an address with a port from 1 to 65535")
    if re.fullmatch(r"[\d.]+", found["host"]):
        try:
            ipaddress.IPv4Address(found["host"])
        except ValueError:
            # Socket libraries would read 192.168.1 as 192.168.0.1, and 010 as 8.
            allowed = "an IP address of four numbers up to 255 with no leading zeros"
            raise SettingError("address", typed, allowed) from None
