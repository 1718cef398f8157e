"""How a correction shapes the beam: levelling, a taper and nulls."""

from dataclasses import dataclass

from allon.common.settings import Section, SettingError, setting

TAPERS = ("none", "taylor", "chebyshev", "optimal")


@dataclass(frozen=True, kw_only=True)
class Shaping(Section):
    amplitude: bool = setting(
        "Level the amplitudes", "Off corrects phase only, which gives the most gain.", default=False
    )
    max_loss_db: float = setting(
        "Levelling may cost",
        "The most gain that levelling may give up. A taper's own loss comes on top.",
        default=3.0,
        low=0,
        high=60,
    )
    taper: str = setting(
        "Taper",
        "Trades gain for sidelobes. The optimal one is designed for this unit, and needs no "
        "levelling.",
        default="none",
        choices=TAPERS,
    )
    sidelobe_db: float = setting(
        "Sidelobes",
        "How far below the peak a taper puts them.",
        default=25.0,
        low=14,
        high=80,
        either_sign=True,
    )
    nulls: tuple[tuple[float, ...], ...] = setting(
        "Nulls",
        "The azimuth and elevation of each, in degrees. A null holds for one beam, frequency and "
        "temperature.",
        default=(),
        low=-90,
        high=90,
    )

    def check(self) -> None:
        if any(len(null) != 2 for null in self.nulls):
            raise SettingError("nulls", self.nulls, "a list of [azimuth, elevation] pairs")
        # One order and no repeats, so that the same nulls make the same correction.
        nulls = {(azimuth + 0.0, elevation + 0.0) for azimuth, elevation in self.nulls}
        object.__setattr__(self, "nulls", tuple(sorted(nulls)))

    @property
    def is_optimal(self) -> bool:
        """Whether the taper is designed for the unit. The settings of levelling are then unused."""
        return self.taper == "optimal"

    @property
    def is_designed(self) -> bool:
        """Whether an optimiser chooses the codes."""
        return self.is_optimal or bool(self.nulls)

    @property
    def uses_attenuators(self) -> bool:
        """False for a correction of phase only."""
        return self.amplitude or self.taper != "none"

    def same_as(self, other: "Shaping") -> bool:
        """Whether both give the same beam: a setting that is not in use does not count."""
        return self.description == other.description

    @property
    def description(self) -> str:
        """The settings that are in use, as a phrase."""
        levelling = f"phase and amplitude, levelling costs at most {self.max_loss_db:g} dB"
        text = levelling if self.amplitude else "phase only"
        taper = f"taper for -{self.sidelobe_db:g} dB sidelobes"
        if self.is_optimal:
            text = f"optimal {taper}"
        elif self.taper != "none":
            text += f"; {self.taper.title()} {taper}"
        if self.nulls:
            places = ", ".join(
                f"({azimuth:g}°, {elevation:g}°)" for azimuth, elevation in self.nulls
            )
            text += f"; {'nulls' if len(self.nulls) > 1 else 'null'} at {places}"
        return text
