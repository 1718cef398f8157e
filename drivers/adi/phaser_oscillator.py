"""The Phaser's local oscillator: an ADF4159 that sees a quarter of the mixers' frequency."""

from typing import Any

from allon.bench.bench import Bench
from allon.common.errors import InstrumentError
from allon.drivers.adi.context import IioContext
from allon.drivers.link import Wiring

_DIVIDER = 4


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
                f"{self._link} was not found: that board has no ADF4159. "
                "Check the address, or leave out receiver.options.phaser."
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
