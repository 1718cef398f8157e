"""A measured channel map: where each channel radiates from, against where the bench has it."""

import math

import numpy as np

from allon.calibration.beams.channel_map.result import ChannelMap, bench_channels
from allon.calibration.beams.geometry import positions_mm
from allon.common.units import number_text
from allon.figures.colours import Tone
from allon.figures.description import Figure, TableColumn, TileMap

KEY_CAPTIONS = (
    "Channels that respond",
    "Misplaced",
    "Measured x pitch",
    "Measured y pitch",
    "Scatter of positions",
)
MOST_ARROWS = 16
"""More would cross each other and hide the numbers."""


def map_figure(found: ChannelMap) -> Figure:
    """The bench's map beside the measured one. Each tile bears the number of its channel."""
    places, wired = positions_mm(found.bench.array), bench_channels(found.bench)
    silent = [channel.bench_element for channel in found.channels if channel.dead]
    silent += found.bench.array.exclude
    stated = {channel.bench_element: channel for channel in found.channels if not channel.dead}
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
        "measured": _measured_panel(found, [wired[element - 1] for element in silent]),
    }
    caption = "Channel numbers, seen from the probe."
    if 0 < len(arrows) <= MOST_ARROWS:
        caption += " An arrow leads to a channel's real element."
    return Figure("The bench's channel map and the measured one", panels, caption)


def positions_figure(found: ChannelMap) -> Figure:
    """Where the channels radiate from, on the bench's layout. A wrong pitch shows here."""
    places, title = positions_mm(found.bench.array), "Measured positions"
    live = [channel for channel in found.channels if not channel.dead]
    if not live:
        return Figure(title, {"positions": TileMap(title, empty="No position was measured.")})
    measured = np.array([(channel.x_mm, channel.y_mm) for channel in live])
    dots = np.where(np.isnan(measured), places[[each.bench_element - 1 for each in live]], measured)
    caption = "Each dot is a channel's measured position."
    if np.isnan(measured[:, 1]).all() and np.ptp(places[:, 1]):
        caption += " Heights were not measured: they are the bench's."
    return Figure(title, {"positions": TileMap(title, places, dots_mm=dots)}, caption)


def key_numbers(found: ChannelMap) -> dict[str, str]:
    """The map in a few numbers, by their captions."""
    array, known = found.bench.array, found.outcome != "unknown"
    live = sum(not channel.dead for channel in found.channels)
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
    misplaced = set(found.misplaced)
    rows = [channel for channel in found.channels if channel.bench_element in misplaced]
    now = {channel: element for element, channel in enumerate(found.channel_map or (), 1)}
    return [
        TableColumn("Channel", [row.channel for row in rows], ".0f"),
        TableColumn("Element in the bench", [row.bench_element for row in rows], ".0f"),
        TableColumn("Real element", [now.get(row.channel, math.nan) for row in rows], ".0f"),
        TableColumn("Measured x (mm)", [row.x_mm for row in rows], ".1f"),
        TableColumn("Measured y (mm)", [row.y_mm for row in rows], ".1f"),
    ]


def _measured_panel(found: ChannelMap, silent_channels: list[int]) -> TileMap:
    places, title = positions_mm(found.bench.array), "Channels as measured"
    if found.channel_map is None:
        return TileMap(title, empty="There is no map that is beyond doubt.")
    real = {channel: element for element, channel in enumerate(found.channel_map, 1)}
    texts = {real[each.channel]: str(each.channel) for each in found.channels if not each.dead}
    return TileMap(
        title,
        places,
        tones={element: _tone(found, element, "info") for element in texts},
        crossed=[real[channel] for channel in silent_channels],
        texts=texts,
    )


def _tone(found: ChannelMap, element: int, if_misplaced: Tone) -> Tone:
    if element in found.misplaced:
        return if_misplaced
    return "warn" if found.channel_map is None else "good"


def _pitch_text(scale: float, stated_mm: float | None) -> str:
    if math.isnan(scale):
        return number_text(None)
    return f"{scale:.0%} of stated" if stated_mm is None else f"{scale * stated_mm:.2f} mm"
