"""One array, drawn from a profile: what each element does in each of its states."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from allon.common.arrays import Complexes, Floats, Ints
from allon.sim_profiles.imperfections import REFERENCE_POWER_DBM, Amplifiers, Attenuators, Shifters
from allon.sim_profiles.profile import Profile

_NEPERS_PER_DB = float(np.log(10)) / 20


def stream(seed: int, purpose: str) -> Generator:
    """Each effect has numbers of its own, so that switching one on leaves the others alone."""
    return np.random.default_rng([seed, *purpose.encode()])


def phasor(gain_db: ArrayLike, phase_deg: ArrayLike) -> Complexes:
    exponent = np.multiply(gain_db, _NEPERS_PER_DB) + np.multiply(phase_deg, 1j * np.pi / 180)
    return np.asarray(np.exp(exponent), dtype=np.complex128)


def complex_normal(rng: Generator, shape: tuple[int, ...]) -> Complexes:
    """Of unit mean power."""
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(np.complex128)[..., 0]


@dataclass(frozen=True, eq=False)
class SimulatedArray:
    """Every table has a row for each element of the whole array; a nominal element gives 1."""

    responses: Complexes
    """By phase code, at full gain."""
    loss_exponents: Complexes
    """The logarithm of what an element does where a typical attenuator loses 1 dB."""
    step_db: float
    attenuators: Attenuators
    amplifiers: Amplifiers
    delays_s: Floats
    phase_sign: int

    @classmethod
    def draw(cls, profile: Profile) -> Self:
        array = profile.bench.array
        sign = -array.phase_sign if profile.faults.wrong_phase_sign else array.phase_sign
        scatter = stream(profile.seed, "delays").normal(size=array.size)
        delays_ps = profile.elements.delay_ps + profile.elements.delay_sigma_ps * scatter
        responses = _gains(profile)[:, None] * _states(profile, sign)
        return cls(
            responses=responses,
            loss_exponents=_loss_exponents(profile),
            step_db=array.attenuator_step_db or 0.0,
            attenuators=profile.attenuators,
            amplifiers=profile.amplifiers,
            delays_s=delays_ps * 1e-12,
            phase_sign=sign,
        )

    def mean_gains(self, power_dbm: float) -> Complexes:
        """Each element at full gain, averaged over its states with the nominal steps taken out."""
        steps = np.exp(1j * _nominal_rad(self.responses.shape[1], self.phase_sign))
        amplified = self._amplified(self.responses, power_dbm)
        return np.asarray((amplified / steps).mean(axis=1), dtype=np.complex128)

    def weights(
        self, rows: Ints, codes: Ints, attenuation: Floats | None, power_dbm: float
    ) -> Complexes:
        """What leaves each channel. `attenuation` counts steps, which need not be whole."""
        weights = self.responses[rows, codes]
        if attenuation is not None and attenuation.any():
            set_db = self.step_db * attenuation
            loss_db = self.attenuators.slope * set_db + self.attenuators.bend * set_db**2
            weights = weights * np.exp(self.loss_exponents[rows] * loss_db)
        return self._amplified(weights, power_dbm)

    def _amplified(self, drives: Complexes, power_dbm: float) -> Complexes:
        """Rapp's curve: the gain is (1 + (drive / saturation)^2p)^(-1 / 2p)."""
        amplifiers, p = self.amplifiers, self.amplifiers.smoothness
        if not amplifiers.compression_db:
            return drives
        powers = np.abs(drives) ** 2 * 10 ** ((power_dbm - REFERENCE_POWER_DBM) / 10)
        nominal = 10 ** (p * amplifiers.compression_db / 10) - 1
        lost_db = 10 / p * np.log10(1 + nominal * powers**p)
        return drives * phasor(-lost_db, amplifiers.phase_deg_per_db * lost_db)


def _nominal_rad(levels: int, sign: int) -> Floats:
    return np.arange(levels, dtype=np.float64) * (sign * 2 * np.pi / levels)


def _gains(profile: Profile) -> Complexes:
    elements, size = profile.elements, profile.bench.array.size
    rng = stream(profile.seed, "gains")
    gain_db = elements.gain_sigma_db * rng.normal(size=size)
    gain_db += elements.gain_span_db * rng.uniform(-0.5, 0.5, size)
    gains = phasor(gain_db, elements.phase_span_deg * rng.uniform(-0.5, 0.5, size))
    if elements.measured:
        numbers, measured_db, measured_deg = np.array(elements.measured).T
        gains[numbers.astype(int) - 1] = phasor(measured_db, measured_deg)
    gains[np.array(elements.weak, dtype=int) - 1] *= 10 ** (-elements.weak_db / 20)
    gains[np.array(elements.dead, dtype=int) - 1] = 0
    return gains


def _states(profile: Profile, sign: int) -> Complexes:
    shifters, seed = profile.shifters, profile.seed
    size, levels = profile.bench.array.size, profile.bench.array.levels
    angles = _nominal_rad(levels, sign)
    states = np.tile(np.exp(1j * angles), (size, 1))
    if shifters.measured:
        table = np.array(shifters.measured)
        owners = table[:, 0].astype(int) - 1 if table.shape[1] == 4 else slice(None)
        turn = -1 if profile.faults.wrong_phase_sign else 1
        states[owners, table[:, -3].astype(int)] = phasor(table[:, -2], turn * table[:, -1])
    states *= _bit_errors(shifters, stream(seed, "bits"), size, levels)
    states *= _state_errors(shifters, stream(seed, "states"), size, levels)
    states *= _harmonic_errors(shifters, stream(seed, "harmonics"), size, angles)
    return np.asarray(states, dtype=np.complex128)


def _scatter(rng: Generator, shared: float, own: float, size: int, terms: int) -> Floats:
    return shared * rng.normal(size=terms) + own * rng.normal(size=(size, terms))


def _bit_errors(shifters: Shifters, rng: Generator, size: int, levels: int) -> Complexes:
    bits = (levels - 1).bit_length()
    switched_in = (np.arange(levels) >> np.arange(bits)[:, None]) & 1
    gain_db = _scatter(rng, shifters.bit_gain_db, shifters.own_bit_gain_db, size, bits)
    phase_deg = _scatter(rng, shifters.bit_phase_deg, shifters.own_bit_phase_deg, size, bits)
    return phasor(gain_db @ switched_in, phase_deg @ switched_in)


def _state_errors(shifters: Shifters, rng: Generator, size: int, levels: int) -> Complexes:
    return phasor(
        _scatter(rng, shifters.state_gain_db, shifters.own_state_gain_db, size, levels),
        _scatter(rng, shifters.state_phase_deg, shifters.own_state_phase_deg, size, levels),
    )


def _harmonic_errors(shifters: Shifters, rng: Generator, size: int, angles: Floats) -> Complexes:
    count = len(shifters.harmonics)
    shared, own = complex_normal(rng, (count,)), complex_normal(rng, (size, count))
    sizes = np.array(shifters.harmonic_sizes) * (shared + shifters.own_harmonic_share * own)
    beside_wanted = np.exp(1j * np.outer(np.array(shifters.harmonics) - 1, angles))
    return np.asarray(1 + sizes @ beside_wanted, dtype=np.complex128)


def _loss_exponents(profile: Profile) -> Complexes:
    array, errors = profile.bench.array, profile.attenuators
    longer, turned = stream(profile.seed, "attenuators").normal(size=(2, array.size))
    loss_np = (1 + errors.step_error * longer) * _NEPERS_PER_DB
    shift_rad = np.radians(errors.shared_phase_deg_per_db + errors.phase_deg_per_db * turned)
    return np.asarray(-loss_np + 1j * shift_rad, dtype=np.complex128)
