"""Opening the window. Qt is imported only once it is known to be able to start."""

import ctypes
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import traceback
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from allon.common.errors import AllonError, InputError
from allon.common.logs import WINDOW_LOG, open_log

_FAULT, _BAD_INPUT = 1, 2
_USAGE = "allon-window takes a bench file, or --bench FILE, or --demo [PROFILE], or nothing."
_HEADLESS = "Without a window, try: allon calibrate --demo"
_DEBIAN_NAMES = {
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgthread-2.0.so.0": "libglib2.0-0",
    "libz.so.1": "zlib1g",
}


def launch(bench_file: Path | None = None, demo: str | None = None) -> int:
    """Run the window until it closes, and return the exit status.

    A bench file or profile that cannot be used is refused before the window opens.
    """
    check_display()
    from allon.gui.application import run_window

    return run_window(bench_file, demo)


def main(argv: Sequence[str] | None = None) -> int:
    """Open the window from a desktop shortcut, where there is no console.

    `argv` holds the arguments without the program's name. What would be printed goes to
    window.log in the settings folder, and an error at start-up is shown in a box.
    """
    try:
        _replace_missing_streams()
        return launch(*_bench_or_demo(list(sys.argv[1:] if argv is None else argv)))
    except AllonError as error:
        _show_error(str(error))
        return _BAD_INPUT if isinstance(error, InputError) else _FAULT
    except Exception as error:
        traceback.print_exc()
        _show_error(f"{type(error).__name__}: {error}")
        return _FAULT


def _bench_or_demo(arguments: list[str]) -> tuple[Path | None, str | None]:
    """A bare file name is what Windows passes when a file is dropped on the shortcut."""
    match arguments:
        case []:
            return None, None
        case ["--demo"]:
            from allon.sim_profiles.profile import DEFAULT_PROFILE

            return None, DEFAULT_PROFILE
        case ["--demo", profile]:
            return None, profile
        case ["--bench", name] | [name] if not name.startswith("-"):
            return Path(name), None
    raise InputError(_USAGE)


def _replace_missing_streams() -> None:
    """Under pythonw both are None, and any library that writes to one would raise."""
    if sys.stdout is not None and sys.stderr is not None:
        return
    try:
        stream = open_log(WINDOW_LOG)
    except OSError:
        stream = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
    sys.stdout, sys.stderr = sys.stdout or stream, sys.stderr or stream


def _show_error(cause: str) -> None:
    text = f"allon could not start.\n\n{cause}"
    print(text, file=sys.stderr)
    if sys.platform == "win32":  # Windows' own box works even where Qt is what failed
        ctypes.windll.user32.MessageBoxW(None, text, "allon", 0x10)
    else:
        with suppress(AllonError, ImportError):
            check_display()
            from allon.gui.application import show_start_error

            show_start_error(text)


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
