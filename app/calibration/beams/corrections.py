"""From measured gains to the codes that form a beam."""

from dataclasses import dataclass

import numpy as np

from allon.bench.bench import Bench
from allon.bench.lists import format_elements
from allon.bench.shaping import Shaping
from allon.calibration.beams.geometry import active_positions_mm, directions, path_factors
from allon.calibration.beams.tapers import taper_weights
from allon.calibration.result import Result
from allon.codebooks.codebook import phasors
from allon.common.arrays import Bools, Complexes, Floats, Ints
from allon.common.errors import InputError
from allon.common.units import decibels, degrees

_COARSE_STATES = 16
"""Up to here rounding costs enough gain that the common phase is worth choosing."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Beam:
    """One value for each active element."""

    phase_codes: Ints
    attenuator_codes: Ints
    """As they go to the hardware."""
    weights: Complexes
    """What each element is predicted to radiate at these codes, on the result's scale."""
    correction_gain_db: Floats
    correction_phase_deg: Floats
    """What was wanted of each element's attenuator and shifter, before rounding."""
    clipped: Bools
    """The attenuator cannot give what was wanted: the element is too weak or too strong."""
    gain_given_up_db: float
    """By the attenuators, against all elements at full gain."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Attenuator:
    step_db: float
    highest: int

    def codes(self, loss_db: Floats) -> Ints:
        return np.clip(np.rint(loss_db / self.step_db), 0, self.highest).astype(np.int64)

    def factors(self, codes: Ints) -> Floats:
        return np.asarray(10 ** (-self.step_db * codes / 20))


def make_beam(
    result: Result,
    shaping: Shaping | None = None,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
) -> Beam:
    """The codes nearest to the wanted weights. `shaping` defaults to the bench's [correction]."""
    shaping = shaping or (result.bench.correction if result.bench else Shaping())
    attenuator, gains = _attenuator(result, shaping), result.gains
    amplitudes = _amplitudes(result, shaping, attenuator)
    wanted = amplitudes * _steering(result, azimuth_deg, elevation_deg)
    responses = _responses(result)
    correction_db = decibels(wanted) - decibels(gains)
    losses = decibels(responses) - decibels(wanted)[:, None]
    losses = losses if shaping.amplitude else np.broadcast_to(-correction_db[:, None], losses.shape)
    attenuations = attenuator.codes(losses)
    options = responses * attenuator.factors(attenuations)
    # A weak element aims at its own level: out of reach, gain would be bought with phase.
    reachable = wanted * np.minimum(1, 10 ** (-correction_db / 20))
    codes, turn = _nearest(options, reachable)
    chosen = np.arange(len(gains)), codes
    lowest = -attenuator.step_db * (attenuator.highest + 0.5)
    clipped = (correction_db > attenuator.step_db / 2) | (correction_db < lowest)
    full = np.abs(responses[chosen]).sum()
    return Beam(
        phase_codes=codes,
        attenuator_codes=attenuations[chosen],
        weights=options[chosen],
        correction_gain_db=correction_db,
        correction_phase_deg=degrees(wanted * turn * gains.conj()),
        clipped=clipped,
        gain_given_up_db=float(decibels(full) - decibels(np.abs(options[chosen]).sum())),
        warnings=_clipping(result.elements, clipped, correction_db),
    )


def raw_beam(result: Result, azimuth_deg: float = 0.0, elevation_deg: float = 0.0) -> Ints:
    """The phase codes that would steer an array believed to be perfect."""
    measurement = result.measurement
    turns = np.angle(_steering(result, azimuth_deg, elevation_deg)) / (2 * np.pi)
    steps = np.rint(measurement.phase_sign * turns * measurement.phase_states)
    return np.asarray(steps.astype(np.int64) % measurement.phase_states)


def _bench(result: Result, purpose: str) -> Bench:
    if result.bench is None:
        raise InputError(f"{purpose} needs the array's layout: solve again with a bench file.")
    return result.bench


def _attenuator(result: Result, shaping: Shaping) -> _Attenuator:
    if not shaping.amplitude and shaping.taper == "none":
        return _Attenuator(1.0, 0)
    array = _bench(result, "Levelling or a taper").array
    if not array.attenuator_steps or not array.attenuator_step_db:
        raise InputError(
            "Levelling or a taper needs attenuators, and this bench has none "
            "(array.attenuator_range_db). Correct phase only."
        )
    return _Attenuator(array.attenuator_step_db, array.attenuator_steps)


def _steering(result: Result, azimuth_deg: float, elevation_deg: float) -> Complexes:
    if not (abs(azimuth_deg) <= 90 and abs(elevation_deg) <= 90):
        raise InputError(
            f"Cannot steer to azimuth {azimuth_deg:g}°, elevation {elevation_deg:g}°: "
            "each must lie from -90° to 90°."
        )
    if azimuth_deg == elevation_deg == 0:
        return np.ones(len(result.gains), dtype=complex)
    bench = _bench(result, "Steering")
    positions, towards = active_positions_mm(bench.array), directions(azimuth_deg, elevation_deg)
    return path_factors(positions, result.frequency_hz or bench.frequency_hz, towards).conj()


def _responses(result: Result) -> Complexes:
    """N x L: what each element gives at each code, from its state table if the data gave one."""
    table, measurement = result.solution.state_table, result.measurement
    if table is None:
        codes = measurement.phase_sign * np.arange(measurement.phase_states)
        table = phasors(codes, measurement.phase_states)
    return result.gains[:, None] * table


def _amplitudes(result: Result, shaping: Shaping, attenuator: _Attenuator) -> Floats:
    sizes, taper = np.abs(result.gains), np.ones(len(result.gains))
    if shaping.taper != "none":
        taper = taper_weights(active_positions_mm(_bench(result, "A taper").array), shaping)
    if not shaping.amplitude:
        return sizes * taper

    def loss_db(level: float) -> float:
        codes = attenuator.codes(decibels(sizes) - decibels(level * taper))
        return float(decibels(sizes @ taper) - decibels(sizes @ attenuator.factors(codes)))

    # The level that every healthy element reaches, raised until it costs no more than allowed.
    low, high = (sizes / taper)[result.healthy].min(), (sizes / taper).max()
    if loss_db(low) <= shaping.max_loss_db:
        return np.asarray(low * taper)
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if loss_db(middle) <= shaping.max_loss_db else (middle, high)
    return np.asarray(high * taper)


def _nearest(options: Complexes, wanted: Complexes) -> tuple[Ints, complex]:
    """Each element's code, and the common phase, free in any beam, that brings them nearest."""
    levels = options.shape[1]
    fractions = np.arange(16 if levels <= _COARSE_STATES else 1) / (16 * levels)
    turns = np.exp(2j * np.pi * fractions)
    misses = np.abs(options - (turns[:, None] * wanted)[..., None]) ** 2
    best = int(np.argmin(misses.min(axis=2).sum(axis=1)))
    return misses[best].argmin(axis=1), complex(turns[best])


def _clipping(elements: Ints, clipped: Bools, correction_db: Floats) -> tuple[str, ...]:
    causes = (
        (correction_db > 0, "are too weak for the common level, and stay at full gain"),
        (correction_db < 0, "need more attenuation than the attenuators have"),
    )
    return tuple(
        f"Clipped: elements {format_elements(elements[clipped & which].tolist())} {cause}."
        for which, cause in causes
        if (clipped & which).any()
    )
