"""The first page: a demo, a bench of one's own, or readings from another rig."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from allon.bench.file import ready_benches
from allon.gui import wording
from allon.gui.preferences import recall
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Choice, Menu, button, label
from allon.gui.widgets.dialogs import ask_open
from allon.gui.widgets.layout import Item, column, holder, row
from allon.sim_profiles.profile import load_profile, profile_names

_OWN_PROFILE = ""


class Welcome(QWidget):
    demo_wanted = Signal(str)
    file_wanted = Signal(object)
    """A path, or None to ask for one."""
    new_wanted = Signal(str)
    """The name of a ready bench."""
    experiment_wanted = Signal()
    import_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        names = {name: name.title() for name in profile_names()}
        self.profile = Choice(names | {_OWN_PROFILE: "From a file of yours…"})
        self.profile.setAccessibleName("Profile")
        self._about = label(role="small", wrap=True)
        self.demo_button = button("Start the demo", self._start_demo, "primary", symbol="play")
        self.open_button = button("Open a bench file…", lambda: self.file_wanted.emit(None))
        self.new_button = button("New bench", role="menu")
        menu = Menu(self)
        menu.setToolTipsVisible(True)
        for ready in ready_benches():
            start = partial(self.new_wanted.emit, ready.name)
            action = menu.addAction(ready.title.replace("&", "&&"), start)
            action.setToolTip(wording.tooltip(ready.description))
        self.new_button.setMenu(menu)
        self.recent_button = button("", self._reopen, "primary")
        self.experiment_button = button("Repeat the experiment", self.experiment_wanted.emit)
        self.import_button = button("Import readings…", self.import_wanted.emit)
        page = holder(column(*self._introduction(), *self._choices(), gap=12))
        page.setMaximumWidth(980)
        self.setLayout(column((None, 1), row((None, 1), (page, 100), (None, 1)), (None, 2)))
        self.profile.currentIndexChanged.connect(self._describe)
        self._describe()
        self.offer_recent()

    def offer_recent(self) -> None:
        path = Path(recall("bench_file"))
        self.recent_button.setVisible(path.is_file())
        self.recent_button.setText(f"Open {path.name[:28]}".replace("&", "&&"))
        self.recent_button.setToolTip(wording.tooltip(str(path)))

    def _introduction(self) -> list[QWidget]:
        return [
            label("Calibrate a phased array over the air", "hero"),
            label(
                "allon measures the gain and phase of every element with all of them on, "
                "says whether the result can be trusted, and gives you the codes that form a beam.",
                "muted",
                wrap=True,
            ),
        ]

    def _choices(self) -> list[QWidget]:
        demo = _card(
            "Try it without hardware",
            "The whole job on a simulated chamber.",
            column(row((self.profile, 1), self.demo_button), self._about, gap=4),
        )
        own = _card(
            "Use your bench",
            "A bench file holds the array's layout and the instruments' addresses. "
            "A new one starts from a ready bench, and you finish it in a form.",
            row(self.recent_button, self.open_button, self.new_button, None),
        )
        paper = _card(
            "The paper's experiment",
            "Three codebooks on one simulated array, and the beams that each of them gives.",
            row(self.experiment_button, None),
        )
        rig = _card(
            "Readings from another rig",
            "Solve states and readings that your own control code measured.",
            row(self.import_button, None),
        )
        return [
            holder(row((left, 1), (right, 1), gap=12))
            for left, right in ((demo, own), (paper, rig))
        ]

    def _describe(self) -> None:
        name = self.profile.value
        self._about.setText(load_profile(name).description if name else "A profile in TOML.")

    def _start_demo(self) -> None:
        chosen = self.profile.value or ask_open(self, "profiles", "Open a profile", "TOML (*.toml)")
        if chosen:
            self.demo_wanted.emit(str(chosen))

    def _reopen(self) -> None:
        self.file_wanted.emit(Path(recall("bench_file")))


def _card(title: str, text: str, controls: Item) -> Card:
    card = Card(title, label(text, "muted", wrap=True), None, controls)
    card.title.setProperty("role", "subtitle")
    card.body.setContentsMargins(18, 16, 18, 16)
    return card
