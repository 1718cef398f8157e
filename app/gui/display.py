"""Whether a window can open here. Qt would abort, and often blames the wrong library."""

import ctypes
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from allon.common.errors import AllonError

_HEADLESS = "Without a window, try: allon calibrate --demo"
_DEBIAN_NAMES = {
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgthread-2.0.so.0": "libglib2.0-0",
    "libz.so.1": "zlib1g",
}


def check_display() -> None:
    """Raise an AllonError that says what is missing. Only Linux can lack anything."""
    if not sys.platform.startswith("linux"):
        return
    platform = os.environ.get("QT_QPA_PLATFORM", "").partition(":")[0]
    needs_x11 = platform == "xcb" or (not platform and not _has_wayland())
    if needs_x11 and not os.environ.get("DISPLAY"):
        raise AllonError(f"There is no display to open the window on. {_HEADLESS}")
    wanted = ["lib/libQt6Widgets.so.6"]
    if needs_x11:
        wanted.append("plugins/platforms/libqxcb.so")
    if missing := _missing_libraries(_qt_files(wanted)):
        raise AllonError(libraries_message(missing))
    if needs_x11 and not _x11_answers():
        raise AllonError(f"The display {os.environ['DISPLAY']} does not answer. {_HEADLESS}")


def libraries_message(missing: list[str]) -> str:
    packages = dict.fromkeys(map(_debian_package, missing))
    return (
        f"The window needs system libraries that are not installed: {', '.join(missing)}. "
        f"On Debian or Ubuntu: sudo apt-get install {' '.join(packages)}\n{_HEADLESS}"
    )


def _debian_package(library: str) -> str:
    """Debian's rule: the name and the version, with a hyphen where two digits would meet."""
    name, _, version = library.lower().partition(".so.")
    hyphen = "-" if name[-1].isdigit() else ""
    return _DEBIAN_NAMES.get(library, name + hyphen + version)


def _has_wayland() -> bool:
    socket = os.environ.get("WAYLAND_DISPLAY")
    return bool(socket and Path(os.environ.get("XDG_RUNTIME_DIR", ""), socket).exists())


def _qt_files(names: Iterable[str]) -> list[Path]:
    package = importlib.util.find_spec("PySide6")
    if package is None or package.origin is None:
        raise AllonError(f"The window needs the package PySide6-Essentials. {_HEADLESS}")
    files = (Path(package.origin).parent / "Qt" / name for name in names)
    return [file for file in files if file.exists()]


def _missing_libraries(files: list[Path]) -> list[str]:
    if not files or not shutil.which("ldd"):
        return []
    listing = subprocess.run(["ldd", *files], capture_output=True, text=True, errors="replace")
    return sorted(set(re.findall(r"(\S+) => not found", listing.stdout)))


def _x11_answers() -> bool:
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return True  # a Qt that finds its libraries in its own way
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    # Left open if it works: an X server resets itself when its last client goes.
    return not xcb.xcb_connection_has_error(connection)
