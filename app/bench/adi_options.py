"""The `options` tables of the drivers for Analog Devices hardware."""

from dataclasses import dataclass

from allon.common.settings import Section, SettingError, setting

CHANNELS_PER_CHIP = 4


@dataclass(frozen=True, kw_only=True)
class Adar1000Options(Section):
    chips: tuple[str, ...] = setting(
        "Chips", "Their labels in the device tree. Channels 1 to 4 are the first chip's."
    )
    direction: str = setting(
        "Direction", "The path to calibrate.", default="rx", choices=("rx", "tx")
    )

    def check(self) -> None:
        labels = {chip.lower() for chip in self.chips}
        if not self.chips or len(labels) < len(self.chips):
            raise SettingError("chips", self.chips, 'different labels, such as ["BEAM0", "BEAM1"]')


@dataclass(frozen=True, kw_only=True)
class PlutoOptions(Section):
    phaser: bool = setting(
        "On a Phaser",
        "Add both receive channels, and tune the Phaser's oscillator at the beamformer's address.",
        default=False,
    )
    gain_db: int = setting("Gain", "Fixed, on each channel.", default=6, low=-3, high=71)
