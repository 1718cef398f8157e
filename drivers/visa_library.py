"""Choosing the VISA library that opens an address, and getting past a broken one."""

import logging
import os
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.highlevel import VisaLibraryBase, open_visa_library
from pyvisa_py.highlevel import PyVisaLibrary  # type: ignore[import-untyped]
from pyvisa_py.protocols import hislip  # type: ignore[import-untyped]

from allon.common.remedy import Phrase

_SOUND_ADDRESS = "TCPIP0::127.0.0.1::5025::SOCKET"
"""Any working library can parse this. It is never opened."""
_LIBRARY_FAULTS = (
    StatusCode.error_library_not_found,
    StatusCode.error_invalid_object,
    StatusCode.error_invalid_setup,
    StatusCode.error_system_error,
    StatusCode.error_nonsupported_operation,
)
"""Unlike an absent instrument, these say that the library itself cannot do the job."""

# pyvisa-py prints a line when a HiSLIP server prefers overlap mode, which would corrupt JSON on
# standard output. Redirecting sys.stdout instead would also capture other threads' output.
vars(hislip)["print"] = logging.getLogger("pyvisa").debug


class _BrokenLibrary(Exception):
    """The installed VISA library cannot be used. The message says why."""


def open_resource(address: str, timeout_s: float, choice: str, warn: Callable[[str], None]) -> Any:
    """Open an address with the library of `choice`: "auto", "installed" or "pyvisa-py".

    Raises ValueError where trying again cannot help. `warn` is told of a change of library.
    """
    if choice != "pyvisa-py":
        try:
            if (manager := _installed_manager()) is not None:
                return _open_installed(manager, address, timeout_s)
            problem = "none was found"
        except _BrokenLibrary as fault:
            problem = " ".join(str(fault).split()).rstrip(".")
            if choice == "auto":
                warn(
                    Phrase(
                        f"The installed VISA library does not work ({problem}), so allon uses "
                        "pyvisa-py instead. That serves LAN and serial links; GPIB and USB need "
                        "the "
                        'library repaired. To skip it, set <key visa_library> to "pyvisa-py".'
                    )
                )
        if choice == "installed":
            raise ValueError(
                f"it is set to use the installed VISA library, which is not usable ({problem}). "
                'Install or repair one, or set <key visa_library> to "auto"'
            )
    return open_with(pyvisa.ResourceManager("@py"), address, timeout_s)


def open_with(manager: Any, address: str, timeout_s: float) -> Any:
    """Open an address with this resource manager. Raises ValueError for a malformed one."""
    # NI-VISA takes ASRLCOM3, but pyvisa-py on Windows would look for the port COMCOM3.
    address = re.sub(r"(?i)^ASRLCOM(?=[0-9]+::)", "ASRL", address)
    try:
        kind = manager.resource_info(address).resource_class
    except pyvisa.VisaIOError as error:
        if error.error_code != StatusCode.error_invalid_resource_name:
            raise
        kind = None
    if kind not in ("INSTR", "SOCKET"):
        raise ValueError("that is not a VISA address such as TCPIP0::<host>::5025::SOCKET")
    return manager.open_resource(address, open_timeout=max(1, round(1000 * timeout_s)))


def _installed_manager() -> Any:
    """None if there is only pyvisa-py."""
    library = _default_library(os.environ.get("PYVISA_LIBRARY", ""))
    if isinstance(library, str):
        raise _BrokenLibrary(library)
    if isinstance(library, PyVisaLibrary):
        return None
    try:
        manager = pyvisa.ResourceManager(library)
        parsed = manager.resource_info(_SOUND_ADDRESS).resource_class
    except Exception as error:
        raise _BrokenLibrary(str(error) or type(error).__name__) from error
    if parsed != "SOCKET":
        raise _BrokenLibrary("it cannot read addresses")
    return manager


def _open_installed(manager: Any, address: str, timeout_s: float) -> Any:
    try:
        return open_with(manager, address, timeout_s)
    except pyvisa.VisaIOError as error:
        if error.error_code in _LIBRARY_FAULTS:
            raise _BrokenLibrary(str(error)) from error
        raise
    except (OSError, AttributeError) as error:  # a crash in the library, or a function it lacks
        raise _BrokenLibrary(str(error)) from error


@cache
def _default_library(specification: str) -> VisaLibraryBase | str:
    """The library, or why it does not load. Looking is too slow for each reconnection."""
    try:
        return open_visa_library(specification)
    except Exception as error:
        return str(error) or type(error).__name__
