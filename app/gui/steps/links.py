"""The instruments of a bench, each with its status."""

from collections.abc import Mapping

from PySide6.QtWidgets import QPushButton, QSizePolicy

from allon.bench.bench import Bench
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Chip, Line
from allon.gui.widgets.layout import add, column, row
from allon.procedures.events import LinkStatus

_TITLES = {"vna": "VNA", "beamformer": "Beamformer", "turntable": "Turntable"}


class LinkPanel(Card):
    def __init__(self, connect_button: QPushButton) -> None:
        super().__init__()
        self.chips = {name: Chip() for name in _TITLES}
        self.details = {name: Line(role="small") for name in _TITLES}
        tiles = [
            column(row(Line(title, "heading"), self.chips[name], None), self.details[name], gap=2)
            for name, title in _TITLES.items()
        ]
        add(self.body, row(*((tile, 1) for tile in tiles), connect_button, gap=18))
        self.body.setContentsMargins(14, 8, 12, 8)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def show_links(
        self, bench: Bench | None, links: Mapping[str, LinkStatus], connecting: bool
    ) -> None:
        for name, chip in self.chips.items():
            settings, link = getattr(bench, name, None), links.get(name)
            detail = link.detail if link else getattr(settings, "address", "")
            if bench is not None and settings is None:
                chip.say("None", "plain")
                detail = "You point the array by hand."
            elif link is not None and link.connected:
                chip.say("Connected", "good")
            elif connecting:
                chip.say("Connecting…", "info")
            else:
                chip.say("Failed" if link else "Not connected", "bad" if link else "plain")
            self.details[name].setText(detail)
