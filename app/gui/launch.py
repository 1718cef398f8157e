"""Opening the window. Qt is imported only once it is known to be able to start."""

from pathlib import Path

from allon.gui.display import check_display


def launch(bench_file: Path | None = None, demo: str | None = None) -> int:
    """Run the window until it closes, and return the exit status.

    A bench file or profile that cannot be used is refused before the window opens.
    """
    check_display()
    from allon.gui.application import run_window

    return run_window(bench_file, demo)
