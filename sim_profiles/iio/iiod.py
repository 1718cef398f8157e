"""iiod, libiio's network server, in version 0.24: its devices, their XML and its text protocol."""

import re
import threading
from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from allon.sim_profiles.scene import Scene
from allon.sim_profiles.twins.twin import Twin

WRITE_ONLY = "ERROR"
"""The value of an attribute that cannot be read, as libiio's own dumps show it."""

# libiio validates the XML, and refuses it without a document type.
_ELEMENTS = {
    "context": ("(device | context-attribute)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel | attribute)*", "id name label"),
    "channel": ("(scan-element?, attribute*)", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name"),
}
# Linux's error numbers, whatever system the simulator runs on.
NO_SUCH_ENTRY, NOT_OPEN, NO_ACCESS, NO_DEVICE, INVALID = 2, 9, 13, 19, 22
_LOG_LENGTH = 20_000


@dataclass
class IioChannel:
    id: str
    output: bool
    attributes: dict[str, str]
    scan_index: int | None = None
    """Its place among the 12-bit samples of a buffer, if it has one."""


@dataclass
class IioDevice:
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    channels: list[IioChannel] = field(default_factory=list)
    label: str = ""

    def channel(self, id: str, output: bool) -> IioChannel:
        """Raises KeyError if there is none."""
        return {(channel.id, channel.output): channel for channel in self.channels}[id, output]


def device_id(index: int) -> str:
    return f"iio:device{index}"


def context_xml(attributes: Mapping[str, str], devices: Iterable[IioDevice]) -> str:
    root = Element("context", name="network", description="Linux, simulated by allon")
    for name, value in attributes.items():
        SubElement(root, "context-attribute", name=name, value=value)
    for index, device in enumerate(devices):
        node = SubElement(root, "device", id=device_id(index), name=device.name)
        if device.label:
            node.set("label", device.label)
        for channel in device.channels:
            kind = "output" if channel.output else "input"
            inner = SubElement(node, "channel", id=channel.id, type=kind)
            if channel.scan_index is not None:
                place = str(channel.scan_index)
                SubElement(inner, "scan-element", index=place, format="le:S12/16>>0")
            _add_attributes(inner, channel.attributes)
        _add_attributes(node, device.attributes)
    declarations = "".join(
        f"<!ELEMENT {name} {content}>"
        f"<!ATTLIST {name} {' '.join(f'{key} CDATA #IMPLIED' for key in keys.split())}>"
        for name, (content, keys) in _ELEMENTS.items()
    )
    prologue = f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{declarations}]>'
    body: bytes = tostring(root, encoding="us-ascii")
    return prologue + body.decode("ascii")


def _add_attributes(node: Element, names: Iterable[str]) -> None:
    for name in names:
        SubElement(node, "attribute", name=name)


class KernelError(Exception):
    """Holds the error number with which a request is refused."""


class AttributeOwner(NamedTuple):
    device: IioDevice
    channel: IioChannel | None
    name: str

    @property
    def attributes(self) -> dict[str, str]:
        return (self.channel or self.device).attributes


class IiodTwin(Twin):
    """A request ends in CRLF. The value that follows a WRITE ends in NUL, and keeps it here."""

    LINE_END: ClassVar[re.Pattern[str]] = re.compile("(\r\n|(?<=\0))")
    MODEL_ATTRIBUTE: ClassVar[str]
    """The context attribute that holds the identity."""

    def __init__(self, scene: Scene) -> None:
        self.devices: list[IioDevice] = []
        self.writes: deque[tuple[str, str, str]] = deque(maxlen=_LOG_LENGTH)
        """The latest accepted: the device's label or name, the attribute and its value."""
        self.client = threading.local()
        """What belongs to one connection: the server gives each a thread of its own."""
        super().__init__(scene)

    def reply_end(self, line_end: str) -> str:
        return ""

    def answer(self, line: str) -> str | None:
        try:
            if line.endswith("\0"):
                return self._finish_write(line[:-1])
            command, *words = line.split()
            return self._carry_out(command.upper(), words)
        except KernelError as refusal:
            return f"-{refusal.args[0]}\n"
        except (ValueError, IndexError):
            return f"-{INVALID}\n"

    @abstractmethod
    def stored(self, target: AttributeOwner, value: str) -> str:
        """Act on a written value, and return what reading it will give. ValueError refuses it."""

    def use_buffer(self, command: str, device: IioDevice, words: list[str]) -> str:
        """Answer OPEN, READBUF, CLOSE or SET."""
        raise KernelError(INVALID)

    def _carry_out(self, command: str, words: list[str]) -> str | None:
        if command == "PRINT":
            xml = context_xml({self.MODEL_ATTRIBUTE: self.identity}, self.devices)
            return f"{len(xml)}\n{xml}\n"
        if command == "VERSION":
            return "0.24.allon00\n"
        if command == "TIMEOUT":
            return "0\n"
        if command == "EXIT":
            return None
        if command == "WRITE":
            self.client.writing = words[:-1]
            return None
        if command == "READ":
            target = self._target(words)
            if (value := target.attributes[target.name]) == WRITE_ONLY:
                raise KernelError(NO_ACCESS)
            return f"{len(value) + 1}\n{value}\0\n"
        if command in ("OPEN", "READBUF", "CLOSE", "SET"):
            return self.use_buffer(command, self._device(words[0]), words[1:])
        raise KernelError(INVALID)

    def _finish_write(self, value: str) -> str:
        words, self.client.writing = getattr(self.client, "writing", []), []
        target = self._target(words)
        if self.suffers("error"):
            raise KernelError(INVALID)
        stored = self.stored(target, value)
        if target.attributes[target.name] != WRITE_ONLY:
            target.attributes[target.name] = stored
        self.writes.append((target.device.label or target.device.name, target.name, value))
        return f"{len(value) + 1}\n"

    def _target(self, words: list[str]) -> AttributeOwner:
        device, name = self._device(words[0]), words[-1]
        try:
            channel = device.channel(words[2], words[1] == "OUTPUT") if len(words) == 4 else None
        except KeyError:
            raise KernelError(NO_SUCH_ENTRY) from None
        if name not in (channel or device).attributes:
            raise KernelError(NO_SUCH_ENTRY)
        return AttributeOwner(device, channel, name)

    def _device(self, id: str) -> IioDevice:
        for index, device in enumerate(self.devices):
            if id == device_id(index):
                return device
        raise KernelError(NO_DEVICE)
