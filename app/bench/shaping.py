"""How the corrections use the attenuators."""

from dataclasses import dataclass

from allon.common.settings import Section, setting

TAPERS = ("none", "taylor", "chebyshev")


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
    taper: str = setting("Taper", "Trades gain for sidelobes.", default="none", choices=TAPERS)
    sidelobe_db: float = setting(
        "Sidelobes",
        "How far below the peak a taper puts them.",
        default=25.0,
        low=14,
        high=80,
        either_sign=True,
    )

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
        if self.taper == "none":
            return text
        return f"{text}; {self.taper.title()} taper for -{self.sidelobe_db:g} dB sidelobes"
