"""The physics that a profile can set. Every default is the ideal case."""

from dataclasses import dataclass

from allon.bench.instruments import MOUNTS
from allon.common.settings import Section, SettingError, setting

REFERENCE_POWER_DBM = 10.0
REFERENCE_BANDWIDTH_HZ = 10.0


def _size(label: str, help: str, high: float) -> float:
    size: float = setting(label, help, default=0.0, low=0, high=high)
    return size


@dataclass(frozen=True, kw_only=True)
class Elements(Section):
    gain_sigma_db: float = _size("Gain scatter", "Standard deviation.", 40)
    gain_span_db: float = _size("Gain span", "A further, uniform scatter: its full width.", 120)
    phase_span_deg: float = _size("Phase span", "Full width of a uniform scatter.", 360)
    pattern_exponent: float = _size("Pattern", "The field falls as cos(angle) to this power.", 20)
    patterns: str | None = setting(
        "Embedded patterns", "An .npz file with each element's field over θ and φ.", default=None
    )
    delay_ps: float = _size("Delay", "Common to all elements.", 1e6)
    delay_sigma_ps: float = _size("Delay scatter", "Standard deviation.", 1e6)
    dead: tuple[int, ...] = setting("Dead elements", "They give nothing.", default=(), low=1)
    weak: tuple[int, ...] = setting("Weak elements", "They lose weak_db.", default=(), low=1)
    weak_db: float = setting("Weak by", "What a weak element loses.", default=12.0, low=0, high=200)
    measured: tuple[tuple[float, ...], ...] = setting(
        "Measured gains",
        "Rows of [element, gain_db, phase_deg], or a table's file name. They replace the scatter.",
        default=(),
        low=-1e6,
        high=1e6,
    )

    def check(self) -> None:
        for row in self.measured:
            if len(row) != 3 or not row[0].is_integer() or abs(row[1]) > 400:
                allowed = "rows of [element, gain_db, phase_deg], with gains within ±400 dB"
                raise SettingError("measured", row, allowed)


@dataclass(frozen=True, kw_only=True)
class Shifters(Section):
    """Sizes are standard deviations. Those named `own_` are drawn afresh for each element."""

    bit_phase_deg: float = _size("Bit phase", "Error of each switched bit.", 180)
    bit_gain_db: float = _size("Bit gain", "Error of each switched bit.", 20)
    own_bit_phase_deg: float = _size("Own bit phase", "Error of each switched bit.", 180)
    own_bit_gain_db: float = _size("Own bit gain", "Error of each switched bit.", 20)
    state_phase_deg: float = _size("State phase", "Unrelated from state to state.", 180)
    state_gain_db: float = _size("State gain", "Unrelated from state to state.", 20)
    own_state_phase_deg: float = _size("Own state phase", "Unrelated from state to state.", 180)
    own_state_gain_db: float = _size("Own state gain", "Unrelated from state to state.", 20)
    harmonics: tuple[int, ...] = setting(
        "Harmonics", "A vector modulator's unwanted orders.", default=(), low=-99, high=99
    )
    harmonic_sizes: tuple[float, ...] = setting(
        "Harmonic sizes", "Of each order, beside the wanted one.", default=(), low=0, high=1
    )
    own_harmonic_share: float = _size("Own harmonics", "As a share of harmonic_sizes.", 10)
    measured: tuple[tuple[float, ...], ...] = setting(
        "Measured states",
        "Rows of [state, gain_db, phase_deg] for all elements, rows of [element, state, gain_db, "
        "phase_deg], or a table's file name. They replace the equal steps.",
        default=(),
        low=-1e6,
        high=1e6,
    )

    def check(self) -> None:
        if len(self.harmonics) != len(self.harmonic_sizes):
            allowed = f"as long as harmonics, which has {len(self.harmonics)} items"
            raise SettingError("harmonic_sizes", self.harmonic_sizes, allowed)
        for row in self.measured:
            shaped = len(row) in (3, 4) and len(row) == len(self.measured[0])
            if not shaped or not all(map(float.is_integer, row[:-2])) or abs(row[-2]) > 400:
                allowed = (
                    "rows of [state, gain_db, phase_deg] or rows of "
                    "[element, state, gain_db, phase_deg], with gains within ±400 dB"
                )
                raise SettingError("measured", row, allowed)


@dataclass(frozen=True, kw_only=True)
class Attenuators(Section):
    """A setting of a dB loses slope · a + bend · a² dB in a typical element."""

    slope: float = setting("Slope", "dB lost for each dB set.", default=1.0, low=0, high=10)
    bend: float = setting("Bend", "dB lost for each dB² set.", default=0.0, low=-1, high=1)
    shared_phase_deg_per_db: float = setting(
        "Shared phase shift", "In all elements, for each dB lost.", default=0.0, low=-90, high=90
    )
    step_error: float = _size("Step error", "Scatter over the elements, as a share of the loss.", 1)
    phase_deg_per_db: float = _size("Phase shift", "Scatter over the elements, a dB lost.", 90)


@dataclass(frozen=True, kw_only=True)
class Amplifiers(Section):
    """A transmit amplifier after each attenuator, with Rapp's saturation curve."""

    compression_db: float = _size("Compression", "Of a nominal element, full gain, 10 dBm.", 30)
    smoothness: float = setting("Smoothness", "Rapp's p.", default=2.0, low=0.5, high=10)
    phase_deg_per_db: float = setting(
        "Phase shift", "For each dB of compression.", default=4.0, low=-90, high=90
    )


@dataclass(frozen=True, kw_only=True)
class Coupling(Section):
    """At phase θ a shifter reflects exp(jψ) · (reflection + code_reflection · exp(2jθ))."""

    antennas: str | None = setting(
        "Antennas",
        "A computed array, with its coupling and embedded patterns. Leave out for no coupling.",
        default=None,
        choices=("dipoles-8x8",),
    )
    reflection: float = _size("Reflection", "Of a shifter's output, in every state.", 0.9)
    code_reflection: float = _size("Code reflection", "The part that turns with the code.", 0.9)
    reflection_deg: float | None = setting(
        "Reflection phase",
        "The mean of ψ. Leave out for one that is drawn for each array.",
        default=None,
        low=-360,
        high=360,
    )
    reflection_scatter_deg: float = _size("Reflection scatter", "Of ψ, over the elements.", 360)

    def check(self) -> None:
        if self.reflection + self.code_reflection >= 1:
            allowed = f"below {1 - self.reflection:g}, so that less than everything is reflected"
            raise SettingError("code_reflection", self.code_reflection, allowed)


@dataclass(frozen=True, kw_only=True)
class WiringErrors(Section):
    """Where the signal meant for each element really goes. The bench knows nothing of it."""

    numbering: str = setting(
        "Numbering",
        "The order in which the elements are really wired.",
        default="rows",
        choices=("rows", "columns", "chips", "mirrored", "flipped", "shuffled"),
    )
    swapped: tuple[tuple[int, ...], ...] = setting(
        "Swapped cables",
        "Lists of elements: each one's cable goes to the next, and the last one's to the first.",
        default=(),
        low=1,
    )

    def check(self) -> None:
        for ring in self.swapped:
            if len(ring) < 2 or len(set(ring)) < len(ring):
                raise SettingError("swapped", ring, "lists of two or more different elements")


def _true(label: str, low: float, high: float) -> float | None:
    value: float | None = setting(label, default=None, low=low, high=high)
    return value


@dataclass(frozen=True, kw_only=True)
class Range(Section):
    """The range as it really is. A key that is left out is as the bench states it."""

    distance_m: float | None = _true("Probe distance", 0.001, 1e4)
    ahead_mm: float | None = _true("Array ahead", -1e4, 1e4)
    aside_x_mm: float | None = _true("Array to the right", -1e4, 1e4)
    aside_y_mm: float | None = _true("Array above", -1e4, 1e4)
    boresight_azimuth_deg: float | None = _true("Azimuth zero", -400, 400)
    boresight_elevation_deg: float | None = _true("Elevation zero", -400, 400)
    azimuth_backlash_deg: float | None = _true("Azimuth backlash", 0, 10)
    elevation_backlash_deg: float | None = _true("Elevation backlash", 0, 10)
    mount: str | None = setting("Mount", default=None, choices=MOUNTS)


@dataclass(frozen=True, kw_only=True)
class Room(Section):
    level_db: float = setting(
        "Level", "The reading from one nominal element.", default=-50.0, low=-200, high=60
    )
    leakage: float = _size("Leakage", "Past the array, in units of one element's field.", 1e4)
    ripple_db: float = _size("Ripple", "The quiet zone's peak error in gain.", 20)
    ripple_deg: float = _size("Phase ripple", "The quiet zone's peak error in phase.", 180)
    drift_deg: float = setting("Drift", "Once warm.", default=0.0, low=-3600, high=3600)
    drift_db: float = setting("Gain drift", "Once warm.", default=0.0, low=-60, high=60)
    drift_readings: float = setting(
        "Warm-up", "The drift's time constant, in readings.", default=150.0, low=1
    )
    wander_deg: float = _size("Wander", "The phase's step with each move, as cables bend.", 360)
    echoes: tuple[tuple[float, ...], ...] = setting(
        "Echoes",
        "Rows of [level_db, delay_ns, azimuth_deg, elevation_deg], each against the direct path.",
        default=(),
        low=-1e4,
        high=1e4,
    )

    def check(self) -> None:
        for row in self.echoes:
            if len(row) != 4 or row[0] > 20 or row[1] < 0:
                allowed = (
                    "rows of [level_db, delay_ns, azimuth_deg, elevation_deg], "
                    "with levels up to 20 dB and delays from 0"
                )
                raise SettingError("echoes", row, allowed)


@dataclass(frozen=True, kw_only=True)
class ReceiverErrors(Section):
    snr_db: float | None = setting(
        "Signal to noise",
        "One nominal element above the noise at 10 dBm and 10 Hz. Leave out for no noise.",
        default=None,
        low=-100,
        high=300,
    )
    compression_db: float | None = setting(
        "Compression",
        "The 1 dB point, above one nominal element at 10 dBm. Leave out for a linear receiver.",
        default=None,
        low=-100,
        high=300,
    )
    jitter_db: float = _size("Jitter", "Of the gain, from one reading to the next.", 10)
    random_phase: bool = setting(
        "Random phase", "In each reading, as behind an unlocked frequency converter.", default=False
    )


@dataclass(frozen=True, kw_only=True)
class BenchFaults(Section):
    """Faults that no instrument reports: they show only in the readings."""

    no_signal: bool = setting("No signal", "A cable is off.", default=False)
    ignores_commands: bool = setting("Ignores commands", "The phases never move.", default=False)
    one_state_behind: bool = setting("One state behind", "Each latch acts late.", default=False)
    wrong_phase_sign: bool = setting("Wrong phase sign", "Against the bench's.", default=False)
    compression: bool = setting("Compression", "3 dB at a typical reading.", default=False)
    heavy_drift: bool = setting("Heavy drift", "1.5° a reading, and 2 dB.", default=False)
