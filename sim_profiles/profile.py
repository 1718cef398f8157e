"""A profile: a bench, and how the simulated hardware behind it falls short of ideal."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from allon.bench.bench import Bench
from allon.common.errors import InputError
from allon.common.settings import Section, SettingError, setting
from allon.sim_profiles.imperfections import (
    Amplifiers,
    Attenuators,
    BenchFaults,
    Coupling,
    Elements,
    Range,
    ReceiverErrors,
    Room,
    Shifters,
    WiringErrors,
)

VERSION = 3
DEFAULT_PROFILE = "paper"
LIGHT_M_PER_S = 299_792_458.0
MAX_TABLE_ENTRIES = 1 << 24
"""Elements times phase states: every response is held in memory."""

_FOLDER = Path(__file__).parent / "profiles"
_ADDRESSES = {
    "vna": "TCPIP0::127.0.0.1::5025::SOCKET",
    "beamformer": "TCPIP0::127.0.0.1::5026::SOCKET",
    "turntable": "TCPIP0::127.0.0.1::5027::SOCKET",
    "receiver": "TCPIP0::127.0.0.1::5025::SOCKET",
    "source": "TCPIP0::127.0.0.1::5028::SOCKET",
}


@dataclass(frozen=True, kw_only=True)
class Profile(Section):
    """The hardware is built as `bench` describes it: layout, wiring, signs and probe."""

    format_version: int = setting(
        "Version", "Of the profile format.", default=VERSION, choices=(VERSION,)
    )
    description: str = setting("Description", default="")
    seed: int = setting("Seed", "Picks the array and the noise.", default=1, low=0, high=2**53)
    bench: Bench = setting("Bench")
    elements: Elements = setting("Elements", factory=Elements)
    shifters: Shifters = setting("Phase shifters", factory=Shifters)
    attenuators: Attenuators = setting("Attenuators", factory=Attenuators)
    amplifiers: Amplifiers = setting("Amplifiers", factory=Amplifiers)
    coupling: Coupling = setting("Coupling", factory=Coupling)
    wiring: WiringErrors = setting("Wiring", factory=WiringErrors)
    range: Range = setting("Range", factory=Range)
    room: Room = setting("Room", factory=Room)
    receiver: ReceiverErrors = setting("Receiver", factory=ReceiverErrors)
    faults: BenchFaults = setting("Faults", factory=BenchFaults)

    @classmethod
    def from_table(cls, table: Mapping[str, Any], prefix: str = "") -> Self:
        version = table.get("format_version")
        if isinstance(version, int) and version > VERSION:
            raise InputError(
                f"format_version = {version} is not allowed: this allon reads profiles up to "
                f"version {VERSION}. A higher one needs a newer allon."
            )
        if version in (1, 2):  # later versions only add keys
            table = {**table, "format_version": VERSION}
        return super().from_table(_with_addresses(table), prefix)

    @property
    def true_range(self) -> Range:
        """`range`, with what it leaves out taken from the bench."""
        table = self.bench.turntable
        stated = self.bench.probe.as_table() | (table.as_table() if table else {})
        known = {key: value for key, value in stated.items() if key in vars(self.range)}
        return Range.from_table(known | self.range.as_table())

    def check(self) -> None:
        array = self.bench.array
        if array.size * array.levels > MAX_TABLE_ENTRIES:
            allowed = f"at most {MAX_TABLE_ENTRIES // array.size} for {array.size} elements"
            raise SettingError("bench.array.phase_states", array.levels, allowed)
        self._check_numbers("elements.dead", list(self.elements.dead))
        self._check_numbers("elements.weak", list(self.elements.weak))
        if self.elements.measured:
            self._check_cover("elements.measured", [int(row[0]) for row in self.elements.measured])
        if self.shifters.measured:
            self._check_states()
        self._check_wiring()
        if self.coupling.antennas:
            self._check_antennas()

    def _check_wiring(self) -> None:
        array, numbering = self.bench.array, self.wiring.numbering
        for ring in self.wiring.swapped:
            self._check_numbers("wiring.swapped", list(ring))
        if array.positions_mm and numbering not in ("rows", "shuffled"):
            raise SettingError("wiring.numbering", numbering, '"rows" or "shuffled" without a grid')
        if numbering == "chips" and ((array.rows or 0) % 2 or (array.columns or 0) % 2):
            allowed = "another order: 2 x 2 chips need even numbers of rows and columns"
            raise SettingError("wiring.numbering", numbering, allowed)

    def _check_antennas(self) -> None:
        if self.elements.patterns:
            allowed = "left out beside coupling.antennas, which have patterns of their own"
            raise SettingError("elements.patterns", self.elements.patterns, allowed)
        array, half_wave_mm = self.bench.array, LIGHT_M_PER_S * 500 / self.bench.frequency_hz
        pitches_mm = (array.pitch_x_mm or 0, array.pitch_y_mm or 0)
        off_pitch = any(abs(pitch / half_wave_mm - 1) > 0.02 for pitch in pitches_mm)
        if (array.rows, array.columns) != (8, 8) or off_pitch:
            allowed = f"left out, unless the array is 8 x 8 at half a wave, {half_wave_mm:.4g} mm"
            raise SettingError("coupling.antennas", self.coupling.antennas, allowed)

    def _check_numbers(self, key: str, numbers: list[int]) -> None:
        size = self.bench.array.size
        if beyond := [number for number in numbers if not 1 <= number <= size]:
            raise SettingError(key, beyond, f"element numbers from 1 to {size}")

    def _check_cover(self, key: str, numbers: list[int]) -> None:
        self._check_numbers(key, numbers)
        if twice := [number for number, count in Counter(numbers).items() if count > 1]:
            raise InputError(f"{key} lists element {twice[0]} more than once.")
        if missing := sorted(set(self.bench.array.elements) - set(numbers)):
            raise InputError(f"{key} lacks element {missing[0]}: it must hold every active one.")

    def _check_states(self) -> None:
        levels = self.bench.array.levels
        states: dict[tuple[float, ...], list[float]] = {}
        for row in self.shifters.measured:
            states.setdefault(row[:-3], []).append(row[-3])
        for owner, listed in states.items():
            if sorted(listed) != list(range(levels)):
                whose = f" for element {owner[0]:g}" if owner else ""
                raise InputError(
                    f"shifters.measured has {len(listed)} rows{whose}, for states {min(listed):g} "
                    f"to {max(listed):g}: it must hold each state from 0 to {levels - 1} once."
                )
        if () not in states:
            self._check_cover("shifters.measured", [int(owner[0]) for owner in states])


def profile_names() -> list[str]:
    """The profiles that come with allon, the default first."""
    names = (path.stem for path in _FOLDER.glob("*.toml"))
    return sorted(names, key=lambda name: (name != DEFAULT_PROFILE, name))


def load_profile(name_or_path: str | Path) -> Profile:
    """A built-in profile by name, or a TOML file. Tables that the file names are read in."""
    from allon.sim_profiles.profile_file import read_profile_table

    path = _locate(name_or_path)
    table = read_profile_table(path)
    try:
        return Profile.from_table(table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _locate(name_or_path: str | Path) -> Path:
    if name_or_path in profile_names():
        return _FOLDER / f"{name_or_path}.toml"
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    raise InputError(
        f'There is no profile or file "{name_or_path}". '
        f"The built-in profiles are {', '.join(profile_names())}."
    )


def _with_addresses(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """A profile need not give addresses: the chamber chooses its own when it opens."""
    bench = table.get("bench")
    if not isinstance(bench, Mapping):
        return table
    filled = {
        name: {"address": address, **bench[name]}
        for name, address in _ADDRESSES.items()
        if isinstance(bench.get(name), Mapping)
    }
    return {**table, "bench": {**bench, **filled}}
