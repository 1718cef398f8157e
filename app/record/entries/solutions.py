"""The results that a run keeps, so that it opens as it was reported and without solving."""

import dataclasses
import json
import zlib
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.echoes.profile import DelayProfile
from allon.calibration.measurement import Measurement
from allon.calibration.result import Result
from allon.calibration.solution import Finding, Solution, Verdict
from allon.calibration.spectrum import Spectrum
from allon.common.arrays import Complexes, Ints
from allon.common.storage import write_file
from allon.record.entries.base import Entry
from allon.record.storage.codec import from_json, to_json
from allon.record.storage.header import read_run_file


@dataclass(frozen=True, eq=False, kw_only=True)
class Solved(Entry):
    """A result was reported. It is in the file of this number, which is never written again."""

    kind = "solution"
    number: int
    """From 1."""
    allon_version: str
    readings: int
    """How many it rests on."""
    verdict: Verdict
    phase_sign: int
    gate_ns: float | None = None
    checksum: int
    """The CRC-32 of the file."""

    @property
    def file_name(self) -> str:
        return f"result-{self.number}.json"

    def as_dict(self) -> dict[str, object]:
        names = ("number", "allon_version", "verdict", "phase_sign", "gate_ns")
        return {name: getattr(self, name) for name in names} | {"solved": self.when.isoformat()}


@dataclass(frozen=True, eq=False, kw_only=True)
class _ResultFile:
    """A Result without what the header and the journal already hold."""

    elements: Ints
    gains: Complexes
    scale: complex
    findings: tuple[Finding, ...]
    solution: Solution
    frequency_hz: float | None
    main_index: int
    band: Spectrum | None
    delay_profile: DelayProfile | None = None
    adds_to_reflection: bool = False


def write_result(folder: Path, number: int, result: Result) -> Solved:
    """Write the file, and return the entry that makes it part of the record."""
    names = (field.name for field in dataclasses.fields(_ResultFile))
    stored = _ResultFile(**{name: getattr(result, name) for name in names})
    content = json.dumps(to_json(stored), separators=(",", ":"), allow_nan=False).encode()
    entry = Solved(
        number=number,
        allon_version=version("allon"),
        readings=result.states,
        verdict=result.verdict,
        phase_sign=result.measurement.phase_sign,
        gate_ns=result.gate_ns,
        checksum=zlib.crc32(content),
    )
    write_file(folder / entry.file_name, content)
    return entry


def read_result(
    folder: Path, entry: Solved, measurement: Measurement, bench: Bench | None
) -> Result | None:
    """The result as it was stored, or None if its file is lost or damaged."""
    try:
        content = read_run_file(folder / entry.file_name).strip()
        if zlib.crc32(content) != entry.checksum:
            return None
        stored = from_json(json.loads(content), _ResultFile)
    except (OSError, ValueError):
        return None
    measurement = dataclasses.replace(measurement, element_numbers=np.array(stored.elements))
    return Result(**vars(stored), measurement=measurement, bench=bench)
