"""The instruments of a bench, each with its status."""

from collections.abc import Mapping

from PySide6.QtWidgets import QPushButton, QSizePolicy

from allon.bench.bench import Bench
from allon.bench.instruments import INSTRUMENT_TITLES
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Chip, Line, label
from allon.gui.widgets.layout import add, column, holder, row
from allon.gui.wording import in_window_words
from allon.procedures.hardware.status import LinkStatus


class LinkPanel(Card):
    def __init__(self, *buttons: QPushButton) -> None:
        super().__init__()
        self.chips = {name: Chip() for name in INSTRUMENT_TITLES}
        self.details = {name: Line(role="small") for name in INSTRUMENT_TITLES}
        self._tiles = {}
        for name, title in INSTRUMENT_TITLES.items():
            heading = row(label(title[0].upper() + title[1:], "heading"), self.chips[name], None)
            self._tiles[name] = holder(column(heading, self.details[name], gap=2))
        tiles = ((tile, 1) for tile in self._tiles.values())
        add(self.body, row(*tiles, row(*buttons, gap=6), gap=18))
        self.body.setContentsMargins(14, 8, 12, 8)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def show_links(
        self, bench: Bench | None, links: Mapping[str, LinkStatus], connecting: bool
    ) -> None:
        """`bench` is None while its settings are unfinished."""
        instruments = bench.instruments if bench else {}
        shown = {*(instruments or links or ("vna", "beamformer")), "turntable"}
        for name, chip in self.chips.items():
            settings, link = instruments.get(name), links.get(name)
            detail = link.detail if link else settings.address if settings else ""
            if bench is not None and settings is None:
                chip.say("None", "plain")
                detail = "You point the array by hand."
            elif link is not None and link.connected:
                chip.say("Connected", "good")
            elif connecting:
                chip.say("Connecting…", "info")
            elif link is not None:
                chip.say("Failed", "bad")
                detail = in_window_words(detail)
            else:
                chip.say("Not connected", "plain")
            self.details[name].setText(detail)
            self._tiles[name].setVisible(name in shown)
