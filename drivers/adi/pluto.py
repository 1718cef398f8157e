"""A PlutoSDR as a receiver of power: alone, or behind the Phaser's mixers.

It is not calibrated. A reading is the tone's power against the converter's full scale, given as if
that were 1 mW. Its transmitters are muted meanwhile, unless they could be the bench's source.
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
from allon.drivers.adi.phaser_oscillator import (
    HIGHEST_SIGNAL_HZ,
    PHASER_IF_HZ,
    PhaserOscillator,
    highest_if_hz,
)
from allon.drivers.adi.spectrum import NOISE_BINS, TONE_REACH_HZ, Tone, strongest_tone
from allon.drivers.link import Wiring

_FULL_SCALE = 2048
_RATE_HZ, _LOWEST_RATE_HZ, _FILTER_HZ = 30_000_000, 20_000_000, 18_000_000
_RANGE_HZ = (70e6, 6e9)
_FEWEST_SAMPLES, _MOST_SAMPLES = 1 << 10, 1 << 18
_BAND_HZ = (0.5e6, 8.5e6)
"""Offsets that are clear of the receiver's own spur at 0 and inside its filter."""
_OFFSET_HZ, _FOLLOW_HZ = 4e6, 1e6
"""Where the tone is put, and how far it may wander before the tuning follows it."""
_SEARCH_STEP_HZ, _STEPS_AROUND = 8e6, 3
_TRIAL_SHIFT_HZ = 1e6
_MOST_UNSEEN = 8
_MUTED_DB = -88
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
        self._tuned_hz, self._highest_if_hz = self._nominal_hz, PHASER_IF_HZ
        self._has_generator = bench.source is not None
        self._spurs_hz: list[float] = []
        self._readings_unseen = 0
        self._sdr: Any = None
        self._rate_hz, self._samples = float(_RATE_HZ), _FEWEST_SAMPLES
        self._operators: dict[str, Any] = {}
        self._prepared = False
        self.found_frequency_hz: float | None = None
        """Where the tone was last seen clearly, since `prepare`."""
        self.intermediate_frequency_hz: float | None = None
        """The Phaser's."""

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
                f"{self._link} has one receive channel, and the Phaser needs two.",
                advice="Put the Pluto into two-channel mode (2r2t), as the Phaser's guide says.",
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
        self.intermediate_frequency_hz, self._spurs_hz = None, []
        ours: dict[str, Any] = {"rx_rf_bandwidth": _FILTER_HZ}
        for channel in self._channels:
            # Automatic gain would level the very differences that are to be measured.
            ours[f"gain_control_mode_chan{channel}"] = "manual"
            ours[f"rx_hardwaregain_chan{channel}"] = self._options.gain_db
            if self._options.phaser or self._has_generator:
                # Analog Devices' example leaves a tone running, right beside the Phaser's IF.
                ours[f"tx_hardwaregain_chan{channel}"] = _MUTED_DB
        if self._oscillator is not None:
            self._oscillator.prepare()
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
        is_steady = self._has_generator and self.found_frequency_hz is not None
        if not (tone.clear or is_steady) and self._search(stop):
            tone = self._measure(stop)
        if tone.clear and abs(tone.offset_hz - _OFFSET_HZ) > _FOLLOW_HZ:
            self._tune(self._frequency_of(tone))
            tone = self._measure(stop)  # at the edge of the band it reads too low
        if tone.clear:
            self._remember(self._frequency_of(tone))
        elif self.found_frequency_hz is not None and not is_steady:
            self._count_unseen()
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
        tone = self._strongest_signal(self._samples, self._settings.averages, stop, both=False)
        with self._link.exchange("confirm its gain"):
            gains = {getattr(self._sdr, f"rx_hardwaregain_chan{each}") for each in self._channels}
        if gains != {self._options.gain_db}:
            raise LinkError(f"{self._link} no longer has a gain of {self._options.gain_db} dB.")
        return tone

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
                f"{self._link} is overloaded: its converter clips.",
                advice=f"Lower receiver.options.gain_db from {self._options.gain_db}, "
                "or the signal.",
            )
        return [buffer.sum(axis=0) for buffer in buffers]

    def _strongest_signal(self, samples: int, count: int, stop: Event, *, both: bool) -> Tone:
        """The strongest tone, but for those that stay where they are when the tuning changes."""
        buffers = self._capture(samples, count, stop)
        while True:
            tone = strongest_tone(buffers, self._rate_hz, *_BAND_HZ, both, self._spurs_hz)
            is_known = self._distance_hz(self._frequency_of(tone)) < TONE_REACH_HZ
            if not tone.clear or is_known:
                return tone
            # It may be only the image of a tone at the opposite offset.
            tone = strongest_tone(buffers, self._rate_hz, *_BAND_HZ, True, self._spurs_hz)
            if self._moves_with_tuning(tone, samples, stop):
                return tone
            self._leave_out(tone)

    def _moves_with_tuning(self, tone: Tone, samples: int, stop: Event) -> bool:
        before_hz = self._tuned_hz
        self._tune(before_hz - _TRIAL_SHIFT_HZ)
        buffers = self._capture(samples, 1, stop)
        self._tune(before_hz)
        place_hz = (tone.offset_hz - TONE_REACH_HZ / 2, tone.offset_hz + TONE_REACH_HZ / 2)
        return strongest_tone(buffers, self._rate_hz, *place_hz, both=False).power < tone.power / 3

    def _leave_out(self, spur: Tone) -> None:
        problem = (
            f"{self._link} has a tone at an offset of {spur.offset_hz / 1e6:.1f} MHz that does not "
            "move with the tuning, so it does not come through the array."
        )
        if abs(spur.offset_hz - _OFFSET_HZ) < _FOLLOW_HZ + 2 * TONE_REACH_HZ:
            raise InstrumentError(
                f"{problem} It would be taken for the signal.",
                advice="Restart the Pluto, and switch off any other transmitter.",
            )
        self._spurs_hz.append(spur.offset_hz)
        self._wiring.warn(f"{problem} It is left out.")

    def _search(self, stop: Event) -> bool:
        """Tune to the strongest clear tone that is to be found. Returns whether there is one."""
        before_hz, found = self._tuned_hz, []
        for frequency_hz in self._search_frequencies():
            self._tune(frequency_hz)
            if (tone := self._strongest_signal(_FEWEST_SAMPLES, 1, stop, both=True)).clear:
                found.append((tone.power, self._frequency_of(tone)))
        self._tune(max(found)[1] if found else before_hz)
        if found and abs(self._tuned_hz / self._nominal_hz - 1) > _NOTABLE_OFFSET:
            self._wiring.warn(
                Phrase(
                    f"{self._link} found the signal at "
                    f"{frequency_text(round(self._tuned_hz, -6))}, not at "
                    f"{frequency_text(self._nominal_hz)}. Steered beams need the true "
                    "<key frequency_hz>."
                )
            )
        return bool(found)

    def _search_frequencies(self) -> list[float]:
        """The span, and the surroundings of a signal that has been lost, which may lie outside."""
        count = math.ceil(self._settings.span_hz / 2 / _SEARCH_STEP_HZ)
        steps = set(range(-count, count + 1) if count else ())
        if self.found_frequency_hz is not None:
            last = round((self.found_frequency_hz - self._nominal_hz) / _SEARCH_STEP_HZ)
            steps |= set(range(last - _STEPS_AROUND, last + _STEPS_AROUND + 1))
        frequencies_hz = [self._nominal_hz + step * _SEARCH_STEP_HZ for step in sorted(steps)]
        lowest_hz, highest_hz = _RANGE_HZ if self._oscillator is None else (0, HIGHEST_SIGNAL_HZ)
        margin_hz = _BAND_HZ[1] + 2 * _OFFSET_HZ  # whatever is seen must be tuned to afterwards
        return [hz for hz in frequencies_hz if lowest_hz + margin_hz < hz < highest_hz - margin_hz]

    def _remember(self, frequency_hz: float) -> None:
        if _OFFSET_HZ < self._distance_hz(frequency_hz) < math.inf:
            self._wiring.warn(f"{self._link} found the signal again after its frequency jumped.")
        self.found_frequency_hz, self._readings_unseen = frequency_hz, 0
        # The IF never rises again, so that a source at the edge of a step does not switch it.
        self._highest_if_hz = self.intermediate_frequency_hz or PHASER_IF_HZ

    def _count_unseen(self) -> None:
        """One such reading may be a null of the array."""
        self._readings_unseen += 1
        if self._readings_unseen == _MOST_UNSEEN:
            self._wiring.warn(
                f"{self._link} has not seen the signal in {_MOST_UNSEEN} readings in a row. "
                "Check that the source is still on."
            )

    def _distance_hz(self, frequency_hz: float) -> float:
        """From where the signal was last seen."""
        return abs(frequency_hz - (self.found_frequency_hz or math.inf))

    def _tune(self, frequency_hz: float) -> None:
        """Bring a tone of this frequency to `_OFFSET_HZ`."""
        if self._oscillator is None:
            self._set_receiver(frequency_hz - _OFFSET_HZ)
        else:
            if_hz = min(highest_if_hz(frequency_hz + _OFFSET_HZ), self._highest_if_hz)
            self._oscillator.tune(frequency_hz + if_hz + _OFFSET_HZ)
            if if_hz != self.intermediate_frequency_hz:
                self._set_receiver(if_hz)
                self.intermediate_frequency_hz = if_hz
        self._tuned_hz = frequency_hz
        time.sleep(_LOCK_S)

    def _set_receiver(self, frequency_hz: float) -> None:
        with self._link.exchange(f"tune to {frequency_text(frequency_hz)}"):
            self._sdr.rx_lo = round(frequency_hz)

    def _frequency_of(self, tone: Tone) -> float:
        """The Phaser's oscillator lies above the signal, which mirrors the spectrum."""
        sign = 1 if self._oscillator is None else -1
        return self._tuned_hz + sign * (tone.offset_hz - _OFFSET_HZ)
