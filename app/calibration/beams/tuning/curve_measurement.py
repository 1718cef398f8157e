"""Measuring the gain and phase that the attenuators share, with a formed beam.

With phase, all attenuators step together, and each code is read with the beam at 0° and at 180°:
the difference is free of leakage. With power only, half of the elements step and are read at three
phases against the other half. The power is then A + Re(B exp(jφ)), and B is proportional to the
attenuators' complex gain. Code 0 is read before and after each block of codes, to remove drift.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.corrections import Beam, layout_of, make_beam
from allon.calibration.beams.patterns import predict
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Ints
from allon.common.units import decibels

CODES_IN_BLOCK = 16
LEAST_RANGE_SHARE = 0.1
"""Attenuators that lose less than this share of their nominal range do not respond."""
MOST_BEAM_LOSS_DB = 0.5
MOST_BLOCK_DRIFT = 0.1
MOST_BEND = 0.1
"""The second difference of the curve that is taken without a repeat, as a share of its size."""


@dataclass(frozen=True, eq=False)
class StateTable:
    """K states for N elements, as they go to the hardware."""

    phase_codes: Ints
    attenuator_codes: Ints

    def row(self, index: int) -> tuple[Ints, Ints]:
        return self.phase_codes[index], self.attenuator_codes[index]


def curve_blocks(result: Result) -> list[StateTable]:
    """The states that measure the curve. Each block must be read without a break."""
    formed, rotations = _formed(result).phase_codes, _rotations(result)
    stepped = np.ones(len(formed), dtype=np.int64)
    if result.measurement.power_only:
        stepped[np.argsort(np.abs(result.gains))[::2]] = 0
    turned = (formed + np.outer(rotations, stepped)) % result.measurement.phase_states
    return [
        StateTable(np.tile(turned, (len(codes), 1)), np.outer(codes.repeat(len(turned)), stepped))
        for codes in _block_codes(layout_of(result, "Tuning").array.attenuator_steps)
    ]


def curve_readings(highest_code: int, power_only: bool) -> int:
    """How many states `curve_blocks` holds."""
    return sum(map(len, _block_codes(highest_code))) * _phases_per_code(power_only)


def disturbance(result: Result, readings: Complexes) -> float:
    """Above 1, a block probably holds an outlier: code 0 has moved, or one code stands out."""
    levels = _demodulated(result, readings)
    if not levels[0]:
        return math.inf
    factors = levels[1:-1] / levels[0]
    moved = abs(levels[-1] / levels[0] - 1) / MOST_BLOCK_DRIFT
    if len(factors) < 3:
        return float(moved)
    bends = np.abs(np.diff(factors, 2))
    usual = MOST_BEND * np.abs(factors[1:-1]) + 6 * np.median(bends) + 1e-9
    return float(max(moved, (bends / usual).max()))


def solve_curve(result: Result, blocks: Sequence[Complexes]) -> AttenuatorCurve:
    """The curve, from the readings of each of `curve_blocks`."""
    factors = [np.ones(1, dtype=np.complex128)]
    for readings in blocks:
        levels = _demodulated(result, readings)
        if not (levels[0] and levels[-1]):
            levels = np.ones_like(levels)  # no signal: a flat curve, which is then refused
        drift = (levels[-1] / levels[0]) ** np.linspace(0, 1, len(levels))
        factors.append((levels / (levels[0] * drift))[1:-1])
    step_db = layout_of(result, "Tuning").array.attenuator_step_db or 0.0
    return AttenuatorCurve(step_db, np.concatenate(factors))


def curve_findings(result: Result, curve: AttenuatorCurve, first: Complexes) -> list[Finding]:
    """Whether the curve can be trusted. `first` is the first block, on the calibration's scale."""
    nominal_db = float(curve.setting_db[-1])
    deepest_db = -float(np.median(curve.gain_db[-max(1, len(curve.factors) // 8) :]))
    if deepest_db < LEAST_RANGE_SHARE * nominal_db:
        return [
            Finding(
                "attenuators-stuck",
                "fail",
                f"The attenuators do not respond: their highest codes lose {deepest_db:z.1f} dB, "
                f"where the bench says {nominal_db:g} dB.",
                "Check their supply, the beamformer's attenuation command, and "
                "<key array.attenuator_step_db>.",
            )
        ]
    bench, weights = layout_of(result, "Tuning"), result.scale * _formed(result).weights
    predicted = abs(predict(bench, weights, "horizontal", np.zeros(1))[0])
    sigma = np.sqrt(np.abs(weights) ** 2 @ result.relative_variances)
    doubt = (3 * sigma + abs(result.solution.leakage or 0)) / predicted
    short_db = float(decibels(predicted) - decibels(first[0]))
    if short_db <= MOST_BEAM_LOSS_DB + decibels(1 + doubt):
        return []
    return [
        Finding(
            "curve-compressed",
            "warn",
            f"At full gain the formed beam read {short_db:.1f} dB less than predicted, so the "
            "receiver is probably compressed, and the first steps of the attenuator curve seem "
            "smaller than they are.",
            "Lower the source power, or put an attenuator before the receiver, and tune again.",
        )
    ]


def _formed(result: Result) -> Beam:
    """Every element in phase, at full gain."""
    return make_beam(result, Shaping())


def _rotations(result: Result) -> Ints:
    """The phase codes that are added to the stepped elements, for each attenuator code."""
    count = _phases_per_code(result.measurement.power_only)
    return np.rint(np.arange(count) * result.measurement.phase_states / count).astype(np.int64)


def _phases_per_code(power_only: bool) -> int:
    return 3 if power_only else 2


def _block_codes(highest_code: int) -> list[Ints]:
    codes = np.arange(1, highest_code + 1)
    blocks = np.array_split(codes, -(-len(codes) // CODES_IN_BLOCK))
    return [np.concatenate([[0], block, [0]]) for block in blocks]


def _demodulated(result: Result, readings: Complexes) -> Complexes:
    """For each attenuator code of a block, the part of its readings that turns with the phase."""
    measurement, rotations = result.measurement, _rotations(result)
    turns = np.exp(2j * np.pi * measurement.phase_sign * rotations / measurement.phase_states)
    by_code, terms = readings.reshape(-1, len(turns)).T, [turns, np.ones(len(turns))]
    if measurement.power_only:
        by_code, terms = np.abs(by_code) ** 2 + 0j, [*terms, turns.conj()]
    return np.asarray(np.linalg.solve(np.column_stack(terms), by_code)[0], dtype=np.complex128)
