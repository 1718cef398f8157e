"""Panels that group controls, show key figures or carry a message or a result."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLabel, QPushButton, QSizePolicy, QWidget

from allon.common.errors import InstrumentError
from allon.gui import wording
from allon.gui.look.theme import Tone, set_look
from allon.gui.widgets.controls import Line, button, details_button, label
from allon.gui.widgets.layout import Item, add, column, row, scrolling

Actions = Mapping[str, Callable[[], object]]
"""The texts of buttons, and what each does."""


class Card(QFrame):
    """A titled panel with its items one below the other."""

    def __init__(self, title: str = "", *items: Item) -> None:
        super().__init__()
        self.setObjectName("card")
        self.title = Line(title, "heading")
        self.body = column(self.title, *items, gap=8, margin=12)
        self.setLayout(self.body)
        self.title.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.title.setHidden(not title)


class Figures(QFrame):
    """A row of key figures, each under its caption."""

    def __init__(self, *captions: str) -> None:
        super().__init__()
        self.setObjectName("card")
        self._values: dict[str, QLabel] = {name: Line(role="figure") for name in captions}
        self.notes = {name: Line(role="small") for name in captions}
        tiles = [
            column(Line(name, "small"), self._values[name], self.notes[name], gap=1)
            for name in captions
        ]
        layout = row(*((tile, 1) for tile in tiles), gap=14)
        layout.setContentsMargins(14, 9, 14, 9)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.clear()

    def show_values(self, *values: str) -> None:
        """One for each caption, in order."""
        for shown, value in zip(self._values.values(), values, strict=True):
            shown.setText(value)

    def show_notes(self, *notes: str) -> None:
        """A small line below each value. An empty one takes no room."""
        for shown, note in zip(self.notes.values(), notes, strict=True):
            shown.setText(note)
            shown.setVisible(bool(note))

    def value(self, caption: str) -> str:
        return self._values[caption].text()

    def clear(self) -> None:
        self.show_values(*[wording.UNKNOWN] * len(self._values))
        self.show_notes(*[""] * len(self._values))


class ButtonRow(QWidget):
    """Buttons that come and go. Those that stay on offer are kept, so that no click is lost."""

    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[str, QPushButton] = {}
        self._actions: Actions = {}
        self._row = row(gap=6)
        self.setLayout(self._row)
        self.hide()

    def offer(self, actions: Actions, *, emphasise: bool = False) -> None:
        """`emphasise` makes the first button stand out as the thing to do."""
        self._actions = actions
        if list(actions) != list(self.buttons):
            for old in self.buttons.values():
                old.hide()
                old.deleteLater()
            self.buttons = {name: button(name, partial(self._act, name)) for name in actions}
            add(self._row, *self.buttons.values())
            for each in self.buttons.values():
                each.show()
        for place, shown in enumerate(self.buttons.values()):
            set_look(shown, "role", "primary" if emphasise and place == 0 else "")
        self.setVisible(bool(actions))

    def _act(self, name: str) -> None:
        self._actions[name]()


class Banner(QFrame):
    """A message in the page, with buttons for what can be done about it. Hidden while empty."""

    def __init__(self, *, closable: bool = False) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.heading = label(role="heading", wrap=True)
        self.detail = label(wrap=True)
        self.detail.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._actions = ButtonRow()
        self.whole_fault = label(role="small", wrap=True)
        self.whole_fault.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.details_button = details_button(self.whole_fault)
        words = column(self.heading, self.detail, self.whole_fault, gap=2)
        layout = row((words, 1), self.details_button, self._actions)
        if closable:
            add(layout, button("", self.clear, "quiet", symbol="close", tip="Dismiss"))
        layout.setContentsMargins(12, 8, 10, 8)
        self.setLayout(layout)
        self.hide()

    @property
    def buttons(self) -> dict[str, QPushButton]:
        return self._actions.buttons

    @property
    def text(self) -> str:
        return f"{self.heading.text()} {self.detail.text()}".strip()

    def say(
        self,
        tone: Tone,
        heading: str,
        detail: str = "",
        actions: Actions | None = None,
        *,
        emphasise: bool = False,
        details: str = "",
    ) -> None:
        """`emphasise` makes the first action stand out. `details` wait behind a button."""
        if details != self.whole_fault.text():
            self.whole_fault.setText(details)
            self.details_button.setChecked(False)
        self.details_button.setVisible(bool(details))
        for shown, text in ((self.heading, heading), (self.detail, detail)):
            shown.setText(text)
            shown.setVisible(bool(text))
        self._actions.offer(actions or {}, emphasise=emphasise)
        set_look(self, "tone", tone)
        self.setVisible(bool(heading or detail))

    def report(self, error: Exception, heading: str = "", actions: Actions | None = None) -> None:
        has_details = isinstance(error, InstrumentError) and error.has_details
        details = wording.whole_fault(error) if has_details else ""
        self.say("bad", heading, wording.fault(error), actions, emphasise=True, details=details)

    def clear(self) -> None:
        self.say("plain", "")


class Outcome(NamedTuple):
    word: str
    tone: Tone
    unit: str = ""
    reasons: str = ""
    actions: Actions | None = None


class ResultPanel(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.word, self.unit = label(role="verdict"), Line(role="title")
        self.reasons, self.buttons = label(wrap=True), ButtonRow()
        self.reasons.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        for each in (self.word, self.unit, self.reasons):
            each.setAlignment(Qt.AlignmentFlag.AlignCenter)
        words = column(None, self.word, self.unit, self.reasons, None, gap=6)
        self.setLayout(column((scrolling(words), 1), row(None, self.buttons, None), margin=14))

    def say(self, outcome: Outcome) -> None:
        self.word.setText(outcome.word)
        self.unit.setText(outcome.unit)
        self.reasons.setText(outcome.reasons)
        self.unit.setVisible(bool(outcome.unit))
        self.buttons.offer(outcome.actions or {})
        for widget in (self.word, self):
            set_look(widget, "tone", outcome.tone)
