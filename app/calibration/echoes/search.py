"""The search for echoes in the sweeps of a calibration.

Not every peak of a delay profile harms. A reflection in a cable, or the ripple of a filter, is the
same for every element, and drops out of their relative gains. So the frequency response that all
states share is taken out first, and echoes are the peaks of what remains. An echo from another
direction stays, since it reaches each element with a phase of its own.
"""

import math

import numpy as np

from allon.calibration.echoes.direct_path import (
    MAIN_LOBE,
    DirectPath,
    delay_axis_ns,
    delay_powers,
    shared_response,
    varying_part,
)
from allon.calibration.echoes.gate import range_ns, resolution_ns
from allon.calibration.echoes.profile import DelayProfile, Echo
from allon.calibration.measurement import Measurement
from allon.common.arrays import Bools, Complexes, Floats

WEAKEST_LISTED_DB = -42.0
MOST_ECHOES = 8
FEWEST_POINTS = 9
"""With fewer, the direct path fills most of the profile."""
_NEAREST = 1.6
"""In units of 1 / span: a nearer echo looks like the elements' own differences."""
_CLEARLY = 4.0
"""The ratio of powers by which a peak must exceed what something else could have put there."""
_FLOOR = 1e-12


def search_for_echoes(
    measurement: Measurement, frequencies_hz: Floats, main_index: int, direct: DirectPath
) -> DelayProfile:
    """The delay profile and its echoes, without a gate."""
    sweeps, delays_ns = varying_part(measurement), delay_axis_ns(frequencies_hz, -0.2)
    own_ns = direct.spread_ns / 2
    if direct.aligned_sweeps is not None:
        # The shifters' errors mix a little of each element into the others, at its own delay.
        sweeps, own_ns = direct.aligned_sweeps, direct.spread_ns
    total, differing = (
        delay_powers(part, frequencies_hz, direct.delay_ns + delays_ns).mean(axis=0) + _FLOOR
        for part in (sweeps, _differing_part(sweeps))
    )
    total, differing = total / total.max(), differing / total.max()
    noise = float(np.quantile(differing, 0.2))
    cell_ns, whole_ns = resolution_ns(frequencies_hz), range_ns(frequencies_hz)
    cells = (_apart_ns(delays_ns, whole_ns) - own_ns) / cell_ns
    # The mean over M states scatters by 1 / √M, and every peak has sidelobes.
    peaks = np.array([differing.max(), differing[cells < MAIN_LOBE].max()])
    weakest = max(
        noise * max(1.0, 16 / math.sqrt(len(sweeps))),
        _CLEARLY * float(np.max(peaks * _sidelobes(frequencies_hz))),
    )
    likely = _likely_echoes(delays_ns, cells, total, differing)
    likely &= differing - noise > max(weakest, 10 ** (WEAKEST_LISTED_DB / 10))
    echoes: list[Echo] = []
    for index in sorted(np.flatnonzero(likely).tolist(), key=lambda each: -differing[each]):
        delay_ns = _peak_ns(delays_ns, differing, index) % whole_ns
        others_ns = np.array([echo.delay_ns - delay_ns for echo in echoes])
        apart = (_apart_ns(others_ns, whole_ns) > _NEAREST * cell_ns).all()
        if apart and not _in_few_elements(direct, frequencies_hz, float(delays_ns[index])):
            level = total[index] if cells[index] > MAIN_LOBE else differing[index]
            level_db, error_db = 10 * np.log10(np.array([level, differing[index]]) - noise)
            echoes.append(
                Echo(delay_ns=delay_ns, level_db=float(level_db), error_db=float(error_db))
            )
    return DelayProfile(
        frequencies_hz=frequencies_hz,
        main_index=main_index,
        direct_ns=direct.delay_ns,
        spread_ns=direct.spread_ns,
        delays_ns=delays_ns,
        level_db=10 * np.log10(total),
        differing_db=10 * np.log10(differing),
        nearest_ns=own_ns + _NEAREST * cell_ns,
        weakest_db=max(10 * math.log10(weakest), WEAKEST_LISTED_DB),
        echoes=tuple(echoes[:MOST_ECHOES]) if len(frequencies_hz) >= FEWEST_POINTS else (),
    )


def _likely_echoes(delays_ns: Floats, cells: Floats, total: Floats, differing: Floats) -> Bools:
    """The peaks that the direct path does not explain. `cells` is the distance from it."""
    peaks = (differing > np.roll(differing, 1)) & (differing >= np.roll(differing, -1))
    # Differences between the elements' own responses show on both sides of the direct path.
    mirrored = differing[(2 * np.argmin(np.abs(delays_ns)) - np.arange(len(cells))) % len(cells)]
    near = (cells > _NEAREST) & (differing > _CLEARLY * mirrored)
    # A ripple copies the direct path to another delay, and those differences with it.
    copied = float(np.minimum(differing, mirrored)[cells < MAIN_LOBE].max(initial=0.0))
    reach = math.ceil(np.count_nonzero(cells < _NEAREST) / 2)
    nearby = np.max([np.roll(total, shift) for shift in range(-reach, reach + 1)], axis=0)
    far = (cells > MAIN_LOBE) & (differing > np.minimum(_CLEARLY * copied * nearby, nearby / 8))
    return np.asarray(peaks & np.where(cells > MAIN_LOBE, far, near))


def _differing_part(sweeps: Complexes) -> Complexes:
    shared = shared_response(sweeps)
    return np.asarray(sweeps - np.outer(sweeps @ shared.conj(), shared))


def _in_few_elements(direct: DirectPath, frequencies_hz: Floats, delay_ns: float) -> bool:
    """Whether an eighth of the elements hold most of a peak. An echo reaches them all."""
    sweeps = direct.element_sweeps if direct.aligned_sweeps is None else direct.aligned_sweeps
    at_ns = np.array([direct.delay_ns + delay_ns])
    powers = delay_powers(_differing_part(sweeps), frequencies_hz, at_ns)[:, 0]
    return bool(np.sort(powers)[::-1][: len(powers) // 8].sum() > 0.8 * powers.sum())


def _apart_ns(delays_ns: Floats, whole_ns: float) -> Floats:
    """The distance from zero delay, the shorter way round the range."""
    return np.asarray(np.abs((delays_ns + whole_ns / 2) % whole_ns - whole_ns / 2))


def _peak_ns(delays_ns: Floats, powers: Floats, index: int) -> float:
    """The top of the parabola through a peak and its two neighbours, in dB."""
    before, at, after = np.log(np.take(powers, [index - 1, index, index + 1], mode="wrap"))
    steps = 0.5 * (before - after) / (before - 2 * at + after)
    return float(delays_ns[index] + steps * (delays_ns[1] - delays_ns[0]))


def _sidelobes(frequencies_hz: Floats) -> Floats:
    """The highest power that a flat response, and a slope over the band, show at other delays.

    Uneven steps raise both. A slope is what a small difference in delay between elements gives.
    """
    delays_ns = delay_axis_ns(frequencies_hz, -0.5)
    slope = (frequencies_hz - frequencies_hz.mean()) / np.ptp(frequencies_hz)
    powers = delay_powers(np.array([np.ones(len(slope)), slope]) + 0j, frequencies_hz, delays_ns)
    outside = np.abs(delays_ns) > MAIN_LOBE * resolution_ns(frequencies_hz)
    return np.asarray(powers[:, outside].max(axis=1, initial=0.0) / powers.max(axis=1))
