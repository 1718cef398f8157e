"""Line icons on a grid of 20 by 20, drawn in any colour."""

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtSvg import QSvgRenderer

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
    "target": "M10 2v4M10 14v4M2 10h4M14 10h4M4.5 10a5.5 5.5 0 1 0 11 0a5.5 5.5 0 1 0-11 0",
    "save": "M10 3v9M6 8.5l4 4 4-4M3.5 14v2.5h13V14",
    "fit": "M3.5 8V3.5H8M12 3.5h4.5V8M16.5 12v4.5H12M8 16.5H3.5V12",
    "close": "M5 5l10 10M15 5L5 15",
    "search": "M3.5 8.5a5 5 0 1 0 10 0a5 5 0 1 0-10 0M12.5 12.5l4 4",
    "tick": "M4.5 10.5l3.5 3.5 7.5-8",
}
_FILLED = ("stop", "play")
_LOGO = '<rect width="20" height="20" rx="4.5" fill="#2160d8"/>' + "".join(
    f'<circle cx="{x}" cy="{y}" r="1.6" fill="white"/>' for x in (5, 10, 15) for y in (5, 10, 15)
)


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
