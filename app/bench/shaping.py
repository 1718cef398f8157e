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
        "Sidelobes", "How far below the peak a taper puts them.", default=25.0, low=14, high=80
    )

    @property
    def description(self) -> str:
        levelling = f"phase and amplitude, giving up at most {self.max_loss_db:g} dB"
        text = levelling if self.amplitude else "phase only"
        if self.taper == "none":
            return text
        return f"{text}; {self.taper.title()} taper for -{self.sidelobe_db:g} dB sidelobes"
