"""A PlutoSDR as a receiver of power: alone, or behind the Phaser's mixers.

It is not calibrated. A reading is the tone's power against the converter's full scale, given as if
that were 1 mW. Its transmitters are left alone.
"""

import math
import time
from threading import Event
from typing import Any

import numpy as np

from allon.bench.bench import Bench
from allon.bench.driver_options import PlutoOptions
from allon.common.arrays import Complexes, Floats
from allon.common.errors import InstrumentError, LinkError, Stopped
from allon.common.remedy import Phrase
from allon.common.settings import SettingError
from allon.common.units import frequency_text
from allon.drivers.adi.context import IioContext, load_libraries
from allon.drivers.adi.phaser_oscillator import PhaserOscillator
from allon.drivers.adi.spectrum import NOISE_BINS, Tone, strongest_tone
from allon.drivers.link import Wiring

PHASER_IF_HZ = 2.2e9
_FULL_SCALE = 2048
_RATE_HZ, _LOWEST_RATE_HZ, _FILTER_HZ = 30_000_000, 20_000_000, 18_000_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 1 << 10, 1 << 18
_BAND_HZ = (0.5e6, 8.5e6)
"""Offsets that are clear of the receiver's own spur at 0 and inside its filter."""
_OFFSET_HZ, _FOLLOW_HZ = 4e6, 1e6
"""Where the tone is put, and how far it may wander before the tuning follows it."""
_SEARCH_STEP_HZ = 8e6
_LOCK_S = 0.002
_NOTABLE_OFFSET = 0.005
"""A frequency that is wrong by this share turns a beam at 60° by half a degree."""


class Pluto:
    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        if (settings := bench.receiver) is None:
            raise SettingError("receiver", None, "given")
        self._settings, self._wiring = settings, wiring
        self._options = PlutoOptions.from_table(settings.options, "receiver.options.")
        if self._options.phaser and bench.beamformer.driver != "adar1000":
            allowed = 'false, unless <key beamformer.driver> is "adar1000"'
            raise SettingError("receiver.options.phaser", True, allowed)
        self._link = IioContext("receiver", settings.address, settings.timeout_s, wiring)
        self._oscillator = PhaserOscillator(bench, wiring) if self._options.phaser else None
        self._channels = [0, 1] if self._options.phaser else [0]
        self._nominal_hz = settings.frequency_hz or bench.frequency_hz
        self._tuned_hz = self._nominal_hz
        self._sdr: Any = None
        self._rate_hz, self._samples = float(_RATE_HZ), _FEWEST_SAMPLES
        self._operators: dict[str, Any] = {}
        self._prepared = False
        self.found_frequency_hz: float | None = None
        """Where the tone was last seen clearly, since `prepare`."""

    @property
    def bandwidth_hz(self) -> float:
        return NOISE_BINS * self._rate_hz / self._samples

    def connect(self) -> str:
        self.close()
        adi, _ = load_libraries()
        context = self._link.open()
        converter = context.find_device("cf-ad9361-lpc")
        if converter is None or context.find_device("ad9361-phy") is None:
            self.close()
            raise InstrumentError(
                f"{self._link} is not a PlutoSDR: it has no AD9361. On a Phaser, the Pluto has "
                "the Raspberry Pi's address with port 50901."
            )
        if self._options.phaser and converter.find_channel("voltage3") is None:
            self.close()
            raise InstrumentError(
                f"{self._link} has one receive channel, and the Phaser needs two. "
                "Put the Pluto into two-channel mode (2r2t), as the Phaser's guide describes."
            )
        with self._link.exchange("open the AD9361"):
            self._sdr = (adi.ad9361 if self._options.phaser else adi.ad9364)(uri_ctx=context)
        if self._oscillator is not None:
            self._oscillator.connect()
        return f"AD9361 on {self._link.board}"

    def close(self) -> None:
        self._sdr, self._prepared = None, False
        self._link.close()
        if self._oscillator is not None:
            self._oscillator.close()

    def ping(self) -> None:
        with self._link.exchange("read its frequency"):
            _ = self._sdr.rx_lo

    def prepare(self) -> list[str]:
        self._prepared, self.found_frequency_hz = False, None
        ours: dict[str, Any] = {"rx_rf_bandwidth": _FILTER_HZ}
        for channel in self._channels:
            # Automatic gain would level the very differences that are to be measured.
            ours[f"gain_control_mode_chan{channel}"] = "manual"
            ours[f"rx_hardwaregain_chan{channel}"] = self._options.gain_db
        if self._oscillator is not None:
            self._oscillator.prepare()
            ours["rx_lo"] = round(PHASER_IF_HZ)
        with self._link.exchange("take its settings"):
            if self._sdr.sample_rate < _LOWEST_RATE_HZ:
                ours = {"sample_rate": _RATE_HZ} | ours
            for name in (*ours, "rx_lo"):
                self._operators.setdefault(name, getattr(self._sdr, name))
            self._set(ours)
            self._sdr.rx_enabled_channels = self._channels
            self._rate_hz = float(self._sdr.sample_rate)
        self.set_bandwidth(self._settings.resolution_bandwidth_hz)
        self._tune(self._tuned_hz)
        self._prepared = True
        return []

    def set_bandwidth(self, bandwidth_hz: float) -> float:
        """The bandwidth follows from the length of a buffer, which is a power of two."""
        samples = 2 ** round(math.log2(NOISE_BINS * self._rate_hz / bandwidth_hz))
        self._samples = int(min(max(samples, _FEWEST_SAMPLES), _MOST_SAMPLES))
        return self.bandwidth_hz

    def read(self, stop: Event) -> Floats:
        if not self._prepared:
            raise LinkError(f"{self._link} has not been prepared since it was connected.")
        tone = self._measure(stop)
        # Not in `prepare`: only now is RF on, and the array in a state that passes it.
        if not tone.clear and self.found_frequency_hz is None and self._search(stop):
            tone = self._measure(stop)
        if tone.clear:
            self._follow(self._frequency_of(tone))
        return np.array([tone.power / _FULL_SCALE**2])

    def restore(self) -> None:
        self._prepared = False
        if self._operators:
            with self._link.exchange("put its settings back"):
                # Backwards, since a gain can be written only while the mode is still manual.
                self._set(dict(reversed(self._operators.items())))
            self._operators = {}
        if self._oscillator is not None:
            self._oscillator.restore()

    def _set(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            self._link.note(f"{name} = {value}")
            setattr(self._sdr, name, value)

    def _measure(self, stop: Event) -> Tone:
        buffers = self._capture(self._samples, self._settings.averages, stop)
        with self._link.exchange("confirm its gain"):
            gains = {getattr(self._sdr, f"rx_hardwaregain_chan{each}") for each in self._channels}
        if gains != {self._options.gain_db}:
            raise LinkError(f"{self._link} no longer has a gain of {self._options.gain_db} dB.")
        return strongest_tone(buffers, self._rate_hz, *_BAND_HZ, both=False)

    def _capture(self, samples: int, count: int, stop: Event) -> list[Complexes]:
        """A buffer that stays open queues samples of earlier states, so each reading opens one."""
        buffers: list[Complexes] = []
        with self._link.exchange("capture samples"):
            self._sdr.rx_buffer_size = samples
            try:
                while len(buffers) < count and not stop.is_set():
                    buffers.append(np.atleast_2d(self._sdr.rx()))
            finally:
                self._sdr.rx_destroy_buffer()
        if len(buffers) < count:
            raise Stopped("Stopped during a reading.")
        if np.abs(np.array(buffers).view(np.float64)).max() >= _FULL_SCALE - 1:
            raise InstrumentError(
                f"{self._link} is overloaded: its converter clips. "
                f"Lower receiver.options.gain_db from {self._options.gain_db}, or the signal."
            )
        return [buffer.sum(axis=0) for buffer in buffers]

    def _search(self, stop: Event) -> bool:
        """Tune to the strongest clear tone in the span. Returns whether there is one."""
        steps = math.ceil(self._settings.span_hz / 2 / _SEARCH_STEP_HZ)
        if not steps:
            return False
        before_hz, found = self._tuned_hz, []
        for step in range(-steps, steps + 1):
            self._tune(self._nominal_hz + step * _SEARCH_STEP_HZ)
            buffers = self._capture(_FEWEST_SAMPLES, 1, stop)
            if (tone := strongest_tone(buffers, self._rate_hz, *_BAND_HZ, both=True)).clear:
                found.append((tone.power, self._frequency_of(tone)))
        self._tune(max(found)[1] if found else before_hz)
        if found and abs(self._tuned_hz / self._nominal_hz - 1) > _NOTABLE_OFFSET:
            self._wiring.notify(
                Phrase(
                    f"{self._link} found the signal at "
                    f"{frequency_text(round(self._tuned_hz, -6))}, not at "
                    f"{frequency_text(self._nominal_hz)}. Steered beams need the true "
                    "<key frequency_hz>."
                )
            )
        return bool(found)

    def _follow(self, frequency_hz: float) -> None:
        self.found_frequency_hz = frequency_hz
        if abs(frequency_hz - self._tuned_hz) > _FOLLOW_HZ:
            self._tune(frequency_hz)

    def _tune(self, frequency_hz: float) -> None:
        """Bring a tone of this frequency to `_OFFSET_HZ`."""
        if self._oscillator is not None:
            self._oscillator.tune(frequency_hz + PHASER_IF_HZ + _OFFSET_HZ)
        else:
            with self._link.exchange(f"tune to {frequency_text(frequency_hz)}"):
                self._sdr.rx_lo = round(frequency_hz - _OFFSET_HZ)
        self._tuned_hz = frequency_hz
        time.sleep(_LOCK_S)

    def _frequency_of(self, tone: Tone) -> float:
        """The Phaser's oscillator lies above the signal, which mirrors the spectrum."""
        sign = 1 if self._oscillator is None else -1
        return self._tuned_hz + sign * (tone.offset_hz - _OFFSET_HZ)
