"""The life of the window's process: its start, its stray faults, and every way out."""

import gc
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QApplication, QMessageBox

from allon.bench.file import load_bench
from allon.common.logs import WINDOW_LOG, add_to_log
from allon.gui.widgets.dialogs import message_box
from allon.gui.window import MainWindow
from allon.sim_profiles.profile import load_profile

_FAULT, _INTERRUPTED = 1, 130
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_FIRST_FRAME_MS = 50
"""The window is drawn before the plots, which are slow to load, are asked for."""
_TICK_MS = 200


def run_window(bench_file: Path | None, demo: str | None) -> int:
    if bench_file is not None:
        load_bench(bench_file)
    if demo is not None:
        load_profile(demo)
    application = QApplication.instance() or QApplication(["allon"])
    window = MainWindow()
    window.show()
    QTimer.singleShot(_FIRST_FRAME_MS, window, lambda: _begin(window, bench_file, demo))
    with _closing_on_signals(window), _reporting_faults(window), _collecting_here(window):
        try:
            application.exec()
        finally:
            window.app.control.wait()
            application.processEvents()
    for alarm in window.app.control.alarms:
        print(alarm, file=sys.stderr)
    if not window.attended:
        return _INTERRUPTED
    return _FAULT if window.app.control.alarms else 0


def show_start_error(text: str) -> None:
    application = QApplication.instance() or QApplication(["allon"])
    message_box(None, QMessageBox.Icon.Critical, text).exec()
    application.processEvents()


def _begin(window: MainWindow, bench_file: Path | None, demo: str | None) -> None:
    if window.app.control.closing:
        return
    if bench_file is not None:
        window.calibrate.step("Bench").open_file(bench_file)
    elif demo is not None:
        window.calibrate.step("Bench").start_demo(demo)
    window.messages.look_for_unfinished()


@contextmanager
def _closing_on_signals(window: MainWindow) -> Iterator[None]:
    def close() -> None:
        window.attended = False
        if (dialog := QApplication.activeModalWidget()) is not None:
            dialog.close()
        window.close()

    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    before = [
        signal.signal(each, lambda *_: QTimer.singleShot(0, window, close)) for each in numbers
    ]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


@contextmanager
def _reporting_faults(window: MainWindow) -> Iterator[None]:
    """Qt would only print a fault in a slot. The instruments' thread is not touched by one."""

    def report(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if sys.__stderr__ is not None:  # with no console, what is printed goes to the log
            add_to_log(WINDOW_LOG, "".join(traceback.format_exception(kind, error, trace)))
        traceback.print_exception(kind, error, trace)
        QTimer.singleShot(0, window, lambda: window.app.failed.emit(error))

    before, sys.excepthook = sys.excepthook, report
    try:
        yield
    finally:
        sys.excepthook = before


@contextmanager
def _collecting_here(owner: QObject) -> Iterator[None]:
    """Collect cycles on this thread only: a Qt object that dies on another can crash the process.

    The timer also gives Python the moments in which it notices Ctrl-C.
    """

    def collect() -> None:
        counts, limits = gc.get_count(), gc.get_threshold()
        if counts[0] > limits[0]:
            gc.collect(2 if counts[2] > limits[2] else 1 if counts[1] > limits[1] else 0)

    timer = QTimer(owner, interval=_TICK_MS)
    timer.timeout.connect(collect)
    timer.start()
    gc.disable()
    try:
        yield
    finally:
        timer.stop()
        gc.enable()
