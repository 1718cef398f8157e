"""How soon the window is up, and how quick the Runs tab is with 1,000 runs.

    python benchmarks/window.py

Without a display Qt draws off screen.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

STARTS, RUNS = 5, 1000
_START = """
import os, sys
from PySide6.QtWidgets import QApplication
from allon.cli.main import main

def first_frame():
    application = QApplication.instance()
    window = next(each for each in application.topLevelWidgets() if hasattr(each, "desk"))
    application.processEvents()
    window.grab()
    assert "--demo" not in sys.argv or window.desk.setup is not None
    print("up", flush=True)
    os._exit(0)

QApplication.exec = staticmethod(first_frame)
main(sys.argv[1:])
"""


def start_seconds(*arguments: str) -> float:
    """From starting the process to the first drawn frame."""
    began = time.perf_counter()
    command = [sys.executable, "-c", _START, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        if process.stdout is None or process.stdout.readline().strip() != b"up":
            raise SystemExit("The window did not open.")
        return time.perf_counter() - began


def make_runs(parent: Path) -> None:
    """One simulated run of the paper's bench, and copies with other serial numbers."""
    import allon

    first = parent / "run-0000"
    allon.calibrate(demo="paper", out=first)
    summary = json.loads((first / "summary.json").read_bytes())
    for number in range(1, RUNS):
        copy = Path(shutil.copytree(first, parent / f"run-{number:04d}"))
        (copy / "summary.json").write_text(json.dumps(summary | {"serial": f"SN-{number:04d}"}))


def time_runs_tab() -> dict[str, float]:
    from PySide6.QtCore import QEventLoop, Qt, QTimer
    from PySide6.QtWidgets import QApplication

    from allon.gui.window import MainWindow

    application = QApplication([])
    window = MainWindow()
    window.show()
    application.processEvents()

    def seconds(act: Callable[[], object], rows: int) -> float:
        began = time.perf_counter()
        act()
        while window.runs.page.list.table.rows != rows:
            loop = QEventLoop()
            QTimer.singleShot(5, loop.quit)
            loop.exec()
        window.repaint()
        return time.perf_counter() - began

    times = {"open": seconds(lambda: window.header.tabs.setCurrentIndex(1), RUNS)}
    listing = window.runs.page.list
    times["sort"] = seconds(
        lambda: listing.table.sortByColumn(1, Qt.SortOrder.AscendingOrder), RUNS
    )
    times["search"] = seconds(lambda: listing.search.setText("SN-05"), 100)
    window.desk.control.wait()
    return times


def main() -> None:
    if sys.platform == "linux" and not os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as home:
        os.environ["ALLON_HOME"] = home
        for arguments in (("gui",), ("gui", "--demo")):
            start_seconds(*arguments)
            median_s = statistics.median(start_seconds(*arguments) for _ in range(STARTS))
            print(f"allon {' '.join(arguments)}: up in {median_s:.2f} s (target: 2 s)")
        make_runs(Path(home, "runs"))
        for name, seconds in time_runs_tab().items():
            print(f"Runs tab with {RUNS:,} runs, {name}: {seconds * 1000:.0f} ms (target: quick)")


if __name__ == "__main__":
    main()
