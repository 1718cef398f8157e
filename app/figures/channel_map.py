"""A measured channel map: where each channel radiates from, against where the bench has it."""

import math

import numpy as np

from allon.calibration.beams.channel_map import ChannelMap, bench_channels
from allon.calibration.beams.geometry import positions_mm
from allon.common.units import number_text
from allon.figures.colours import Tone
from allon.figures.description import Figure, TileMap
from allon.figures.tables import TableColumn

KEY_CAPTIONS = (
    "Channels that respond",
    "Misplaced",
    "Pitch across (stated)",
    "Pitch down (stated)",
    "Scatter of positions",
)
MOST_ARROWS = 16
"""More would cross each other and hide the numbers."""


def map_figure(found: ChannelMap) -> Figure:
    """The bench's map beside the measured one. Each tile bears the number of its channel."""
    places, wired = positions_mm(found.bench.array), bench_channels(found.bench)
    silent = [each.bench_element for each in found.channels if each.dead]
    silent += found.bench.array.exclude
    stated = {each.bench_element: each for each in found.channels if not each.dead}
    moved = [each for each in stated.values() if each.element not in (None, each.bench_element)]
    arrows = [[*places[each.bench_element - 1], *places[(each.element or 0) - 1]] for each in moved]
    panels = {
        "bench": TileMap(
            "Channels as the bench has them",
            places,
            tones={element: _tone(found, element, "bad") for element in stated},
            crossed=silent,
            texts={element: str(wired[element - 1]) for element in stated},
            arrows_mm=np.array(arrows if len(arrows) <= MOST_ARROWS else []).reshape(-1, 4),
        ),
        "measured": _measured_panel(found, [wired[each - 1] for each in silent]),
    }
    caption = "Seen from the probe. Each dot is a channel's measured position."
    if 0 < len(arrows) <= MOST_ARROWS:
        caption += " An arrow leads to a channel's real element."
    if any(np.isnan(each.y_mm) for each in stated.values()) and np.ptp(places[:, 1]):
        caption += " Heights were not measured: they are the bench's."
    return Figure("The bench's channel map and the measured one", panels, caption)


def key_numbers(found: ChannelMap) -> dict[str, str]:
    """The map in a few numbers, by their captions."""
    array, known = found.bench.array, found.outcome != "unknown"
    live = sum(not each.dead for each in found.channels)
    values = (
        f"{live} of {len(found.channels)}" if found.channels else "?",
        str(len(found.misplaced)) if known else "?",
        _pitch_text(found.scale_x, array.pitch_x_mm),
        _pitch_text(found.scale_y, array.pitch_y_mm),
        number_text(found.scatter_mm, 2, " mm"),
    )
    return dict(zip(KEY_CAPTIONS, values, strict=True))


def misplaced_columns(found: ChannelMap) -> list[TableColumn]:
    """One row for each channel that the bench gives to a wrong element."""
    rows = [each for each in found.channels if each.bench_element in set(found.misplaced)]
    now = {channel: element for element, channel in enumerate(found.channel_map or (), 1)}
    return [
        TableColumn("Channel", [each.channel for each in rows], ".0f"),
        TableColumn("Element in the bench", [each.bench_element for each in rows], ".0f"),
        TableColumn("Real element", [now.get(each.channel, math.nan) for each in rows], ".0f"),
        TableColumn("Measured x (mm)", [each.x_mm for each in rows], ".1f"),
        TableColumn("Measured y (mm)", [each.y_mm for each in rows], ".1f"),
    ]


def _measured_panel(found: ChannelMap, silent_channels: list[int]) -> TileMap:
    places, title = positions_mm(found.bench.array), "Channels as measured"
    if not found.channels:
        return TileMap(title, empty="No position could be measured.")
    live = [each for each in found.channels if not each.dead]
    dots = np.array([(each.x_mm, each.y_mm) for each in live])
    dots = np.where(np.isnan(dots), places[[each.bench_element - 1 for each in live]], dots)
    real = {channel: element for element, channel in enumerate(found.channel_map or (), 1)}
    texts = {real[each.channel]: str(each.channel) for each in live if real}
    return TileMap(
        title,
        places,
        tones={element: _tone(found, element, "info") for element in texts},
        crossed=[real[each] for each in silent_channels if real],
        texts=texts,
        dots_mm=dots,
    )


def _tone(found: ChannelMap, element: int, if_misplaced: Tone) -> Tone:
    if found.outcome == "unknown":
        return "warn"
    return if_misplaced if element in found.misplaced else "good"


def _pitch_text(scale: float, stated_mm: float | None) -> str:
    if math.isnan(scale):
        return number_text(None)
    return f"{scale:.0%}" if stated_mm is None else f"{scale * stated_mm:.2f} ({stated_mm:.2f}) mm"
