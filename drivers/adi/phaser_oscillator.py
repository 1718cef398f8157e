"""The Phaser's local oscillator: an ADF4159 that sees a quarter of the mixers' frequency."""

import math
from typing import Any

from allon.bench.bench import Bench
from allon.common.errors import InstrumentError
from allon.common.units import frequency_text
from allon.drivers.adi.context import IioContext
from allon.drivers.link import Wiring

PHASER_IF_HZ = 2.2e9
_LOWEST_IF_HZ, _IF_STEP_HZ = 1.8e9, 0.1e9
_HIGHEST_HZ = 12.725e9
"""The most that Analog Devices' scripts ask for. Above it the oscillator is not known to lock."""
HIGHEST_SIGNAL_HZ = _HIGHEST_HZ - _LOWEST_IF_HZ
_DIVIDER = 4


def highest_if_hz(signal_hz: float) -> float:
    """The usual IF, lowered in steps until the oscillator, at signal + IF, is within its range."""
    if signal_hz > HIGHEST_SIGNAL_HZ:
        raise InstrumentError(
            f"The Phaser's oscillator cannot serve a signal above "
            f"{frequency_text(HIGHEST_SIGNAL_HZ)}.",
            advice="Check <key frequency_hz>.",
        )
    excess_hz = max(signal_hz + PHASER_IF_HZ - _HIGHEST_HZ, 0)
    return PHASER_IF_HZ - _IF_STEP_HZ * math.ceil(excess_hz / _IF_STEP_HZ)


class PhaserOscillator:
    """It sits on the same Raspberry Pi as the ADAR1000s, so it has the beamformer's address."""

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        settings = bench.beamformer
        self._link = IioContext("Phaser's oscillator", settings.address, settings.timeout_s, wiring)
        self._channel: Any = None
        self._operators: dict[str, str] = {}

    def connect(self) -> None:
        self.close()
        device = self._link.open().find_device("adf4159")
        self._channel = device and device.find_channel("altvoltage0", True)
        if self._channel is None:
            self.close()
            raise InstrumentError(
                f"{self._link} was not found: that board has no ADF4159.",
                advice="Check the address, or leave out receiver.options.phaser.",
            )

    def close(self) -> None:
        self._channel = None
        self._link.close()

    def prepare(self) -> None:
        """Remember the operator's settings, and end any ramp that a radar script left running."""
        with self._link.exchange("read its settings"):
            # Writing powerdown sends all the registers, so it comes last.
            names = ("frequency", "ramp_mode", "powerdown")
            self._operators = self._operators or {n: self._channel.attrs[n].value for n in names}
        self._write({"ramp_mode": "disabled"})

    def tune(self, frequency_hz: float) -> None:
        self._write({"frequency": str(round(frequency_hz / _DIVIDER)), "powerdown": "0"})

    def restore(self) -> None:
        if self._operators:
            self._write(self._operators)
            self._operators = {}

    def _write(self, values: dict[str, str]) -> None:
        with self._link.exchange(f"set {', '.join(f'{k} = {v}' for k, v in values.items())}"):
            for name, value in values.items():
                self._channel.attrs[name].value = value
