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
import os, sys, time
from PySide6.QtWidgets import QApplication
from allon.cli.main import main

def first_frame():
    application = QApplication.instance()
    window = next(each for each in application.topLevelWidgets() if hasattr(each, "app"))
    window.grab()
    print(time.process_time(), flush=True)
    while "--demo" in sys.argv and window.app.setup is None:
        application.processEvents()
    window.grab()
    print(time.process_time(), flush=True)
    os._exit(0)

QApplication.exec = staticmethod(first_frame)
main(sys.argv[1:])
"""


def start_seconds(*arguments: str) -> list[float]:
    """Clock and CPU time to the process's first frame, then to that with the demo's bench."""
    began = time.perf_counter()
    command = [sys.executable, "-c", _START, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        frames = [(time.perf_counter() - began, float(line)) for line in process.stdout or ()]
    if len(frames) != 2:
        raise SystemExit("The window did not open.")
    return [*frames[0], *frames[1]]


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

    times = {"open": seconds(lambda: window.header.tabs.setCurrentIndex(2), RUNS)}
    listing = window.runs.page.list
    times["sort"] = seconds(
        lambda: listing.table.sortByColumn(1, Qt.SortOrder.AscendingOrder), RUNS
    )
    times["search"] = seconds(lambda: listing.search.setText("SN-05"), 100)
    window.app.control.wait()
    return times


def main() -> None:
    if sys.platform == "linux" and not os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as home:
        os.environ["ALLON_HOME"] = home
        start_seconds("gui", "--demo")  # fills the caches
        starts = [start_seconds("gui", "--demo") for _ in range(STARTS)]
        up_s, up_cpu_s, drawn_s, drawn_cpu_s = map(statistics.median, zip(*starts, strict=True))
        print(f"Window up: {up_s:.2f} s, {up_cpu_s:.2f} s of CPU")
        print(f"The demo's bench drawn in it: {drawn_s:.2f} s, {drawn_cpu_s:.2f} s of CPU")
        make_runs(Path(home, "runs"))
        for name, seconds in time_runs_tab().items():
            print(f"Runs tab with {RUNS:,} runs, {name}: {seconds * 1000:.0f} ms")


if __name__ == "__main__":
    main()
