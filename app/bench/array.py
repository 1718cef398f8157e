"""The array under test: where its elements are, what they can be set to, and which take part."""

import zlib
from collections import Counter
from dataclasses import dataclass

from allon.bench.element_patterns import ElementPatterns
from allon.common.settings import Section, SettingError, setting

MAX_ARRAY_ELEMENTS = 65_536


@dataclass(frozen=True, kw_only=True)
class ArraySettings(Section):
    rows: int | None = setting("Rows", "Rows of a full grid.", default=None, low=1, high=4096)
    columns: int | None = setting(
        "Columns", "Columns of a full grid.", default=None, low=1, high=4096
    )
    pitch_x_mm: float | None = setting(
        "Column pitch", "From one column to the next.", default=None, low=0.01, high=1e5
    )
    pitch_y_mm: float | None = setting(
        "Row pitch", "From one row to the next.", default=None, low=0.01, high=1e5
    )
    positions_mm: tuple[tuple[float, ...], ...] | None = setting(
        "Positions",
        "Instead of a grid: [x, y] of each element, or the name of a CSV file that holds them.",
        default=None,
        low=-1e6,
        high=1e6,
    )
    phase_bits: int | None = setting(
        "Phase bits", "Resolution of the phase shifters.", default=None, low=1, high=12
    )
    phase_states: int | None = setting(
        "Phase states",
        "Instead of <key phase_bits>: any even number of equal steps, such as 72 for 5°.",
        default=None,
        low=2,
        high=4096,
    )
    phase_sign: int = setting(
        "Phase sign", "1 if a higher code leads, -1 if it lags.", default=1, choices=(1, -1)
    )
    attenuator_step_db: float | None = setting(
        "Attenuator step",
        "Leave both attenuator keys out for hardware without attenuators.",
        default=None,
        low=0,
        high=30,
    )
    attenuator_range_db: float | None = setting(
        "Attenuator range", "The largest attenuation.", default=None, low=0, high=120
    )
    element_exponent: float = setting(
        "Element pattern",
        "For predicted patterns only: an element's field falls as cos(angle) to this power.",
        default=0.5,
        low=0,
        high=10,
    )
    patterns: ElementPatterns | None = setting(
        "Surveyed patterns",
        "Each element's own pattern: the name of a file that a survey saved. Default: all alike.",
        default=None,
    )
    active: tuple[int, ...] | None = setting(
        "Active elements",
        "The elements to calibrate, or the name of a file that lists them. Default: all.",
        default=None,
        low=1,
    )
    exclude: tuple[int, ...] = setting(
        "Excluded elements", "Known defects, which stay off.", default=(), low=1
    )

    @property
    def size(self) -> int:
        """Elements in the whole array, active or not."""
        return (
            len(self.positions_mm) if self.positions_mm else (self.rows or 0) * (self.columns or 0)
        )

    @property
    def layout(self) -> str:
        """Where the elements are, in words that differ for another layout."""
        if self.positions_mm:
            places = " ".join(f"{x:z.2f} {y:z.2f}" for x, y in self.positions_mm)
            return f"{self.size} listed positions (checksum {zlib.crc32(places.encode()):08x})"
        return f"{self.rows} x {self.columns} at {self.pitch_x_mm:.4g} x {self.pitch_y_mm:.4g} mm"

    @property
    def levels(self) -> int:
        """The number of phase states, whichever key gives it."""
        return self.phase_states or 1 << (self.phase_bits or 0)

    @property
    def attenuator_steps(self) -> int:
        """The highest attenuator code; 0 without attenuators."""
        if not self.attenuator_step_db or not self.attenuator_range_db:
            return 0
        return int(self.attenuator_range_db / self.attenuator_step_db + 1e-6)

    @property
    def elements(self) -> tuple[int, ...]:
        """The numbers of the elements that are on, in rising order: the columns of every plan."""
        chosen = range(1, self.size + 1) if self.active is None else self.active
        return tuple(sorted(set(chosen) - set(self.exclude)))

    def check(self) -> None:
        self._check_layout()
        self._check_shifters()
        for key, listed in (("active", self.active or ()), ("exclude", self.exclude)):
            if beyond := [number for number in listed if number > self.size]:
                raise SettingError(key, beyond, f"element numbers from 1 to {self.size}")
            if twice := [number for number, count in Counter(listed).items() if count > 1]:
                raise SettingError(key, twice, "listed only once")
        if not self.elements:
            key = "exclude" if self.exclude else "active"
            raise SettingError(key, getattr(self, key), "a list that leaves an element on")

    def _check_layout(self) -> None:
        for key in ("rows", "columns", "pitch_x_mm", "pitch_y_mm"):
            value = getattr(self, key)
            if value is None and not self.positions_mm:
                raise SettingError(
                    key, None, "a positive number, unless <key positions_mm> is given"
                )
            if value is not None and self.positions_mm:
                raise SettingError(key, value, "left out when <key positions_mm> is given")
        for position in self.positions_mm or ():
            if len(position) != 2:
                raise SettingError("positions_mm", position, "a list of [x, y] pairs")
        if self.size > MAX_ARRAY_ELEMENTS:
            raise SettingError("rows", self.rows, f"within {MAX_ARRAY_ELEMENTS} elements in all")

    def _check_shifters(self) -> None:
        if self.phase_bits is None and self.phase_states is None:
            raise SettingError(
                "phase_bits", None, "from 1 to 12, unless <key phase_states> is given"
            )
        if self.phase_bits is not None and self.phase_states is not None:
            raise SettingError(
                "phase_states", self.phase_states, "left out beside <key phase_bits>"
            )
        if self.levels % 2:
            raise SettingError("phase_states", self.phase_states, "an even number")
        step, span = self.attenuator_step_db, self.attenuator_range_db
        if span and not step:
            raise SettingError(
                "attenuator_step_db", step, "above 0 beside <key attenuator_range_db>"
            )
        if step and (span is None or 0 < span < step):
            raise SettingError("attenuator_range_db", span, f"0 or at least one step, {step:g} dB")
