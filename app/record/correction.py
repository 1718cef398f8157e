"""How the record names a correction: by what was asked for, and by the codes that this gave."""

import hashlib
from dataclasses import dataclass

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import boresight_beam
from allon.calibration.result import Result


@dataclass(frozen=True)
class Correction:
    """Tuning or solving again can give one shaping other codes, and so another correction."""

    shaping: Shaping
    checksum: str
    """Of the boresight beam's phase and attenuator codes. Empty if they are not known."""

    @classmethod
    def of(cls, result: Result, shaping: Shaping) -> "Correction":
        beam = boresight_beam(result, shaping)
        codes = np.array([beam.phase_codes, beam.attenuator_codes], dtype="<i8")
        # Two designs with the same codes at boresight may still differ in their steered beams.
        design = shaping.description.encode() if shaping.is_designed else b""
        return cls(shaping, hashlib.sha256(codes.tobytes() + design).hexdigest()[:12])

    @property
    def flags(self) -> str:
        """The command line's flags that ask for it, whatever the bench file says."""
        shaping = self.shaping
        level = f"--amplitude --max-loss-db {shaping.max_loss_db:g}"
        flags = [] if shaping.is_optimal else [level if shaping.amplitude else "--phase-only"]
        flags.append(f"--taper {shaping.taper}")
        if shaping.taper != "none":
            flags.append(f"--sidelobe-db {shaping.sidelobe_db:g}")
        flags += [f"--null {azimuth:g},{elevation:g}" for azimuth, elevation in shaping.nulls]
        return " ".join(flags)

    def same_codes(self, other: "Correction | None") -> bool:
        return other is not None and bool(self.checksum) and self.checksum == other.checksum

    def same_shaping(self, other: "Correction") -> bool:
        return self.shaping.same_as(other.shaping)
