"""What the analyser sees for a given setting, and the truth that a calibration should find."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from allon.bench.gain_reference import GAIN_LIMITS_DBI
from allon.common.arrays import Complexes, Floats, Ints
from allon.common.errors import InputError
from allon.sim_profiles.array import SimulatedArray, complex_normal, phasor, stream
from allon.sim_profiles.imperfections import REFERENCE_BANDWIDTH_HZ, REFERENCE_POWER_DBM
from allon.sim_profiles.profile import Profile
from allon.sim_profiles.propagation import Propagation

_ONE_DB = 10**0.1 - 1
_LIMITER_EXPONENT = -0.5 + 0.15j
"""The imaginary part turns the phase by 2° for each dB that is lost."""
_HEAVY_DRIFT_DEG = 1.5
_HEAVY_DRIFT_DB = 2.0
_HEAVY_DRIFT_READINGS = 40
_ELEMENT_DBI = 5.0
"""A nominal element's gain: that of a cell of half a wave by half a wave."""


class Physics:
    """Tables of codes have a column for each of `elements`: by default, the bench's active ones.

    Results are in the analyser's units and end in an axis of frequencies: by default, the bench's.
    Angles are the array's own, from boresight, and not what the turntable reads.
    """

    def __init__(self, profile: Profile, *, noise_seed: int = 0) -> None:
        self.profile = profile
        self.faults = profile.faults
        self.array = SimulatedArray.draw(profile)
        self.readings_taken = 0
        self.horn_dbi: float | None = None
        """While it is set, a horn of this gain stands in the array's place."""
        self._level = complex(phasor(profile.room.level_db, 0))
        self._bench_gain = 1 + 0j
        self._heavy_readings = 0
        turned_deg = stream(profile.seed, "leakage").uniform(0, 360)
        self._leakage = profile.room.leakage * complex(phasor(0, turned_deg))
        self._propagation = Propagation(profile)
        self._noise = stream(profile.seed, f"noise {noise_seed}")
        self._active = np.array(profile.bench.array.elements, dtype=np.int64) - 1
        self._jitter = stream(profile.seed, f"jitter {noise_seed}")
        self._wander = stream(profile.seed, f"wander {noise_seed}")
        self._pointing_deg = (0.0, 0.0)
        echoes = len(profile.room.echoes)
        self._echo_phases_deg = stream(profile.seed, "echoes").uniform(0, 360, echoes)
        self._last_view: tuple[object, Complexes] | None = None

    def true_gains(self, elements: Sequence[int] | None = None) -> Complexes:
        """Each element at boresight and the bench's frequency, averaged over its states.

        The quiet zone's ripple is part of it, since no calibration can tell the two apart.
        So are the coupling and the amplifiers' compression at the bench's power. The path's
        phase and 1/r, echoes, the drift and any jump of the bench's gain are not.
        """
        fields = self._propagation.boresight_fields()
        if antennas := self._propagation.antennas:
            fields = antennas.mean_fields(fields)
        gains = self.array.mean_gains(self._power_dbm)
        return (self._level * gains * fields)[self._rows(elements)]

    def true_channel_map(self) -> tuple[int, ...]:
        """The `beamformer.channel_map` that describes the real wiring."""
        bench = self.profile.bench
        channels = np.array(bench.beamformer.channel_map or range(1, bench.array.size + 1))
        return tuple(channels[self._propagation.places.argsort()].tolist())

    def true_pattern(
        self, codes: ArrayLike, attenuation: ArrayLike | None, directions_deg: ArrayLike
    ) -> Complexes:
        """The far field of each state, for each row of [azimuth, elevation], without the room."""
        waves = self._waves(self._active, codes, attenuation, None, None)
        view = self._far_view(directions_deg)
        return np.asarray(self._level * waves @ view[:, self._radiating(self._active)].T)

    def true_gain_dbi(
        self, codes: ArrayLike, attenuation: ArrayLike | None, directions_deg: ArrayLike
    ) -> Floats:
        """`true_pattern` as gain. Add the source power for the EIRP."""
        fields = self.true_pattern(codes, attenuation, directions_deg) / self._level
        return np.asarray(20 * np.log10(np.abs(fields) / self._isotropic_field))

    def true_fields(self, directions_deg: ArrayLike) -> Complexes:
        """Directions x active elements: each far field, path included, over its own at boresight.

        The coupling is averaged over the phase codes, as in `true_gains`.
        """
        view = self._far_view(np.vstack([(0, 0), np.asarray(directions_deg)]))
        if antennas := self._propagation.antennas:
            view = antennas.mean_fields(view.T).T
        return np.asarray((view[1:] / view[0])[:, self._active])

    def true_delays_s(self, elements: Sequence[int] | None = None) -> Floats:
        return self.array.delays_s[self._rows(elements)]

    def true_band(self, elements: Sequence[int] | None = None) -> Complexes:
        """`true_gains` at each of the bench's frequencies: (elements, frequencies)."""
        offsets_hz = self.profile.bench.frequencies_hz - self.profile.bench.frequency_hz
        cycles = np.outer(self.true_delays_s(elements), offsets_hz)
        return np.asarray(self.true_gains(elements)[:, None] * np.exp(-2j * np.pi * cycles))

    def response(
        self,
        codes: ArrayLike,
        *,
        attenuation: ArrayLike | None = None,
        enabled: ArrayLike | None = None,
        elements: Sequence[int] | Ints | None = None,
        azimuth_deg: float = 0.0,
        elevation_deg: float = 0.0,
        frequencies_hz: Floats | None = None,
        power_dbm: float | None = None,
    ) -> Complexes:
        """The array, echoes and leakage, without drift, faults or what the receiver adds."""
        if frequencies_hz is None:
            frequencies_hz = self.profile.bench.frequencies_hz
        if self.horn_dbi is not None:
            horn = self._horn(self.horn_dbi, azimuth_deg, elevation_deg, frequencies_hz)
            return self._level * (horn + self._leakage)
        rows = self._rows(elements)
        waves = self._waves(rows, codes, attenuation, enabled, power_dbm)
        view = self._view(azimuth_deg, elevation_deg, frequencies_hz)
        return self._level * (waves @ view[self._radiating(rows)] + self._leakage)

    def readings(
        self,
        codes: ArrayLike,
        *,
        attenuation: ArrayLike | None = None,
        enabled: ArrayLike | None = None,
        elements: Sequence[int] | None = None,
        azimuth_deg: float = 0.0,
        elevation_deg: float = 0.0,
    ) -> Complexes:
        """Measure a table of states at one pointing, with the bench's settings and every fault."""
        table = np.atleast_2d(np.asarray(codes, dtype=np.int64))
        if self.faults.ignores_commands:
            table = np.zeros_like(table)
        if self.faults.one_state_behind:
            table = np.vstack([np.zeros_like(table[:1]), table[:-1]])
        self.stand_at(azimuth_deg, elevation_deg)
        signal = self.response(
            table,
            attenuation=attenuation,
            enabled=enabled,
            elements=elements,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
        )
        bench = self.profile.bench
        return self.receive(signal, self._power_dbm, bench.bandwidth_hz / bench.meter.averages)

    def receive(self, signal: Complexes, power_dbm: float, bandwidth_hz: float) -> Complexes:
        """Take one reading of each row of responses. The drift moves on with every one."""
        drifted = signal * self._drift(len(signal))[:, None]
        if self.faults.no_signal:
            drifted = np.zeros_like(drifted)
        readings = self._jittered(self._compressed(drifted, power_dbm))
        if (snr_db := self.profile.receiver.snr_db) is None:
            return readings
        snr_db += power_dbm - REFERENCE_POWER_DBM
        sigma = abs(self._level) * 10 ** (-snr_db / 20)
        sigma *= (bandwidth_hz / REFERENCE_BANDWIDTH_HZ) ** 0.5
        return np.asarray(readings + sigma * complex_normal(self._noise, readings.shape))

    @property
    def typical_level(self) -> float:
        """The size of a reading when the active elements add with random phases."""
        return abs(self._level) * float(np.sqrt(len(self._active)))

    def set_faults(self, **faults: bool) -> None:
        """Switch bench faults on or off from the next reading on."""
        before, self.faults = self.faults, replace(self.faults, **faults)
        if before.wrong_phase_sign != self.faults.wrong_phase_sign:
            self.array = SimulatedArray.draw(replace(self.profile, faults=self.faults))

    def shift_bench(self, gain_db: float, phase_deg: float) -> None:
        """As when a cable is moved: every later reading changes by one common factor."""
        self._bench_gain *= complex(phasor(gain_db, phase_deg))

    def stand_at(self, azimuth_deg: float, elevation_deg: float) -> None:
        """At each new pointing the cables lie differently, and the bench's phase wanders."""
        if (azimuth_deg, elevation_deg) != self._pointing_deg:
            self._pointing_deg = azimuth_deg, elevation_deg
            self.shift_bench(0, self._wander.normal(0, self.profile.room.wander_deg))

    def mount_horn(self, gain_dbi: float | None) -> None:
        """Put a horn of this gain in the array's place. None puts the array back."""
        low, high = GAIN_LIMITS_DBI
        if gain_dbi is not None and not low <= gain_dbi <= high:
            raise InputError(f"A horn's gain must be from {low:g} to {high:g} dBi.")
        self.horn_dbi = gain_dbi

    def swap_array(self, seed: int) -> None:
        """Mount another unit of the same kind."""
        self.profile = replace(self.profile, seed=seed)
        self.array = SimulatedArray.draw(replace(self.profile, faults=self.faults))
        self._last_view = None

    def disturb_elements(self, elements: Sequence[int], gain_db: float, phase_deg: float) -> None:
        """Change some of the elements, as a knock or a failing chip would."""
        responses = self.array.responses.copy()
        responses[self._rows(elements)] *= phasor(gain_db, phase_deg)
        self.array = replace(self.array, responses=responses)

    @property
    def _power_dbm(self) -> float:
        """The bench's source power. A source that allon does not set gives the reference."""
        power_dbm = self.profile.bench.power_dbm
        return REFERENCE_POWER_DBM if power_dbm is None else power_dbm

    @property
    def _isotropic_field(self) -> float:
        """Of an antenna of 0 dBi, over one nominal element's. The active ones share the power."""
        return float(np.sqrt(len(self._active)) * 10 ** (-_ELEMENT_DBI / 20))

    def _horn(
        self, gain_dbi: float, azimuth_deg: float, elevation_deg: float, frequencies_hz: Floats
    ) -> Complexes:
        """Its power falls as cos(angle) to the power n, for a gain of 2 (n + 1)."""
        paths = np.array([(0.0, 0.0, 0.0, 0.0), *self.profile.room.echoes])
        aims_rad = np.radians(paths[:, 2:] + (azimuth_deg, elevation_deg))
        cosines = np.maximum(np.cos(aims_rad).prod(axis=1), 0)
        pattern = cosines ** (max(10 ** (gain_dbi / 10) / 2 - 1, 0) / 2)
        fields = pattern * phasor(gain_dbi + paths[:, 0], [0, *self._echo_phases_deg])
        view = _over_band(self._isotropic_field * fields, paths[:, 1] * 1e-9, frequencies_hz)
        return np.asarray(view.sum(axis=0))

    def _rows(self, elements: Sequence[int] | Ints | None) -> Ints:
        return self._active if elements is None else np.asarray(elements, dtype=np.int64) - 1

    def _radiating(self, rows: Ints) -> Ints | slice:
        """Coupled elements all radiate, whichever of them are driven."""
        return slice(None) if self._propagation.antennas else rows

    def _waves(
        self,
        rows: Ints,
        codes: ArrayLike,
        attenuation: ArrayLike | None,
        enabled: ArrayLike | None,
        power_dbm: float | None,
    ) -> Complexes:
        """What goes into each antenna of `_radiating(rows)`."""
        table = np.asarray(codes, dtype=np.int64)
        steps = None if attenuation is None else np.asarray(attenuation, dtype=np.float64)
        power_dbm = self._power_dbm if power_dbm is None else power_dbm
        weights = self.array.weights(rows, table, steps, power_dbm)
        if enabled is not None:
            weights = weights * np.asarray(enabled, dtype=bool)
        if (antennas := self._propagation.antennas) is None:
            return weights
        turns = self.array.phase_sign * table / self.profile.bench.array.levels
        return antennas.incident(rows, weights, 2 * np.pi * turns)

    def _far_view(self, directions_deg: ArrayLike) -> Complexes:
        paths = [self._propagation.far_paths(*aim) for aim in np.asarray(directions_deg)]
        fields, flights_s = (np.array(part) for part in zip(*paths, strict=True))
        cycles = flights_s * self.profile.bench.frequency_hz
        return np.asarray(fields * np.exp(-2j * np.pi * cycles))

    def _view(self, azimuth_deg: float, elevation_deg: float, frequencies_hz: Floats) -> Complexes:
        """(elements, frequencies). A run stays at one angle, so the last one is kept."""
        key = (azimuth_deg, elevation_deg, frequencies_hz.tobytes())
        last = self._last_view
        if last is None or last[0] != key:
            offsets_hz = frequencies_hz - self.profile.bench.frequency_hz
            delayed = np.exp(-2j * np.pi * np.outer(self.array.delays_s, offsets_hz))
            view = _over_band(*self._propagation.paths(azimuth_deg, elevation_deg), frequencies_hz)
            for echo, phase_deg in zip(
                self.profile.room.echoes, self._echo_phases_deg, strict=True
            ):
                level_db, delay_ns, further_deg, higher_deg = echo
                aim_deg = azimuth_deg + further_deg, elevation_deg + higher_deg
                fields, flights_s = self._propagation.far_paths(*aim_deg)
                fields = fields * phasor(level_db, phase_deg)
                view = view + _over_band(fields, flights_s + delay_ns * 1e-9, frequencies_hz)
            last = self._last_view = key, view * delayed
        return last[1]

    def _jittered(self, signal: Complexes) -> Complexes:
        receiver, shape = self.profile.receiver, (len(signal), 1)
        if receiver.jitter_db:
            signal = signal * phasor(self._jitter.normal(0, receiver.jitter_db, shape), 0)
        if receiver.random_phase:
            signal = signal * phasor(0, self._jitter.uniform(0, 360, shape))
        return signal

    def _drift(self, count: int) -> Complexes:
        room, ahead = self.profile.room, np.arange(count)
        warmth = -np.expm1(-(self.readings_taken + ahead) / room.drift_readings)
        gain_db, phase_deg = room.drift_db * warmth, room.drift_deg * warmth
        self.readings_taken += count
        if self.faults.heavy_drift:
            since = self._heavy_readings + ahead
            gain_db += _HEAVY_DRIFT_DB * np.sin(since / _HEAVY_DRIFT_READINGS)
            phase_deg += _HEAVY_DRIFT_DEG * since
            self._heavy_readings += count
        return self._bench_gain * phasor(gain_db, phase_deg)

    def _compressed(self, signal: Complexes, power_dbm: float) -> Complexes:
        """A soft limiter on the power that arrives, so that less source power relieves it."""
        if (point_db := self._compression_point_db()) is None:
            return signal
        sensitivity = _ONE_DB * 10 ** ((power_dbm - point_db) / 10) / abs(self._level) ** 2
        return np.asarray(signal * (1 + sensitivity * np.abs(signal) ** 2) ** _LIMITER_EXPONENT)

    def _compression_point_db(self) -> float | None:
        """The source power at which one nominal element would be compressed by 1 dB."""
        if self.faults.compression:
            power_dbm = self._power_dbm
            gains = self.array.mean_gains(power_dbm)[self._active]
            typical = max(float(np.sum(np.abs(gains) ** 2)), 1e-30)
            return power_dbm + 10 * float(np.log10(typical)) - 6
        above_db = self.profile.receiver.compression_db
        return None if above_db is None else REFERENCE_POWER_DBM + above_db


def _over_band(fields: Complexes, flights_s: Floats, frequencies_hz: Floats) -> Complexes:
    return np.asarray(fields[:, None] * np.exp(-2j * np.pi * np.outer(flights_s, frequencies_hz)))
