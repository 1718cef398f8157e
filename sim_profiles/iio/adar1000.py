"""A board of ADAR1000s under Linux, with the Phaser's oscillator.

As on the real board, an attribute reads back what was written, whether or not it was latched.
"""

import re
from dataclasses import replace

import numpy as np

from allon.bench.driver_options import CHANNELS_PER_CHIP, Adar1000Options
from allon.sim_profiles.iio.iiod import WRITE_ONLY, AttributeOwner, IioChannel, IioDevice, IiodTwin
from allon.sim_profiles.scene import Registers

_STEP_DEG = 2.8125
_STATES = 128
_ATTENUATOR_DB = 15.0
_DECIMAL = re.compile(r"(-?\d+)(\.\d*)?")
_OFF_AT_POWER_ON = (
    *("rx_en", "tx_en", "tr_spi", "tr_source", "sequencer_enable", "bias_enable", "bias_ctrl"),
    *("lna_bias_on", "lna_bias_off", "lna_bias_out_enable"),
)
_CHIP = (
    dict.fromkeys(_OFF_AT_POWER_ON, "0")
    | dict.fromkeys(("beam_mem_enable", "bias_mem_enable", "common_mem_enable"), "1")
    | dict.fromkeys(("reset", "rx_load_spi", "tx_load_spi"), WRITE_ONLY)
)
_RECEIVE = {"attenuation": "0", "hardwaregain": "0", "phase": "0.000000", "powerdown": "1"}
_TRANSMIT = _RECEIVE | {"pa_bias_on": "0", "pa_bias_off": "0"}
_HIGHEST_LOCK_HZ = 12.725e9
_OSCILLATOR = {"frequency": "3000000000", "powerdown": "0", "ramp_mode": "disabled"}


def loss_db(gain_code: int, attenuator: bool) -> float:
    """Below full gain. This simulated chip is up to 1 dB from Analog Devices' fitted curve."""
    amplitude = 0.1 + 0.9 * (gain_code / 127) ** 0.95
    return float(-20 * np.log10(amplitude)) + (_ATTENUATOR_DB if attenuator else 0.0)


class Adar1000Twin(IiodTwin):
    IDENTITY = "SIMULATED Raspberry Pi"
    MODEL_ATTRIBUTE = "hw_carrier"
    READING = re.compile("_load_spi")

    def power_on(self) -> None:
        """Unconfigured, so that nothing passes until the board's start-up script has run."""
        bench = self.scene.bench
        options = Adar1000Options.from_table(bench.beamformer.options, "beamformer.options.")
        self._direction = options.direction
        self.chips = [_chip(index, label) for index, label in enumerate(options.chips)]
        self._oscillator = IioChannel("altvoltage0", True, dict(_OSCILLATOR))
        self.devices = [IioDevice("adf4159", channels=[self._oscillator]), *self.chips]
        count = CHANNELS_PER_CHIP * len(self.chips)
        self.latched = [dict(_RECEIVE) for _ in range(count)]
        """Each channel's attributes in the bench's direction, as they were at its last latch."""
        self._acting = list(self.latched)
        self._radiate()

    def set_up_for_operator(self) -> None:
        """As Analog Devices' start-up leaves it: full gain codes, but the attenuators still in."""
        for chip in self.chips:
            transmit = str(int(self._direction == "tx"))
            chip.attributes |= {f"{self._direction}_en": "1", "tr_spi": transmit}
            chip.attributes |= {"beam_mem_enable": "0", "bias_mem_enable": "0"}
            for channel in self._channels(chip):
                channel.attributes |= {"hardwaregain": "127", "powerdown": "0"}
            self._latch(chip)
        self._radiate()

    @property
    def oscillator_hz(self) -> float | None:
        """At the mixers; None while it is off, ramping, or beyond where it is known to lock."""
        values = self._oscillator.attributes
        steady = values["powerdown"] == "0" and values["ramp_mode"] == "disabled"
        frequency_hz = 4.0 * int(values["frequency"])
        return frequency_hz if steady and frequency_hz <= _HIGHEST_LOCK_HZ else None

    def stored(self, target: AttributeOwner, value: str) -> str:
        if target.name == "ramp_mode":
            return value
        if target.name == "phase":
            return _stored_phase(value)
        number = int(value) % 128 if target.name == "hardwaregain" else int(value)
        if target.name == "reset":
            fresh = _chip(0, "")
            target.device.attributes, target.device.channels = fresh.attributes, fresh.channels
        elif target.name == f"{self._direction}_load_spi":
            self._latch(target.device)
        elif target.attributes[target.name] != WRITE_ONLY:
            target.attributes[target.name] = str(number)
        if target.name not in ("hardwaregain", "attenuation", "frequency"):
            self._radiate()
        return str(number)

    def _channels(self, chip: IioDevice) -> list[IioChannel]:
        return [channel for channel in chip.channels if channel.output == (self._direction == "tx")]

    def _latch(self, chip: IioDevice) -> None:
        faults, first = self.scene.physics.faults, CHANNELS_PER_CHIP * self.chips.index(chip)
        for index, channel in enumerate(self._channels(chip), start=first):
            before, self.latched[index] = self.latched[index], dict(channel.attributes)
            acting = before if faults.one_state_behind else self.latched[index]
            if faults.ignores_commands:
                acting = acting | {"phase": self._acting[index]["phase"]}
            self._acting[index] = acting

    def _radiate(self) -> None:
        """The mode and the enables act at once; they have no latch."""
        array = self.scene.bench.array
        enabled = [
            self._passes_signal(chip) and channel.attributes["powerdown"] == "0"
            for chip in self.chips
            for channel in self._channels(chip)
        ]
        turns = np.array([float(values["phase"]) / 360 for values in self._acting])
        losses_db = [
            loss_db(int(each["hardwaregain"]), each["attenuation"] == "0") for each in self._acting
        ]
        self.scene.radiating = replace(
            Registers.at_power_on(array.size),
            phase=np.rint(turns * array.levels).astype(np.int64) % array.levels,
            attenuation=np.array(losses_db) / (array.attenuator_step_db or 1.0),
            enable=np.array(enabled, dtype=np.int64),
        )

    def _passes_signal(self, chip: IioDevice) -> bool:
        values = chip.attributes
        by_pin = values["tr_source"] == "1"
        switched = by_pin or values["tr_spi"] == str(int(self._direction == "tx"))
        on = values[f"{self._direction}_en"] == "1" and values["beam_mem_enable"] == "0"
        return on and switched


def _chip(index: int, label: str) -> IioDevice:
    channels = [
        IioChannel(f"voltage{number}", output, dict(_TRANSMIT if output else _RECEIVE))
        for output in (False, True)
        for number in range(CHANNELS_PER_CHIP)
    ]
    return IioDevice(f"adar1000_{index}", dict(_CHIP), channels, label)


def _stored_phase(text: str) -> str:
    """The kernel takes no exponent, and adds the fraction of a negative angle instead."""
    if (number := _DECIMAL.fullmatch(text)) is None:
        raise ValueError(text)
    angle_deg = int(number[1]) % 360 + float("0" + (number[2] or ""))
    return f"{min(round(angle_deg / _STEP_DEG), _STATES - 1) * _STEP_DEG:.6f}"
