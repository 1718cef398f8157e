"""An operator at the window, who only clicks and types."""

import itertools
import socket
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtGui import QColor, QImage
from PySide6.QtWidgets import QApplication, QMessageBox

from allon.gui.widgets import dialogs
from allon.gui.worker import Setup
from allon.procedures.planning import choose_plan
from allon.sim_profiles.profile import load_profile

PATIENCE_MS = 60_000
FIRST = object()
_SERIALS = itertools.count(1)


class Operator:
    def __init__(self, window, qtbot, monkeypatch):
        self.window, self.app, self.tab = window, window.app, window.calibrate
        self._qtbot, self._monkeypatch = qtbot, monkeypatch
        self.answers("Cancel")
        window.blocked.connect(lambda: QTimer.singleShot(0, window, self._answer_question))

    def click(self, widget):
        assert widget.isVisible() and widget.isEnabled(), self.log
        self._qtbot.mouseClick(widget, Qt.MouseButton.LeftButton)

    def tick(self, box):
        assert box.isVisible() and box.isEnabled()
        self._qtbot.keyClick(box, Qt.Key.Key_Space)

    def type(self, line, text):
        line.selectAll()
        self._qtbot.keyClick(line, Qt.Key.Key_Delete)
        self._qtbot.keyClicks(line, text)

    def press(self, key):
        """On the keyboard, in the dialog that is open or else in the window."""
        front = (self.window, *self.window.dialogs)[-1]
        front.activateWindow()
        self.wait(lambda: QApplication.activeWindow() is front)
        self._qtbot.keyClick(QApplication.focusWidget() or front, key)

    def choose(self, choice, value):
        choice.choose(value)
        assert choice.value == value
        choice.activated.emit(choice.currentIndex())

    def show_tab(self, bar, title):
        index = [bar.tabText(each) for each in range(bar.count())].index(title)
        self._qtbot.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(index).center())
        assert bar.currentIndex() == index

    def picks_file(self, path: Path):
        """The answer to the next file dialogs."""
        self._monkeypatch.setattr(dialogs, "_choose_file", lambda _: (str(path), ""))

    def answers(self, text):
        """Click this button in the next questions, whose words go into the list returned."""
        self._answer, self.asked = text, []
        return self.asked

    def agrees(self):
        return self.answers(FIRST)

    def _answer_question(self):
        box = self.window.dialogs[-1] if self.window.dialogs else None
        if isinstance(box, QMessageBox) and self._answer is not None:
            self.asked.append(box.text())
            role = QMessageBox.ButtonRole.AcceptRole
            agreeing = [each for each in box.buttons() if box.buttonRole(each) == role]
            named = [each for each in box.buttons() if each.text().strip("&") == self._answer]
            chosen = agreeing if self._answer is FIRST else named
            self.click(chosen[0]) if chosen else box.reject()

    def wait(self, condition):
        """In a real event loop, which lets the instruments' thread run."""
        for _ in range(PATIENCE_MS // 20):
            if condition():
                QApplication.processEvents()
                return
            loop = QEventLoop()
            QTimer.singleShot(20, loop.quit)
            loop.exec()
        raise AssertionError(f"Waited in vain. The log:\n{self.log}")

    def wait_until_idle(self):
        app = self.app
        self.wait(lambda: not (app.control.activity or app.opening.busy or app.codes.computing))

    @property
    def log(self):
        return self.window.log.toPlainText()

    @property
    def page(self):
        return self.tab.step(self.tab.current)

    def restores_link(self, chamber):
        """End the injected faults, and wait until the simulated VNA listens again."""
        chamber.heal()
        port = int(chamber.bench.vna.address.split("::")[2])

        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        self.wait(listens)

    def links(self):
        """What the Bench step says of each instrument."""
        chips = self.tab.step("Bench").editor.links.chips.values()
        return [each.text() for each in chips if each.isVisible()]

    def unlocked(self):
        return [each.text() for each in self.tab.sidebar.buttons if each.isEnabled()]

    def go(self, name):
        self.click(next(each for each in self.tab.sidebar.buttons if each.text() == name))
        return self.page

    def next(self):
        self.wait(self.tab.next_button.isEnabled)
        self.click(self.tab.next_button)
        return self.page

    def start_demo(self, profile="small"):
        self.choose(self.page.welcome.profile, profile)
        self.click(self.page.welcome.demo_button)
        self.wait_until_idle()

    def connect_to(self, bench_file):
        self.picks_file(bench_file)
        self.click(self.page.welcome.open_button)
        self.click(self.page.editor.connect_button)
        self.wait_until_idle()

    def use_bench(self, bench, profile=None):
        """Skip to the Measure step, for tests of what comes after it."""
        self.window.show_step("Measure")
        self.app.use_setup(Setup(bench, profile))
        self.app.aligned = True
        self.app.use_plan(
            choose_plan(len(bench.array.elements), bench.array.levels, power_only=bench.power_only)[
                0
            ]
        )

    def use_demo(self, name="small"):
        profile = load_profile(name)
        self.use_bench(profile.bench, profile)

    def reach_measure(self):
        while self.tab.current != "Measure":
            self.next()
        return self.page

    def start_measuring(self, serial=None):
        step = self.reach_measure()
        self.type(step.serial, f"unit-{next(_SERIALS)}" if serial is None else serial)
        self.click(step.panel.start_button)
        self.wait(lambda: not step.checking.busy)
        return step

    def calibrate(self, serial=None):
        self.start_measuring(serial)
        self.wait_until_idle()
        return self.app.run

    def run_step(self, name):
        """Go to a step, press its Start, and wait for the end."""
        step = self.go(name)
        self.wait_until_idle()
        self.click(step.panel.start_button)
        self.wait_until_idle()
        return step

    def choose_taper(self, taper):
        self.choose(self.go("Correction").form.editors["taper"].choice, taper)

    def runs_tab(self, count):
        self.show_tab(self.window.header.tabs, "Runs")
        tab = self.window.runs.page
        self.wait(lambda: len(tab.list.runs) == count)
        return tab

    def close(self):
        self.window.close()
        self.wait(lambda: not self.window.isVisible())


def pixels_near(widget, colour, tolerance=24):
    """How many of the widget's pixels have about this colour."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(-1, 4)[:, :3].astype(int)
    return int((np.abs(pixels - QColor(colour).getRgb()[:3]).max(axis=1) <= tolerance).sum())
