"""The window as a process: how it starts, and how it ends in mid-run."""

import dataclasses
import os
import subprocess
import sys

import pytest

from allon.bench.file import save_bench
from allon.common.errors import AllonError
from allon.common.storage import settings_folder
from allon.gui import launch
from allon.record.catalogue import list_runs

only_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")

_MEASURE_THEN_END = """
import signal, sys
from pathlib import Path
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from allon.gui.launch import launch

application = QApplication([])

def agree(box):
    next(each for each in box.buttons() if each.text() == "Stop and close").click()

def act():
    window = next(each for each in application.topLevelWidgets() if hasattr(each, "app"))
    tab, control = window.calibrate, window.app.control
    step = tab.step(tab.current)
    if tab.current == "Measure" and step.level.series:
        timer.stop()
        print("loaded:", *(name for name in ("torch", "numba") if name in sys.modules))
        if sys.argv[2] == "close":
            QTimer.singleShot(0, lambda: agree(window.dialogs[0]))
            window.close()
        else:
            signal.raise_signal(signal.SIGINT)
    elif control.busy or window.app.setup is None:
        return
    elif tab.current == "Measure":
        step.serial.setText("SN-1")
        step.checking.busy or step.panel.start_button.click()
    elif window.app.connected:
        tab.next_button.click()
    else:
        step.editor.connect_button.click()

timer = QTimer(interval=30, timeout=act)
timer.start()
sys.exit(launch(Path(sys.argv[1])))
"""


@pytest.mark.parametrize(("way", "status"), [("close", 0), ("ctrl-c", 130)])
def test_it_exits_cleanly_in_mid_run(chamber, way, status):
    beamformer = dataclasses.replace(chamber.bench.beamformer, settle_s=0.05)
    save_bench(dataclasses.replace(chamber.bench, beamformer=beamformer), chamber.bench_file)
    command = [sys.executable, "-c", _MEASURE_THEN_END, str(chamber.bench_file), way]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (ended.returncode, ended.stdout) == (status, "loaded:\n"), ended.stderr
    assert "Traceback" not in ended.stderr
    assert not chamber.rf_on
    (run,) = list_runs()
    assert (run.ending, run.unfinished) == ("stopped", True)
    assert run.states > 0


@only_linux
def test_with_no_display_the_demo_names_the_headless_command():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    command = [sys.executable, "-m", "allon", "gui", "--demo"]
    ended = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert ended.returncode == 1
    assert "no display" in ended.stderr and "allon calibrate --demo" in ended.stderr


@only_linux
def test_missing_libraries_are_named_with_their_packages(monkeypatch):
    listing = (
        "\tlibxcb-icccm.so.4 => not found\n\tlibX11-xcb.so.1 => not found\n"
        "\tlibdbus-1.so.3 => not found\n\tlibglib-2.0.so.0 => not found\n"
        "\tlibxcb-cursor.so.0 => /lib/libxcb-cursor.so.0 (0x1)\n"
    )
    monkeypatch.setattr(launch.shutil, "which", lambda _: "ldd")
    monkeypatch.setattr(
        launch.subprocess, "run", lambda *_, **__: subprocess.CompletedProcess([], 0, listing)
    )
    with pytest.raises(AllonError) as refusal:
        launch.check_display()
    assert "install libx11-xcb1 libdbus-1-3 libglib2.0-0 libxcb-icccm4\n" in str(refusal.value)
    assert "cursor" not in str(refusal.value)


_WITHOUT_CONSOLE = """
import sys
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QMessageBox
from allon.gui.launch import main

application, console = QApplication([]), sys.stdout
sys.stdout = sys.stderr = None

def act():
    for each in application.topLevelWidgets():
        if isinstance(each, QMessageBox) and each.isVisible():
            print("box:", each.text(), file=console)
            each.close()
        elif hasattr(each, "app") and each.app.connected:
            timer.stop()
            sys.stderr.write("a library's remark")
            each.close()

timer = QTimer(interval=30, timeout=act)
timer.start()
sys.exit(main(sys.argv[1:]))
"""


def test_it_runs_from_a_shortcut_with_no_console():
    command = [sys.executable, "-c", _WITHOUT_CONSOLE, "--demo", "small"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (ended.returncode, ended.stdout) == (0, ""), ended.stderr
    assert "a library's remark" in (settings_folder() / "window.log").read_text(encoding="utf-8")


@only_linux
def test_with_no_console_an_error_at_the_start_is_shown_in_a_box(tmp_path):
    command = [sys.executable, "-c", _WITHOUT_CONSOLE, str(tmp_path / "absent.toml")]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert ended.returncode == 2
    assert ended.stdout.startswith("box: allon could not start") and "absent.toml" in ended.stdout
