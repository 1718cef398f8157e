"""A PlutoSDR with two receive channels: at the probe, or behind the Phaser's mixers.

An open buffer is filled ahead of its reader, as the kernel's is, so it can hold earlier states.
"""

import re
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from allon.bench.driver_options import CHANNELS_PER_CHIP
from allon.common.arrays import Complexes, Floats
from allon.sim_profiles.array import complex_normal, stream
from allon.sim_profiles.iio.adar1000 import Adar1000Twin
from allon.sim_profiles.iio.iiod import (
    INVALID,
    NOT_OPEN,
    AttributeOwner,
    IioChannel,
    IioDevice,
    IiodTwin,
    KernelError,
)
from allon.sim_profiles.imperfections import REFERENCE_BANDWIDTH_HZ, REFERENCE_POWER_DBM
from allon.sim_profiles.scene import Scene
from allon.sim_profiles.twins.generator import GeneratorTwin

_KERNEL_BUFFERS = 4
_COUNTS_DB = 84.0
"""Converter counts for a transmission of 1 at the reference power and 0 dB of gain."""
_SPUR_COUNTS = 12.0
"""At 0 Hz, as in any direct-conversion receiver."""
_IMAGE = 1e-3
"""The share of a tone that shows at the opposite offset, since I and Q never match exactly."""
_LEAK_DBFS = -37.0
"""A transmitter's tone in the receiver, at 0 dB of transmit gain. No real level is known."""
_SOURCE_ERROR = 0.002
_SOURCE_WANDER_HZ = 5e3
_SHARED = ("sampling_frequency", "rf_bandwidth")
_TRANSCEIVER = {
    "filter_fir_config": "FIR Rx: 128,2 Tx: 128,2",
    "tx_path_rates": "BBPLL:983040000 DAC:245760000 T2:122880000 T1:61440000 TF:61440000 "
    "TXSAMP:30720000",
}
_RECEIVE = {
    "gain_control_mode": "slow_attack",
    "hardwaregain": "14.000000 dB",
    "rf_bandwidth": "18000000",
    "sampling_frequency": "30720000",
}


@dataclass(frozen=True, eq=False)
class _Capture:
    offset_hz: float
    signals: Complexes | None
    """At each input, or None if no tone lies within the filter."""


class PlutoTwin(IiodTwin):
    IDENTITY = "SIMULATED PlutoSDR"
    MODEL_ATTRIBUTE = "hw_model"
    READING = re.compile("READBUF")

    def __init__(self, scene: Scene, board: Adar1000Twin | None, noise_seed: int = 0) -> None:
        """With `board` it is the Phaser's, where each input has one chip and one mixer."""
        self.board = board
        self.generator: GeneratorTwin | None = None
        """None stands for a source that runs free, and is always on."""
        receiver = scene.bench.receiver
        self._nominal_hz = (receiver and receiver.frequency_hz) or scene.bench.frequency_hz
        error = _SOURCE_ERROR if receiver and receiver.span_hz else 0.0
        self.source_hz = self._nominal_hz * (1 + error)
        """Of a source that runs free. It wanders."""
        self.transmitted_offset_hz: float | None = None
        """Of a tone that the second transmitter sends, from the transmitters' oscillator."""
        self.spurs: dict[float, float] = {}
        """Tones that arise behind the mixers: their levels in dBFS, by offset."""
        self._random = stream(scene.physics.profile.seed, f"samples {noise_seed}")
        super().__init__(scene)

    def power_on(self) -> None:
        self._inputs = [IioChannel(f"voltage{index}", False, dict(_RECEIVE)) for index in (0, 1)]
        self._oscillator = IioChannel("altvoltage0", True, {"frequency": "2300000000"})
        fir = IioChannel("out", False, {"voltage_filter_fir_en": "1"})
        self._outputs = [
            IioChannel(f"voltage{index}", True, {"hardwaregain": "-10.000000 dB"})
            for index in (0, 1)
        ]
        self._tx_oscillator = IioChannel("altvoltage1", True, {"frequency": "2300000000"})
        channels = [*self._inputs, self._oscillator, fir, *self._outputs, self._tx_oscillator]
        samples = [IioChannel(f"voltage{index}", False, {}, index) for index in range(4)]
        self.devices = [
            IioDevice("ad9361-phy", dict(_TRANSCEIVER), channels),
            IioDevice("cf-ad9361-dds-core-lpc"),
            IioDevice("cf-ad9361-lpc", channels=samples),
        ]

    def set_up_for_operator(self) -> None:
        """It is found as it starts: with automatic gain."""

    def leave_transmitting(self) -> None:
        """As Analog Devices' phaser_examples.py does: 2 MHz above the Phaser's IF."""
        self._tx_oscillator.attributes["frequency"] = "2200000000"
        self._outputs[1].attributes["hardwaregain"] = "-3.000000 dB"
        self.transmitted_offset_hz = 2e6

    def stored(self, target: AttributeOwner, value: str) -> str:
        if target.name == "hardwaregain" and target.channel in self._outputs:
            if not -89.75 <= float(value) <= 0:
                raise KernelError(INVALID)
            return f"{float(value):.6f} dB"
        if target.name == "hardwaregain":
            if target.attributes["gain_control_mode"] != "manual" or not -3 <= float(value) <= 71:
                raise KernelError(INVALID)
            return f"{int(float(value)):.6f} dB"
        if target.name == "frequency" and not 70e6 <= int(value) <= 6e9:
            raise KernelError(INVALID)
        if target.name == "filter_fir_config":
            return _TRANSCEIVER[target.name]
        if target.name in _SHARED:
            for channel in self._inputs:
                channel.attributes[target.name] = str(int(value))
        return value

    def use_buffer(self, command: str, device: IioDevice, words: list[str]) -> str:
        if command == "OPEN":
            self.client.mask = words[1]
            self.client.queue = deque([self._capture()] * _KERNEL_BUFFERS)
        elif command == "CLOSE":
            self.client.queue = None
        elif command == "READBUF":
            if not (queue := getattr(self.client, "queue", None)):
                raise KernelError(NOT_OPEN)
            columns = [index for index in range(4) if int(self.client.mask, 16) >> index & 1]
            samples = self._samples(queue.popleft(), int(words[0]) // 2 // len(columns))
            queue.append(self._capture())
            data = samples[:, columns].astype("<i2").tobytes()
            return f"{len(data)}\n{self.client.mask}\n{data.decode('latin-1')}"
        return "0\n"

    def _capture(self) -> _Capture:
        if self.generator is not None and self.generator.tone is None:
            return _Capture(0.0, None)
        arriving_hz = self.source_hz if self.generator is None else self._nominal_hz
        if self.board is not None:
            arriving_hz = (self.board.oscillator_hz or 0.0) - arriving_hz
        offset_hz = arriving_hz - int(self._oscillator.attributes["frequency"])
        edge_hz = min(int(self._inputs[0].attributes[name]) for name in _SHARED) / 2
        return _Capture(offset_hz, self._signals() if abs(offset_hz) < edge_hz else None)

    def _signals(self) -> Complexes:
        scene, frequency_hz = self.scene, np.array([self.scene.bench.frequency_hz])
        whole, registers = scene.response(frequency_hz, self._power_dbm)[0], scene.radiating
        if self.board is None:
            return np.array([whole, 0])
        first_chip = np.arange(len(registers.enable)) < CHANNELS_PER_CHIP
        scene.radiating = replace(registers, enable=registers.enable * first_chip)
        first = scene.response(frequency_hz, self._power_dbm)[0]
        scene.radiating = registers
        return np.array([first, whole - first])

    def _samples(self, capture: _Capture, count: int) -> Floats:
        """Columns of I0, Q0, I1 and Q1, in counts."""
        rate_hz = int(self._inputs[0].attributes["sampling_frequency"])
        waves = self._noise_rms(rate_hz) * complex_normal(self._random, (count, 2))
        if capture.signals is not None and (whole := capture.signals.sum()):
            # No bandwidth, so no noise: that is added to each sample.
            received = self.scene.physics.receive(np.array([[whole]]), self._power_dbm, 0.0)[0, 0]
            signals = capture.signals * received / whole
            signals *= 10 ** ((self._power_dbm - REFERENCE_POWER_DBM) / 20)
            turns = capture.offset_hz / rate_hz * np.arange(count) + self._random.random()
            mixed = signals if self.board is None else signals.conj()
            tone = np.exp(2j * np.pi * turns)[:, None] * mixed
            waves += tone + _IMAGE * tone.conj()
            self.source_hz += self._random.normal(0, _SOURCE_WANDER_HZ)
        for index, channel in enumerate(self._inputs):
            waves[:, index] *= self._gain(channel, waves[:, index])
        for offset_hz, level_dbfs in self._stray_tones():
            if abs(offset_hz) < rate_hz / 2:
                turns = offset_hz / rate_hz * np.arange(count)
                waves[:, 0] += 2048 * 10 ** (level_dbfs / 20) * np.exp(2j * np.pi * turns)
        return np.clip(np.rint((waves + _SPUR_COUNTS).view(np.float64)), -2048, 2047)

    def _stray_tones(self) -> list[tuple[float, float]]:
        """The offset and the level in dBFS of each tone that has not come through the array."""
        tones = list(self.spurs.items())
        if self.transmitted_offset_hz is not None:
            sent_hz = int(self._tx_oscillator.attributes["frequency"]) + self.transmitted_offset_hz
            gain_db = float(self._outputs[1].attributes["hardwaregain"].split()[0])
            offset_hz = sent_hz - int(self._oscillator.attributes["frequency"])
            tones.append((offset_hz, _LEAK_DBFS + gain_db))
        return tones

    def _gain(self, channel: IioChannel, wave: Complexes) -> float:
        if channel.attributes["gain_control_mode"] != "manual":
            return 500 / max(float(np.sqrt(np.mean(np.abs(wave) ** 2))), 1e-9)
        gain_db = float(channel.attributes["hardwaregain"].split()[0])
        return float(10 ** ((gain_db + _COUNTS_DB) / 20))

    def _noise_rms(self, rate_hz: int) -> float:
        """At each input, so that what the receiver adds up has the profile's ratio."""
        profile = self.scene.physics.profile
        if profile.receiver.snr_db is None:
            return 0.0
        density = 10 ** ((profile.room.level_db - profile.receiver.snr_db) / 10)
        inputs = 1 if self.board is None else 2
        return float(np.sqrt(density * rate_hz / REFERENCE_BANDWIDTH_HZ / inputs))

    @property
    def _power_dbm(self) -> float:
        tone = self.generator and self.generator.tone
        return tone[1] if tone else REFERENCE_POWER_DBM
