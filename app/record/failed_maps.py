"""A channel map that failed stands against its bench, until that is corrected or a map passes.

Runs may be kept anywhere, so the latest map of each bench is noted in the user's settings folder.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from allon.bench.addresses import same_instrument_key
from allon.bench.bench import Bench
from allon.calibration.beams.channel_map.result import ChannelMap, bench_channels
from allon.calibration.beams.geometry import positions_mm
from allon.calibration.solution import Finding
from allon.common.arrays import Floats
from allon.common.remedy import joined, verbatim
from allon.common.storage import make_folder, settings_folder, write_file
from allon.record.entries.channel_maps import MapEnded
from allon.record.run import Run
from allon.record.storage.codec import from_json, to_json

FORMAT_VERSION = 1
_AGAIN = "measure the map again with <job map>. Until then, production tests no unit."


@dataclass(frozen=True, kw_only=True)
class _NotedMap:
    """What a map found. Pairs are for x and y."""

    format_version: int
    run: str
    ended: float
    """Unix seconds."""
    fault: str
    """Empty if the map passed."""
    channel_map: tuple[int, ...] | None
    """The measured one, or the bench's own if only its pitch is wrong. None if it is in doubt."""
    signs: tuple[int, ...] | None
    """The bench's directions, if the array appeared mirrored."""
    bench_size: tuple[float, ...]
    measured_size: tuple[float, ...] | None
    """In millimetres times hertz, if the bench's pitch is wrong. NaN where it was not measured."""
    placed: tuple[int, ...]
    """The misplaced elements whose row and column were both measured."""

    def stands_against(self, bench: Bench) -> bool:
        return bool(self.fault) and not (self._has_wiring(bench) and self._has_pitch(bench))

    def _has_wiring(self, bench: Bench) -> bool:
        """Reversing an axis mirrors the measured map, so the one cure rules out the other."""
        if self.channel_map is None:
            return False
        flips = np.multiply(self.signs or _signs(bench), _signs(bench))
        places = positions_mm(bench.array)
        places = places - places.mean(axis=0)
        images = [np.square(places - place).sum(axis=1).argmin() for place in places * flips]
        return bench_channels(bench) == tuple(self.channel_map[image] for image in images)

    def _has_pitch(self, bench: Bench) -> bool:
        """The measured size is not exact, so it is enough that the bench's error has halved."""
        if self.measured_size is None:
            return True
        now, before = (
            np.nanmax(np.abs(np.divide(size, self.measured_size) - 1))
            for size in (_size(bench), self.bench_size)
        )
        return bool(now < before / 2)


def remember_map(run: Run) -> None:
    """Note what a map found. An unfinished one says nothing, nor does one older than the noted."""
    if (ended := run.latest(MapEnded)) is None:
        return
    found, bench = ended.found, ended.found.bench
    codes = {finding.code for finding in found.findings}
    faults = [f.text for f in found.findings if f.level == "fail" or f.code == "map-pitch"]
    placed = {channel.element for channel in found.channels if np.isfinite(channel.y_mm)}
    path = _path(bench, run.header.profile)
    with suppress(OSError, ValueError):
        before = _read(path)
        if before.ended >= ended.time or not (faults or _clears(found, placed, before)):
            return
    measured_size = _size(bench) * (found.scale_x, found.scale_y)
    noted = _NotedMap(
        format_version=FORMAT_VERSION,
        run=str(run.folder.resolve()),
        ended=ended.time,
        fault=joined(faults),
        channel_map=bench_channels(bench) if found.outcome == "right" else found.channel_map,
        signs=_signs(bench) if "map-mirrored" in codes else None,
        bench_size=tuple(_size(bench)),
        measured_size=tuple(measured_size) if "map-pitch" in codes else None,
        placed=tuple(element for element in found.misplaced if element in placed),
    )
    make_folder(path.parent)
    write_file(path, json.dumps(to_json(noted)))


def map_against(bench: Bench, profile: dict[str, Any] | None) -> Finding | None:
    """The failed map that stands against this bench, if any. `profile` is a demo's."""
    try:
        noted = _read(path := _path(bench, profile))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError):
        text = f"The outcome of this bench's last channel map cannot be read from {path}."
        return Finding("map-failed", "warn", text, f"To be sure of the wiring, {_AGAIN}")
    if not noted.stands_against(bench):
        return None
    cure = "Remove the cause, and"
    if noted.channel_map and noted.measured_size:
        cure = "Correct the bench as that run says, or"
    elif noted.channel_map:
        cure = "Take the corrected map from that run, or "
        cure += "reverse the axis, or" if noted.signs else "move the cables and"
    text = verbatim(f"This bench failed its channel map, in the run {noted.run}. ") + noted.fault
    return Finding("map-failed", "warn", text, f"{cure} {_AGAIN}")


def _clears(found: ChannelMap, placed: set[int | None], before: _NotedMap) -> bool:
    """Whether a map that passed replaces the noted one.

    It must have looked where the fault was. And a fault that the bench's settings have cured stays
    noted, for a copy of the bench file that still has it.
    """
    silent = {channel.bench_element for channel in found.channels if channel.dead}
    unseen = set(before.placed) - placed - silent - set(found.bench.array.exclude)
    return not before.fault or (before.stands_against(found.bench) and not unseen)


def _read(path: Path) -> _NotedMap:
    noted = from_json(json.loads(path.read_bytes()), _NotedMap)
    if noted.format_version > FORMAT_VERSION:
        raise ValueError("a newer allon wrote it")
    return noted


def _path(bench: Bench, profile: dict[str, Any] | None) -> Path:
    """One file for each set of instruments and layout, whatever else a bench file says."""
    chamber = profile or sorted(
        same_instrument_key(settings.address or "") for settings in bench.instruments.values()
    )
    key = json.dumps([chamber, bench.array.rows, bench.array.size], sort_keys=True)
    return settings_folder() / "maps" / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"


def _signs(bench: Bench) -> tuple[int, int]:
    """The directions of x and y in a map. Where only power is read, the phase sign turns both."""
    both, table = bench.array.phase_sign if bench.power_only else 1, bench.turntable
    x_sign = table.azimuth_sign if table else 1
    y_sign = table.elevation_sign if table and table.elevation_axis else 1
    return both * x_sign, both * y_sign


def _size(bench: Bench) -> Floats:
    """The array's width and height times the frequency, which is what a map measures."""
    return np.asarray(np.ptp(positions_mm(bench.array), axis=0) * bench.frequency_hz)
