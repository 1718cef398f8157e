"""IIO devices as tables of attributes, and the XML in which a server describes them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, tostring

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
