"""The strongest tone in a buffer of complex samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from allon.common.arrays import Complexes, Floats

NOISE_BINS = 3.77
"""The flat-top window's equivalent noise bandwidth."""
_FLAT_TOP = (0.21557895, 0.41663158, 0.277263158, 0.083578947, 0.006947368)
_CLEAR_RATIO = 40.0
"""Over the median bin. Noise alone passes it in fewer than one bin of 10^12."""
TONE_REACH_HZ = 0.25e6
"""How far a tone spreads to either side in the shortest buffer, with room to spare."""


@dataclass(frozen=True)
class Tone:
    offset_hz: float
    power: float
    """Its squared amplitude, in the samples' units."""
    clear: bool
    """Whether it stands so far above the noise that it must be a signal."""


def strongest_tone(
    buffers: list[Complexes],
    rate_hz: float,
    lowest_hz: float,
    highest_hz: float,
    both: bool,
    without_hz: Sequence[float] = (),
) -> Tone:
    """The peak of the mean power spectrum between these offsets; with `both`, on either side of 0.

    Under a flat-top window a tone reads the same, within 0.01 dB, wherever it falls among the bins.
    Tones at the offsets `without_hz` are left out.
    """
    window = _flat_top(len(buffers[0]))
    spectra = np.fft.fft(np.array(buffers) * window) / window.sum()
    powers = np.mean(np.abs(spectra) ** 2, axis=0)
    offsets_hz = np.fft.fftfreq(len(window), 1 / rate_hz)
    distances_hz = np.abs(offsets_hz) if both else offsets_hz
    inside = (distances_hz >= lowest_hz) & (distances_hz <= highest_hz)
    for offset_hz in without_hz:
        inside &= np.abs(offsets_hz - offset_hz) > TONE_REACH_HZ
    offsets_hz, powers = offsets_hz[inside], powers[inside]
    peak = int(np.argmax(powers))
    clear = bool(powers[peak] > _CLEAR_RATIO * np.median(powers))
    return Tone(float(offsets_hz[peak]), float(powers[peak]), clear)


@cache
def _flat_top(length: int) -> Floats:
    """As scipy.signal.windows.flattop, whose import alone takes longer than a calibration."""
    angles = np.outer(np.linspace(-np.pi, np.pi, length, endpoint=False), range(len(_FLAT_TOP)))
    return np.asarray(np.cos(angles) @ _FLAT_TOP, dtype=np.float64)
