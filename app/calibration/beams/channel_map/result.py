"""What a measurement of the wiring found: where each channel's element really is."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.result import message
from allon.calibration.solution import Finding, Verdict, verdict_of
from allon.common.arrays import Floats
from allon.common.errors import InputError

MapOutcome = Literal["right", "wrong", "unknown"]


def bench_channels(bench: Bench) -> tuple[int, ...]:
    """The channel of element 1, of element 2 and so on, as the bench has them."""
    return bench.beamformer.channel_map or tuple(range(1, bench.array.size + 1))


@dataclass(frozen=True, kw_only=True)
class MeasuredChannel:
    """One channel that was switched on. Elements and channels count from 1."""

    channel: int
    bench_element: int
    """The element that the bench gives it."""
    element: int | None = None
    """The element that it really drives. None if that is not known."""
    x_mm: float = math.nan
    y_mm: float = math.nan
    """Where it radiates from, as seen from the probe. NaN where that was not measured."""
    dead: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelMap:
    """The measured wiring of an array, held against the bench on which it was measured."""

    bench: Bench = field(repr=False)
    outcome: MapOutcome
    """Whether the bench's map is right, as far as it was measured."""
    findings: tuple[Finding, ...]
    channel_map: tuple[int, ...] | None = None
    """As `beamformer.channel_map` should be. None if the readings leave any doubt."""
    misplaced: tuple[int, ...] = ()
    """The elements to which the bench gives a wrong channel."""
    channels: tuple[MeasuredChannel, ...] = field(default=(), repr=False)
    scale_x: float = math.nan
    scale_y: float = math.nan
    """The array's measured width and height over the bench's. NaN where not measured."""
    scatter_mm: float = math.nan
    """The rms distance of the channels from their elements, once size and roll are fitted."""

    @property
    def verdict(self) -> Verdict:
        """ "fail" if the bench's map is wrong, or could not be checked."""
        return verdict_of(self.findings, verifiable=True)

    @property
    def pitch_x_mm(self) -> float:
        """The measured column pitch. NaN if it was not measured, or the array is not a grid."""
        return self.scale_x * (self.bench.array.pitch_x_mm or math.nan)

    @property
    def pitch_y_mm(self) -> float:
        """The measured row pitch. NaN if it was not measured, or the array is not a grid."""
        return self.scale_y * (self.bench.array.pitch_y_mm or math.nan)

    @property
    def positions_mm(self) -> Floats:
        """x and y of each of `channels`."""
        return np.array([(channel.x_mm, channel.y_mm) for channel in self.channels]).reshape(-1, 2)

    @property
    def headline(self) -> str:
        """The outcome in one sentence."""
        if self.outcome == "unknown":
            return "The channel map could not be measured."
        if self.outcome == "wrong":
            return "The bench's channel map is wrong."
        unplaced = any(channel.element is None and not channel.dead for channel in self.channels)
        limit = ", as far as it was measured" if unplaced else ""
        return f"The bench's channel map is right{limit}."

    @property
    def can_correct(self) -> bool:
        """Whether there is a map beyond doubt, which `corrected` puts into a bench."""
        return self.channel_map is not None

    @property
    def changed_lines(self) -> list[str]:
        """What the correction changes, as lines of a bench file. Empty if it changes nothing."""
        if self.channel_map is None or (corrected := self.corrected()) is self.bench:
            return []
        lines = ["[beamformer]", f"channel_map = {list(self.channel_map)}"]
        if set(corrected.array.exclude) != set(self.bench.array.exclude):
            lines += ["[array]", f"exclude = {list(corrected.array.exclude)}"]
        return lines

    def is_in(self, bench: Bench) -> bool:
        """Whether this bench has the measured map."""
        return bench_channels(bench) == self.channel_map

    def check_suits(self, bench: Bench) -> None:
        """Raise InputError unless the bench has the same rows and columns, or as many positions."""
        ours, theirs = (
            (array.rows, array.columns, array.size) for array in (self.bench.array, bench.array)
        )
        if ours != theirs:
            raise InputError("This bench has another array than the one whose map was measured.")

    def corrected(self, bench: Bench | None = None) -> Bench:
        """A bench with the measured map.

        A defect goes with its channel, so `array.exclude` is renumbered to keep those off.

        Args:
            bench: The bench to correct. Default: the one on which the map was measured.

        Raises:
            InputError: No map was found, or the bench has another array.
        """
        self.check_suits(bench := bench or self.bench)
        if self.channel_map is None:
            raise InputError("There is no corrected map: the readings leave it in doubt.")
        if self.is_in(bench):
            return bench
        before = bench_channels(bench)
        exclude = [self.channel_map.index(before[number - 1]) + 1 for number in bench.array.exclude]
        wiring = {"channel_map": list(self.channel_map)}
        return bench.changed(array={"exclude": sorted(exclude)}, beamformer=wiring)

    def as_dict(self) -> dict[str, object]:
        """What `allon map --json` prints of it."""
        return {
            "verdict": self.verdict,
            "outcome": self.outcome,
            "channel_map": None if self.channel_map is None else list(self.channel_map),
            "misplaced": list(self.misplaced),
            "pitch_x_mm": self.pitch_x_mm,
            "pitch_y_mm": self.pitch_y_mm,
            "scale_x": self.scale_x,
            "scale_y": self.scale_y,
            "scatter_mm": self.scatter_mm,
            "channels": [vars(channel) for channel in self.channels],
            "warnings": [message(finding) for finding in self.findings],
            "findings": [vars(finding) for finding in self.findings],
        }
