"""Opening the window. Qt is imported only once it is known to be able to start."""

import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from allon.common.errors import AllonError, InputError
from allon.common.folders import settings_folder
from allon.gui.display import check_display

_FAULT, _BAD_INPUT = 1, 2
_LARGEST_LOG_BYTES = 1_000_000
_USAGE = "allon-window takes a bench file, or --bench FILE, or --demo [PROFILE], or nothing."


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
    log = settings_folder() / "window.log"
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        is_long = log.exists() and log.stat().st_size > _LARGEST_LOG_BYTES
        stream = log.open("w" if is_long else "a", 1, "utf-8", "replace")
    except OSError:
        stream = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
    sys.stdout, sys.stderr = sys.stdout or stream, sys.stderr or stream


def _show_error(cause: str) -> None:
    text = f"allon could not start.\n\n{cause}"
    print(text, file=sys.stderr)
    if sys.platform == "win32":  # Windows' own box works even where Qt is what failed
        import ctypes

        ctypes.windll.user32.MessageBoxW(None, text, "allon", 0x10)
    else:
        with suppress(AllonError, ImportError):
            check_display()
            from allon.gui.application import show_start_error

            show_start_error(text)
