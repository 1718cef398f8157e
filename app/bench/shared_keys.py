"""The keys that every instrument's table has, declared once."""

from typing import Any

from allon.bench.addresses import SCPI_PORT, iio_address, visa_address
from allon.common.settings import Section, setting

ADDRESS_HELP = "Such as 192.168.1.20, localhost:5025 or COM3, or a VISA address."
PLUG_IN_ADDRESS_HELP = ADDRESS_HELP + " A plug-in may read it its own way."
OPTIONS_HELP = "Settings that only this driver has."
VNA_DRIVERS = ("keysight-pna", "rohde-schwarz", "copper-mountain")
ANALYSER_DRIVERS = ("keysight-x-series", "rohde-schwarz-fsv")
_IIO_DRIVERS = ("adar1000", "pluto")
_VISA_PORTS = dict.fromkeys(
    (*VNA_DRIVERS, *ANALYSER_DRIVERS, "scpi", "text", "emcenter"), SCPI_PORT
) | {"maturo-ncd": 200}
"""The drivers that use VISA, and the port that an address without one stands for."""


def timeout_key() -> Any:
    return setting(
        "Timeout", "How long to wait for an ordinary reply.", default=3.0, low=0.01, high=600
    )


def visa_library_key() -> Any:
    return setting(
        "VISA library",
        "auto takes the installed VISA library, or pyvisa-py if there is none or it is broken.",
        default="auto",
        choices=("auto", "installed", "pyvisa-py"),
    )


def accept_model_key() -> Any:
    return setting(
        "Accept model",
        "Text from the identity of a model that allon does not know, such as N5999A. "
        "You vouch that it takes this driver's commands.",
        default="",
    )


class Connected(Section):
    """The settings of an instrument, whose driver opens an address."""

    driver: str
    address: str

    def check(self) -> None:
        """Replace the address as typed by the one that the driver opens. A plug-in's stays."""
        address = self.address
        if self.driver in _IIO_DRIVERS:
            address = iio_address(address)
        elif self.driver in _VISA_PORTS:
            address = visa_address(address, _VISA_PORTS[self.driver])
        object.__setattr__(self, "address", address)
