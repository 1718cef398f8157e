"""The text beamformer: written values wait in registers until they are latched."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from allon.sim_profiles.scene import Registers
from allon.sim_profiles.twins.scpi import ScpiTwin
from allon.sim_profiles.twins.syntax import Call, Rejected

_HEADERS = {"phase": ":PHASe", "attenuation": ":ATTenuation", "enable": ":ENABle"}


class TextBeamformer(ScpiTwin):
    IDENTITY = "allon,Text beamformer,SIMULATED,1.0"
    READING = re.compile("LATCH", re.IGNORECASE)
    KEEPS_PATH = False

    def power_on(self) -> None:
        super().power_on()
        self.written = self.active = Registers.at_power_on(self.scene.bench.array.size)
        self.scene.radiating = self.active

    def declare(self) -> None:
        array = self.scene.bench.array
        highest = {"phase": array.levels - 1, "attenuation": array.attenuator_steps, "enable": 1}
        for name, header in _HEADERS.items():
            self.on(header, partial(self._write, name, highest[name]))
            self.plain(header + "?", partial(self._read, name))
        self.plain(":LATCH", self._latch)

    def _write(self, name: str, highest: int, call: Call) -> None:
        size = len(self.written.phase)
        cells = call.text.split(",") if call.text else []
        if len(cells) != size:
            raise Rejected(-109 if len(cells) < size else -108)
        try:
            values = np.array(list(map(int, cells)), dtype=np.int64)
        except (ValueError, OverflowError):
            raise Rejected(-104) from None
        if values.min() < 0 or values.max() > highest:
            raise Rejected(-222)
        self.written = replace(self.written, **{name: values})

    def _read(self, name: str) -> str:
        return ",".join(map(str, getattr(self.active, name).tolist()))

    def _latch(self) -> None:
        """Bench faults lie behind the registers, so reading those back does not reveal them."""
        if self.suffers("error"):
            raise Rejected(-240)
        faults = self.scene.physics.faults
        radiating = self.active if faults.one_state_behind else self.written
        if faults.ignores_commands:
            radiating = replace(radiating, phase=self.scene.radiating.phase)
        self.active, self.scene.radiating = self.written, radiating
