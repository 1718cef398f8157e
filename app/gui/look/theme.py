"""The light and the dark look, and line icons in any colour."""

from dataclasses import asdict, dataclass
from pathlib import Path
from string import Template
from typing import Literal

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication, QWidget

from allon.figures.colours import SERIES, Colour

THEMES = ("system", "light", "dark")
Tone = Literal["plain", "info", "good", "warn", "bad", "alarm"]
NEUTRAL = "#7d899a"
"""Legible on both the light and the dark background."""

_PATHS = {
    "stop": "M5.5 5.5h9v9h-9z",
    "play": "M6.5 4.5l9 5.5-9 5.5z",
    "pause": "M7 4.5v11M13 4.5v11",
    "left": "M16 10H4m5-5l-5 5 5 5",
    "right": "M4 10h12m-5-5l5 5-5 5",
    "up": "M10 16V4M5 9l5-5 5 5",
    "down": "M10 4v12m-5-5l5 5 5-5",
    "save": "M10 3v9M6 8.5l4 4 4-4M3.5 14v2.5h13V14",
    "fit": "M3.5 8V3.5H8M12 3.5h4.5V8M16.5 12v4.5H12M8 16.5H3.5V12",
    "close": "M5 5l10 10M15 5L5 15",
    "search": "M3.5 8.5a5 5 0 1 0 10 0a5 5 0 1 0-10 0M12.5 12.5l4 4",
}
_FILLED = ("stop", "play")
_LOGO = '<rect width="20" height="20" rx="4.5" fill="#2160d8"/>' + "".join(
    f'<circle cx="{x}" cy="{y}" r="1.6" fill="white"/>' for x in (5, 10, 15) for y in (5, 10, 15)
)


@dataclass(frozen=True, kw_only=True)
class Colours:
    """One look. The style sheet names these fields."""

    page: str
    card: str
    field: str
    hover: str
    line: str
    edge: str
    text: str
    muted: str
    faint: str
    trace: str
    """Many faint curves in a plot."""
    accent: str
    accent_hover: str
    alarm: str
    info: str
    info_tint: str
    good: str
    good_tint: str
    warn: str
    warn_tint: str
    bad: str
    bad_tint: str
    series: tuple[str, ...]

    def ink(self, colour: Tone | Colour) -> str:
        """For text and lines: a tone, a role, or a place in the series colours."""
        if isinstance(colour, int):
            return self.series[colour % len(self.series)]
        return self.muted if colour == "plain" else str(getattr(self, colour))

    def tint(self, tone: Tone) -> str:
        """The pale ground that goes with a tone."""
        return str(getattr(self, f"{tone}_tint", self.line))


LIGHT = Colours(
    page="#f3f5f8",
    card="#ffffff",
    field="#ffffff",
    hover="#e9edf3",
    line="#e0e5ec",
    edge="#c5cdd8",
    text="#1a2230",
    muted="#586476",
    faint="#9aa4b2",
    trace="#8793a4",
    accent="#2160d8",
    accent_hover="#1a4fb6",
    alarm="#cf2a2a",
    info="#1c56c4",
    info_tint="#e6eefd",
    good="#13733c",
    good_tint="#e1f4e8",
    warn="#8a5200",
    warn_tint="#fdf0d3",
    bad="#b82020",
    bad_tint="#fde7e7",
    series=SERIES,
)
DARK = Colours(
    page="#12161d",
    card="#1b212b",
    field="#141920",
    hover="#28303d",
    line="#2a323f",
    edge="#414c5d",
    text="#e5e9f0",
    muted="#9ba7b8",
    faint="#626e80",
    trace="#aab6c8",
    accent="#3574ea",
    accent_hover="#4c86f2",
    alarm="#d83838",
    info="#8ab4ff",
    info_tint="#1b2c4b",
    good="#62d391",
    good_tint="#163225",
    warn="#f3bd56",
    warn_tint="#392d13",
    bad="#ff8d8d",
    bad_tint="#411d20",
    series=("#6aa2ff", "#ffa44d", "#3fd0ae", "#f07fd4", "#ab98ff", "#d6c060", "#62d2f5", "#ff7b7b"),
)


def colours() -> Colours:
    """The colours of the look that is now in use."""
    return DARK if QApplication.palette().window().color().lightness() < 128 else LIGHT


def apply_theme(choice: str = "system") -> None:
    """Style the whole application. Widgets that paint themselves get a StyleChange event."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    system_is_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    chosen = DARK if choice == "dark" or (choice != "light" and system_is_dark) else LIGHT
    folder = Path(__file__).parent
    template = Template((folder / "style.qss").read_text(encoding="utf-8"))
    sheet = template.substitute(asdict(chosen), folder=folder.as_posix())
    if sheet == application.styleSheet():
        return
    if application.styleSheet():
        application.setStyleSheet("")  # five times quicker than replacing one sheet by another
    else:
        application.setStyle("Fusion")
    application.setPalette(_palette(chosen))
    application.setStyleSheet(sheet)


def set_look(widget: QWidget, name: str, value: str) -> None:
    """Change a property that the style sheet selects on, such as `tone` or `role`."""
    if widget.property(name) == value:
        return
    widget.setProperty(name, value)
    for part in (widget, *widget.findChildren(QWidget)):
        part.style().unpolish(part)
        part.style().polish(part)


def _palette(chosen: Colours) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(chosen.card), QColor(chosen.page))
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), chosen.text),
        ((role.Base, role.Button, role.ToolTipBase), chosen.card),
        ((role.Window, role.AlternateBase), chosen.page),
        ((role.Highlight, role.Link, role.Accent), chosen.accent),
        ((role.HighlightedText,), "#ffffff"),
        ((role.PlaceholderText,), chosen.faint),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for member in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, member, QColor(chosen.faint))
    return palette


def icon(name: str, colour: str = NEUTRAL) -> QIcon:
    drawn = QIcon(_pixmap(_shape(name, colour)))
    drawn.addPixmap(_pixmap(_shape(name, NEUTRAL)), QIcon.Mode.Disabled)
    return drawn


def logo() -> QIcon:
    return QIcon(_pixmap(_LOGO, 128))


def _shape(name: str, colour: str) -> str:
    return (
        f'<path d="{_PATHS[name]}" fill="{colour if name in _FILLED else "none"}" '
        f'stroke="{colour}" stroke-width="1.8" stroke-linecap="round" stroke-linejoin="round"/>'
    )


def _pixmap(shapes: str, size: int = 48) -> QPixmap:
    picture = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 20">{shapes}</svg>'
    pixmap = QPixmap(size, size)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        QSvgRenderer(QByteArray(picture.encode())).render(painter)
    return pixmap
