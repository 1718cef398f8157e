"""The text beamformer: written values wait in registers until they are latched."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from allon.sim_profiles.scene import Registers
from allon.sim_profiles.twins.scpi import ScpiTwin
from allon.sim_profiles.twins.syntax import Call, CommandError

_NORMAL_LIST = re.compile("(?:(?:[1-9][0-9]{0,4}+|0)(?:,(?!$)|$))++")
_HEADERS = {"phase": ":PHASe", "attenuation": ":ATTenuation", "enable": ":ENABle"}


class TextBeamformerTwin(ScpiTwin):
    IDENTITY = "allon,Text beamformer,SIMULATED,1.0"
    READING = re.compile("LATCH", re.IGNORECASE)
    KEEPS_PATH = False

    def power_on(self) -> None:
        super().power_on()
        self.written = self.active = Registers.at_power_on(self.scene.bench.array.size)
        self.scene.radiating = self.active
        # Keeping the lists as text too makes reading them back cost nothing.
        self._written_text = {
            name: ",".join(map(str, getattr(self.active, name))) for name in _HEADERS
        }
        self._active_text = dict(self._written_text)

    def declare(self) -> None:
        array = self.scene.bench.array
        highest = {"phase": array.levels - 1, "attenuation": array.attenuator_steps, "enable": 1}
        for name, header in _HEADERS.items():
            self.on(header, partial(self._write, name, highest[name]))
            self.on_bare(header + "?", partial(self._read, name))
        self.on_bare(":LATCH", self._latch)

    def _write(self, name: str, highest: int, call: Call) -> None:
        size, count = len(self.written.phase), call.text.count(",") + bool(call.text)
        if count != size:
            raise CommandError(-109 if count < size else -108)
        text = call.text if _NORMAL_LIST.fullmatch(call.text) else _normalised(call.text)
        values = np.fromstring(text, dtype=np.int64, sep=",")
        if values.max() > highest:
            raise CommandError(-222)
        self.written = replace(self.written, **{name: values})
        self._written_text[name] = text

    def _read(self, name: str) -> str:
        return self._active_text[name]

    def _latch(self) -> None:
        """Bench faults lie behind the registers, so reading those back does not reveal them."""
        if self.suffers("error"):
            raise CommandError(-240)
        faults = self.scene.physics.faults
        radiating = self.active if faults.one_state_behind else self.written
        if faults.ignores_commands:
            radiating = replace(radiating, phase=self.scene.radiating.phase)
        self.active, self.scene.radiating = self.written, radiating
        self._active_text = dict(self._written_text)


def _normalised(text: str) -> str:
    try:
        values = [int(cell) for cell in text.split(",")]
    except ValueError:
        raise CommandError(-104) from None
    if not all(0 <= value < 100_000 for value in values):
        raise CommandError(-222)
    return ",".join(map(str, values))
