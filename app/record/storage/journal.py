"""The journal: a file that only grows, with one checksummed JSON record on each line."""

import json
import os
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from allon.common.storage import writing

Record = dict[str, Any]

_BODY_START = len('{"crc":"00000000","record":')
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)
_SYNC_EVERY_S = 0.05
"""Every record reaches the system at once, which survives a kill. It is forced on to the disk,
which survives a power cut, unless that was last done within this time."""


@dataclass(frozen=True)
class Contents:
    records: tuple[Record, ...]
    damaged_lines: tuple[int, ...]
    """Lines that fail their checksum, other than one that a kill cut short."""


def encode(record: Mapping[str, object]) -> bytes:
    body = _ENCODER.encode(record).encode()
    return b'{"crc":"%08x","record":%s}\n' % (zlib.crc32(body), body)


def decode(content: bytes) -> Contents:
    lines = [
        (number, _record(line.strip()))
        for number, line in enumerate(content.removeprefix(b"\xef\xbb\xbf").split(b"\n"), 1)
        if line.strip()
    ]
    damaged, at_break = [], not content.endswith(b"\n")
    for number, record in reversed(lines):
        if record is None and not at_break:
            damaged.append(number)
        elif record is not None:
            at_break = record["type"] == "session"
    return Contents(tuple(record for _, record in lines if record), tuple(reversed(damaged)))


class Journal:
    def __init__(self, path: Path) -> None:
        self._path, self._synced = path, 0.0
        with writing(path):
            self._file = path.open("a+b", buffering=0)
            self._file.seek(max(0, path.stat().st_size - 1))
            self._mid_line = self._file.read(1) not in (b"", b"\n")

    def append(self, record: Mapping[str, object]) -> None:
        rest = b"\n" * self._mid_line + encode(record)
        self._mid_line = True
        with writing(self._path):
            while rest:  # a disk that is filling up takes only a part
                rest = rest[self._file.write(rest) :]
            self._mid_line = False
            if record["type"] == "end" or time.monotonic() - self._synced > _SYNC_EVERY_S:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    def close(self) -> None:
        self._file.close()


def _record(line: bytes) -> Record | None:
    body = line[_BODY_START:-1]
    if line != b'{"crc":"%08x","record":%s}' % (zlib.crc32(body), body):
        return None
    try:
        record = json.loads(body)
    except ValueError:
        return None
    return record if isinstance(record, dict) and "type" in record else None
