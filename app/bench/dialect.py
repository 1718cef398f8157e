"""The text beamformer's commands, which a bench file may override one by one."""

from dataclasses import dataclass

from allon.common.settings import Section, setting


@dataclass(frozen=True, kw_only=True)
class TextCommands(Section):
    phase: str = setting("Phase", "Writes the phase codes.", default="PHAS {values}")
    attenuation: str = setting("Attenuation", "Writes the attenuation.", default="ATT {values}")
    enable: str = setting("Enable", "Turns channels on and off.", default="ENAB {values}")
    latch: str = setting("Latch", "Makes the written values active.", default="LATCH")
