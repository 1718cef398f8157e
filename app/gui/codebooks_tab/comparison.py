"""κ against N for each method, beside the shipped library and the paper's figures."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from PySide6.QtWidgets import QWidget

from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.limits import METHODS
from allon.codebooks.summary import PAPER_KAPPAS, PaperKappas, summarise
from allon.figures.description import Series, Style, TableColumn
from allon.gui.codebooks_tab.generate_panel import method_name, resolution
from allon.gui.plots.plot import Plot
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Choice, label
from allon.gui.widgets.layout import column, form, holder, row
from allon.gui.widgets.table import TableView
from allon.gui.wording import counted

_AXES = ("Elements N", "Condition number κ")
_SHIPPED = "Shipped library"
_PAPER_SIZES = (2, 256)
_PAPER_BY_STATES = {2**bits: figures for bits, figures in PAPER_KAPPAS.items()}
_ABOUT = "κ is how much a codebook can magnify errors in the readings. 1 is the best possible."


class MethodComparison(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._shipped: list[LibraryEntry] = []
        self._own: list[LibraryEntry] = []
        self.resolution = Choice({64: resolution(64)})
        self.whole = Choice({False: "Near κ = 1", True: "Whole range, logarithmic"})
        empty = "Generate codebooks to compare them here."
        self.near_plot = Plot("κ against N", *_AXES, empty=empty)
        self.whole_plot = Plot("κ against N", *_AXES, empty=empty, log_y=True)
        self.summary = TableView()
        choices = form({"Resolution": self.resolution, "Scale": self.whole})
        side = holder(
            column(Card("", choices, label(_ABOUT, "small", wrap=True)), (self.summary, 1))
        )
        side.setFixedWidth(350)
        self.setLayout(row((self.near_plot, 1), (self.whole_plot, 1), side))
        for choice in (self.resolution, self.whole):
            choice.currentIndexChanged.connect(self._draw)

    @property
    def plot(self) -> Plot:
        return self.whole_plot if self.whole.value else self.near_plot

    def show_shipped(self, library: Library) -> None:
        self._shipped = list(library)

    def show_library(self, library: Library) -> None:
        self._own = sorted(library, key=lambda e: (_colour(e.method), e.method, e.padded))
        self._offer_resolutions({self.resolution.value})
        self._draw()

    def show_resolution(self, phase_states: Sequence[int]) -> None:
        """Turn to one of these resolutions, for which codebooks are about to come."""
        if self.resolution.value not in phase_states:
            self._offer_resolutions(set(phase_states))
            self.resolution.choose(phase_states[-1])
            self._draw()

    def _offer_resolutions(self, wanted: set[int]) -> None:
        held = wanted | {entry.phase_states for entry in (*self._shipped, *self._own)}
        self.resolution.offer({states: resolution(states) for states in sorted(held)})

    def _draw(self) -> None:
        states = self.resolution.value
        shipped, own = (
            [entry for entry in entries if entry.phase_states == states]
            for entries in (self._shipped, self._own)
        )
        paper = _PAPER_BY_STATES.get(states)
        self._summarise(shipped, own, paper)
        self.near_plot.setHidden(self.whole.value)
        self.whole_plot.setVisible(self.whole.value)
        if not shipped and not own:
            self.plot.clear()
            return
        kappas = np.array([entry.condition_number for entry in (*shipped, *own)])
        top = float(kappas[np.isfinite(kappas)].max(initial=paper.worst if paper else 1.01))
        if not self.whole.value:
            top = min(top, 1 + 14 / states)  # a little above the rounded Fourier matrix's worst
        unseen = int((kappas > top).sum())
        above = f" ({counted(unseen, 'point')} off the scale)" if unseen else ""
        self.plot.title.setText(f"κ against N at {resolution(states)}{above}")
        behind = [Series(_SHIPPED, *_points(shipped), "points", "trace" if own else 0)]
        series = [*(behind if shipped else []), *_method_series(own), *_paper_series(paper)]
        self.plot.show_series(series, x=_size_span(own), y=(1, top))

    def _summarise(
        self, shipped: list[LibraryEntry], own: list[LibraryEntry], paper: PaperKappas | None
    ) -> None:
        named = [(_SHIPPED, summary) for summary in summarise(shipped)]
        named += [(method_name(each.method, each.padded), each) for each in summarise(own)]
        rows = [(name, summary.sizes, summary.mean, summary.worst) for name, summary in named]
        if paper:
            rows.append(("The paper", _PAPER_SIZES[1] - _PAPER_SIZES[0] + 1, *paper))
        heads = {"Method": "", "Sizes": ".0f", "Mean": ".3f", "Worst": ".3f"}
        self.summary.show_columns(
            [
                TableColumn(title, [line[place] for line in rows], pattern)
                for place, (title, pattern) in enumerate(heads.items())
            ]
        )


def _colour(method: str) -> int:
    return METHODS.index(method) if method in METHODS else len(METHODS)


def _points(entries: Sequence[LibraryEntry]) -> tuple[list[int], list[float]]:
    return [entry.elements for entry in entries], [entry.condition_number for entry in entries]


def _size_span(own: Sequence[LibraryEntry]) -> tuple[float, float] | None:
    """The user's own sizes fill the plot, once there are enough of them."""
    sizes = {entry.elements for entry in own}
    return (min(sizes) - 1, max(sizes) + 1) if len(sizes) > 2 else None


def _method_series(own: Sequence[LibraryEntry]) -> list[Series]:
    series = []
    for (method, padded), entries in groupby(own, lambda entry: (entry.method, entry.padded)):
        name = method_name(method, padded)
        style: Style = "rings" if name.endswith("padded") else "points"
        series.append(Series(name, *_points(list(entries)), style, _colour(method)))
    return series


def _paper_series(paper: PaperKappas | None) -> list[Series]:
    if paper is None:
        return []
    return [
        Series("Paper, mean", _PAPER_SIZES, [paper.mean] * 2, "dashed", "text"),
        Series("Paper, worst", _PAPER_SIZES, [paper.worst] * 2, "dashed", "bad"),
    ]
