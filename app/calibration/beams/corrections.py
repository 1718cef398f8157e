"""From measured gains to the codes that form a beam."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allon.bench.bench import Bench
from allon.bench.lists import format_elements
from allon.bench.shaping import Shaping
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.design.codes import DesignedCodes, angles_text
from allon.calibration.beams.design.designer import NullRefusedError, Request, design
from allon.calibration.beams.design.mask import REACH_DEG
from allon.calibration.beams.design.rounding import Channels
from allon.calibration.beams.fields import element_fields, surveyed_factors
from allon.calibration.beams.geometry import active_positions_mm, directions, path_factors
from allon.calibration.beams.tapers import taper_weights
from allon.calibration.beams.tuning.result import NULL_CAVEAT, TunedNulls, Tuning
from allon.calibration.result import Result
from allon.codebooks.codebook import phasors
from allon.common.arrays import Bools, Complexes, Floats, Ints
from allon.common.errors import InputError
from allon.common.units import decibels, degrees

_COARSE_STATES = 16
"""Up to here rounding costs enough gain that the common phase is worth choosing.
A tuned beam is known well enough for that to pay with any number of states."""
_IDEAL_ATTENUATORS = AttenuatorCurve.nominal(0.25, 240)
"""Stand in where there are none, to say what gain a Chebyshev taper would give up."""
_NEAR_ENOUGH_DB = 0.25
_STRONG_REFLECTION = 0.1
"""Of the field of all elements in phase. It then moves a beam's gain by ±0.9 dB or more."""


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
    taper_loss_db: float = 0.0
    """The part of `gain_given_up_db` that the taper alone would cost. The rest is levelling."""
    warnings: tuple[str, ...] = ()
    designed: DesignedCodes | None = None
    """What a run stores of this beam, if an optimiser chose its codes."""


def make_beam(
    result: Result,
    shaping: Shaping | None = None,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
) -> Beam:
    """The codes of a correction, for a beam in this direction.

    `shaping` defaults to the result's own: the latest that was tuned, or else the bench's.
    A measured attenuator curve is used for every correction, and tuned gains for their own.
    A beam with the optimal taper or with nulls is designed, unless the result holds its codes.
    """
    shaping = shaping or result.shaping
    if shaping.is_designed:
        return _designed_beam(result, shaping, (float(azimuth_deg), float(elevation_deg)))
    curve, tuning = _attenuators(result, shaping), tuning_for(result, shaping)
    return _rounded_beam(result, shaping, curve, tuning, (azimuth_deg, elevation_deg))


def boresight_beam(result: Result, shaping: Shaping | None = None) -> Beam:
    """The beam that stands for a correction. It lacks nulls that only a steered one can have."""
    shaping = shaping or result.shaping
    try:
        return make_beam(result, shaping)
    except NullRefusedError as refusal:
        beam = _designed_beam(result, shaping, (0.0, 0.0), lacks_nulls=True)
        lacks = f"The codes for boresight have no nulls. {refusal}"
        return replace(beam, warnings=(*beam.warnings, lacks))


def beam_to_verify(result: Result, shaping: Shaping) -> Beam:
    """At boresight. It may lack the nulls only if a steered beam has been tuned with them."""
    is_tuned = any(tuning.shaping.same_as(shaping) for tuning in result.tunings)
    return boresight_beam(result, shaping) if is_tuned else make_beam(result, shaping)


def channels_of(result: Result, shaping: Shaping) -> Channels:
    """What each element radiates at each code, as far as this correction knows and uses them."""
    tuning = tuning_for(result, shaping)
    gains = result.gains if tuning is None else tuning.gains
    return Channels(gains[:, None] * state_table(result, tuning), _attenuators(result, shaping))


def design_request(result: Result, shaping: Shaping, aim_deg: tuple[float, float]) -> Request:
    """What the optimiser is given for this beam."""
    bench, tuning = layout_of(result, "The optimal taper or a null"), tuning_for(result, shaping)
    channels, plain = channels_of(result, shaping), shaping
    curve = channels.curve
    if shaping.is_optimal:
        plain = Shaping(amplitude=True, taper="chebyshev", sidelobe_db=shaping.sidelobe_db)
        curve = curve if len(curve.factors) > 1 else _IDEAL_ATTENUATORS
    variances = result.relative_variances
    if tuning is not None:
        variances = np.minimum(tuning.sigmas / np.maximum(np.abs(tuning.gains), 1e-12), 1) ** 2
    return Request(
        bench=at_own_frequency(result, bench),
        shaping=shaping,
        aim_deg=aim_deg,
        channels=channels,
        variances=variances,
        plain=_rounded_beam(result, plain, curve, tuning, aim_deg).weights,
        reflection=_strong_reflection(result),
    )


def at_own_frequency(result: Result, bench: Bench) -> Bench:
    """The bench for the fields at the result's point of the band. Patterns hold near theirs."""
    frequency_hz, array = result.frequency_hz or bench.frequency_hz, bench.array
    if frequency_hz == bench.frequency_hz:
        return bench
    if array.patterns is not None and not array.patterns.holds_at(frequency_hz):
        array = replace(array, patterns=None)
    beamformer = replace(bench.beamformer, attenuator_curve=None)
    return replace(bench, frequency_hz=frequency_hz, sweep=None, array=array, beamformer=beamformer)


def _designed_beam(
    result: Result, shaping: Shaping, aim_deg: tuple[float, float], *, lacks_nulls: bool = False
) -> Beam:
    bench, channels = layout_of(result, "The optimal taper or a null"), channels_of(result, shaping)
    frequency_hz = result.frequency_hz or bench.frequency_hz
    changing = [tuning.number for tuning in result.tunings if tuning.changes_codes]
    tuning = own.number if (own := tuning_for(result, shaping)) else max(changing, default=0)
    key = shaping.description, aim_deg, frequency_hz, tuning, lacks_nulls
    codes = result.stored_codes.get(key)
    if tuned := tuned_nulls(result, shaping).get(aim_deg):
        codes = tuned.codes
    if codes is None:
        request = design_request(result, shaping, aim_deg)
        if lacks_nulls:
            request = replace(request, shaping=replace(shaping, nulls=()))
        phases, attenuations, sidelobe_db = design(request)
        codes = DesignedCodes(
            shaping=shaping,
            aim_deg=aim_deg,
            frequency_hz=frequency_hz,
            tuning=tuning,
            phase_codes=phases,
            attenuator_codes=attenuations,
            sidelobe_db=sidelobe_db,
            lacks_nulls=lacks_nulls,
        )
    weights = channels.weights(codes.phase_codes, codes.attenuator_codes)
    full = channels.weights(codes.phase_codes, np.zeros_like(codes.attenuator_codes))
    loss_db = float(decibels(np.abs(full).sum()) - decibels(np.abs(weights).sum()))
    sizes = np.abs(result.gains)
    taper_db = float(decibels(sizes.sum()) - decibels(sizes @ _taper(result, shaping)))
    levelled = shaping.amplitude and not shaping.is_optimal
    return Beam(
        phase_codes=codes.phase_codes.copy(),
        attenuator_codes=codes.attenuator_codes.copy(),
        weights=weights,
        correction_gain_db=decibels(weights) - decibels(result.gains),
        correction_phase_deg=degrees(weights * result.gains.conj()),
        clipped=np.zeros(len(weights), dtype=np.bool_),
        gain_given_up_db=loss_db,
        taper_loss_db=min(taper_db, loss_db) if levelled else loss_db,
        warnings=_out_of_reach(codes),
        designed=codes,
    )


def _out_of_reach(codes: DesignedCodes) -> tuple[str, ...]:
    wanted_db = -codes.shaping.sidelobe_db
    if math.isnan(codes.sidelobe_db) or codes.sidelobe_db <= wanted_db + _NEAR_ENOUGH_DB:
        return ()
    return (
        f"Sidelobes of {wanted_db:g} dB are out of reach for the beam at "
        f"{angles_text(codes.aim_deg)}. With no less gain than a levelled Chebyshev taper, the "
        f"highest within {REACH_DEG:g}° of boresight is predicted at {codes.sidelobe_db:.1f} dB.",
    )


def _rounded_beam(
    result: Result,
    shaping: Shaping,
    curve: AttenuatorCurve,
    tuning: Tuning | None,
    aim_deg: tuple[float, float],
) -> Beam:
    """The codes nearest to the weights that levelling and a textbook taper want."""
    gains = result.gains if tuning is None else tuning.gains
    table = state_table(result, tuning)
    taper, sizes = _taper(result, shaping), np.abs(result.gains)
    amplitudes = sizes * taper
    if shaping.amplitude:
        amplitudes = taper * _common_level(np.abs(gains), result.healthy, taper, shaping, curve)
    steering, reflection = _steering(result, *aim_deg), _strong_reflection(result)
    wanted = amplitudes * steering
    responses = gains[:, None] * table
    correction_db = decibels(wanted) - decibels(gains)
    losses = decibels(responses) - decibels(wanted)[:, None]
    losses = losses if shaping.amplitude else np.broadcast_to(-correction_db[:, None], losses.shape)
    attenuations = curve.codes(losses)
    options = responses * curve.factors[attenuations]
    # A weak element aims at its own level: out of reach, gain would be bought with phase.
    reachable = wanted * np.minimum(1, 10 ** (-correction_db / 20))
    if reflection:
        codes, turn = _adding_to(reflection, options, reachable, steering)
    else:
        codes, turn = _nearest(options, reachable, tuned=tuning is not None)
    chosen = np.arange(len(gains)), codes
    half_step_db = curve.step_db / 2
    clipped = (correction_db > half_step_db) | (correction_db < -curve.range_db - half_step_db)
    full = np.abs((result.gains[:, None] * table)[chosen]).sum()
    loss_db = float(decibels(full) - decibels(np.abs(options[chosen]).sum()))
    taper_db = float(decibels(sizes.sum()) - decibels(sizes @ taper))
    return Beam(
        phase_codes=codes,
        attenuator_codes=attenuations[chosen],
        weights=options[chosen],
        correction_gain_db=correction_db,
        correction_phase_deg=degrees(wanted * turn * gains.conj()),
        clipped=clipped,
        gain_given_up_db=loss_db,
        taper_loss_db=min(taper_db, loss_db) if shaping.amplitude else loss_db,
        warnings=_clipping(result.elements, clipped, correction_db),
    )


def raw_beam(result: Result, azimuth_deg: float = 0.0, elevation_deg: float = 0.0) -> Ints:
    """The phase codes that would steer an array believed to be perfect."""
    measurement = result.measurement
    turns = np.angle(_steering(result, azimuth_deg, elevation_deg)) / (2 * np.pi)
    steps = np.rint(measurement.phase_sign * turns * measurement.phase_states)
    return np.asarray(steps.astype(np.int64) % measurement.phase_states)


def tuning_for(result: Result, shaping: Shaping) -> Tuning | None:
    """The tuning that gives this correction its codes, if any does."""
    own = (tuning for tuning in reversed(result.tunings) if tuning.shaping.same_as(shaping))
    return next((tuning for tuning in own if tuning.changes_codes), None)


def tuned_nulls(result: Result, shaping: Shaping) -> dict[tuple[float, float], TunedNulls]:
    """The beams of this correction whose nulls were measured, by their directions.

    They keep those codes until a tuning finds that the elements have changed.
    """
    beams: dict[tuple[float, float], TunedNulls] = {}
    for tuning in (tuning for tuning in result.tunings if tuning.shaping.same_as(shaping)):
        if tuning.changes_codes:
            beams.clear()
        if tuning.nulls and tuning.nulls.is_measured:
            beams[tuning.nulls.codes.aim_deg] = tuning.nulls
    return beams


def null_warnings(
    result: Result, shaping: Shaping, aims_deg: Sequence[tuple[float, float]]
) -> list[str]:
    """What whoever takes these beams must know about their nulls."""
    if not shaping.nulls:
        return []
    tuned = tuned_nulls(result, shaping)
    count = sum(
        aim in tuned and all(depth.limit for depth in tuned[aim].depths) for aim in aims_deg
    )
    if count == len(aims_deg):
        return [NULL_CAVEAT]
    beams = "This beam has"
    if len(aims_deg) > 1:
        beams = f"Of these {len(aims_deg)} beams, {len(aims_deg) - count} have"
    return [f"{NULL_CAVEAT} {beams} nulls that are only predicted: tuning has not measured them."]


def measured_curve(result: Result) -> AttenuatorCurve | None:
    """The attenuators' curve that beams use: a tuning's, or else the one that the bench names."""
    if changing := [tuning for tuning in result.tunings if tuning.changes_codes]:
        return changing[-1].curve
    rows = result.bench.beamformer.attenuator_curve if result.bench else None
    return AttenuatorCurve.from_rows(rows) if rows else None


def layout_of(result: Result, purpose: str) -> Bench:
    """The result's bench. Without one, the error names this purpose, such as "Steering"."""
    if result.bench is None:
        raise InputError(f"{purpose} needs the array's layout: solve again with a bench file.")
    return result.bench


def _attenuators(result: Result, shaping: Shaping) -> AttenuatorCurve:
    if not shaping.uses_attenuators:
        return AttenuatorCurve.nominal(1.0, 0)
    array = layout_of(result, "Levelling or a taper").array
    if not array.attenuator_steps or not array.attenuator_step_db:
        if shaping.is_optimal:
            return AttenuatorCurve.nominal(1.0, 0)
        raise InputError(
            "Levelling or a taper needs attenuators, and this bench has none "
            "(<key array.attenuator_range_db>). Correct phase only."
        )
    if tuning := tuning_for(result, shaping):
        return tuning.curve
    nominal = AttenuatorCurve.nominal(array.attenuator_step_db, array.attenuator_steps)
    return measured_curve(result) or nominal


def _steering(result: Result, azimuth_deg: float, elevation_deg: float) -> Complexes:
    if not (abs(azimuth_deg) <= 90 and abs(elevation_deg) <= 90):
        raise InputError(
            f"Cannot steer to azimuth {azimuth_deg:g}°, elevation {elevation_deg:g}°: "
            "each must lie from -90° to 90°."
        )
    if azimuth_deg == elevation_deg == 0:
        return np.ones(len(result.gains), dtype=complex)
    bench = at_own_frequency(result, layout_of(result, "Steering"))
    positions, towards = active_positions_mm(bench.array), directions(azimuth_deg, elevation_deg)
    paths = path_factors(positions, bench.frequency_hz, towards)
    own = surveyed_factors(bench, towards[None], far_field=True)[0]
    return np.asarray(paths.conj() * np.exp(-1j * np.angle(own)))


def state_table(result: Result, tuning: Tuning | None) -> Complexes:
    """What each phase code does: N x L if the readings gave a table, or else L equal steps."""
    table = result.solution.state_table if tuning is None else tuning.state_table
    if table is not None:
        return table
    levels = result.measurement.phase_states
    return phasors(result.measurement.phase_sign * np.arange(levels), levels)


def _taper(result: Result, shaping: Shaping) -> Floats:
    if shaping.taper == "none":
        return np.ones(len(result.gains))
    return taper_weights(active_positions_mm(layout_of(result, "A taper").array), shaping)


def _common_level(
    sizes: Floats, healthy: Bools, taper: Floats, shaping: Shaping, curve: AttenuatorCurve
) -> float:
    """The level that every healthy element reaches, raised until it costs no more than allowed."""

    def loss_db(level: float) -> float:
        factors = curve.factors[curve.codes(decibels(sizes) - decibels(level * taper))]
        return float(decibels(sizes @ taper) - decibels(sizes @ np.abs(factors)))

    low, high = (sizes / taper)[healthy].min(), (sizes / taper).max()
    if loss_db(low) <= shaping.max_loss_db:
        return float(low)
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if loss_db(middle) <= shaping.max_loss_db else (middle, high)
    return float(high)


def _nearest(options: Complexes, wanted: Complexes, *, tuned: bool) -> tuple[Ints, complex]:
    """Each element's code, and the common phase, free in any beam, that brings them nearest."""
    levels = options.shape[1]
    fractions = np.arange(16 if tuned or levels <= _COARSE_STATES else 1) / (16 * levels)
    turns = np.exp(2j * np.pi * fractions)
    misses = np.abs(options - (turns[:, None] * wanted)[..., None]) ** 2
    best = int(np.argmin(misses.min(axis=2).sum(axis=1)))
    return misses[best].argmin(axis=1), complex(turns[best])


def _strong_reflection(result: Result) -> complex:
    """The field that no code changes, on the result's scale. 0 unless beams should add to it."""
    reflection = (result.solution.leakage or 0) / result.scale
    is_strong = abs(reflection) > _STRONG_REFLECTION * np.abs(result.gains).sum()
    if not (is_strong and result.adds_to_reflection):
        return 0j
    if result.bench is None:
        return reflection
    return complex(reflection / element_fields(result.bench, 0, 0).mean())


def _adding_to(
    reflection: complex, options: Complexes, wanted: Complexes, steering: Complexes
) -> tuple[Ints, complex]:
    """Each element's code, and the common phase that gives the most field with the reflection."""
    within_a_step = 2 * np.pi * np.linspace(-0.5, 0.5, 17) / options.shape[1]
    turns = np.exp(1j * (np.angle(reflection) + within_a_step))
    codes = np.abs(options - (turns[:, None] * wanted)[..., None]).argmin(axis=2)
    fields = options[np.arange(len(wanted)), codes] @ steering.conj()
    best = int(np.argmax(np.abs(fields + reflection)))
    return codes[best], complex(turns[best])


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
