"""What a solve does about echoes: search the sweeps, gate them, and count what the gate leaves."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from allon.bench.gate import narrowest_gate_ns
from allon.calibration.echoes.direct_path import DirectPath, find_direct_path
from allon.calibration.echoes.findings import echo_findings
from allon.calibration.echoes.gate import TimeGate, check_gate, resolution_ns
from allon.calibration.echoes.profile import MATTERS_DB, DelayProfile
from allon.calibration.echoes.search import search_for_echoes
from allon.calibration.measurement import Measurement
from allon.calibration.solution import BandSolution, Finding, Solution
from allon.common.arrays import Floats
from allon.common.units import decibels

_Solved = TypeVar("_Solved", Solution, BandSolution)
_DEEPEST_DB = -60.0
"""An echo's delay is not known well enough to claim that a gate leaves less of it."""


@dataclass(frozen=True, eq=False)
class Gating:
    """The outcome of `gate_readings`."""

    measurement: Measurement
    """What to solve: gated, if there is a gate."""
    profile: DelayProfile | None = None
    findings: tuple[Finding, ...] = ()
    errors: Floats | None = None
    """F: the rms relative error that the gate leaves in a gain, or adds to it."""

    def with_gate_errors(self, solved: _Solved) -> _Solved:
        """With those errors in its sigmas. The solver cannot see them: they fit as gains do."""
        if self.profile is None or self.errors is None:
            return solved
        one_frequency = solved.gains.ndim == 1
        errors = self.errors[self.profile.main_index] if one_frequency else self.errors[:, None]
        each_way = errors / math.sqrt(2)
        return replace(
            solved,
            gain_sigma_db=np.hypot(solved.gain_sigma_db, 20 / math.log(10) * each_way),
            phase_sigma_deg=np.hypot(solved.phase_sigma_deg, np.degrees(each_way)),
        )


def gate_readings(
    measurement: Measurement, frequencies_hz: Floats | None, main_index: int, gate_ns: float | None
) -> Gating:
    """Search a measurement for echoes, and gate each state's sweep around the direct path.

    Args:
        measurement: The states and their readings, as measured.
        frequencies_hz: Those of the readings' columns, rising, or None if unknown.
        main_index: The column for which the findings hold.
        gate_ns: The gate's full width in ns. None or 0 only searches.

    Returns:
        No profile for one frequency, or for readings without phase.

    Raises:
        InputError: These readings cannot take this gate.
    """
    if gate_ns:
        check_gate(gate_ns, frequencies_hz, power_only=measurement.power_only)
    if frequencies_hz is None or len(frequencies_hz) < 2 or measurement.power_only:
        return Gating(measurement)
    direct = find_direct_path(measurement, frequencies_hz)
    ungated = search_for_echoes(measurement, frequencies_hz, main_index, direct)
    profile = _with_gate(ungated, direct, gate_ns) if gate_ns else ungated
    profile = replace(profile, suggested_gate_ns=_better_gate_ns(profile, direct))
    if (gate := profile.gate) is None:
        return Gating(measurement, profile, echo_findings(profile))
    distortions = _distortions(gate, direct)
    variances = np.sum(_left_by(gate, profile, direct) ** 2, axis=1)
    return Gating(
        replace(measurement, readings=gate.apply(measurement.readings)),
        profile,
        echo_findings(profile, float(decibels(distortions[main_index].max()))),
        np.sqrt(variances + np.mean(distortions**2, axis=1)),
    )


def _with_gate(profile: DelayProfile, direct: DirectPath, gate_ns: float) -> DelayProfile:
    gate = TimeGate(profile.frequencies_hz, profile.direct_ns, gate_ns)
    left_db = decibels(_left_by(gate, profile, direct)[profile.main_index])
    echoes = zip(profile.echoes, np.maximum(left_db, _DEEPEST_DB).tolist(), strict=True)
    gated = tuple(replace(echo, gated_error_db=each) for echo, each in echoes)
    return replace(profile, gate_ns=float(gate_ns), echoes=gated)


def _left_by(gate: TimeGate, profile: DelayProfile, direct: DirectPath) -> Floats:
    """F x K: the rms relative error of a gain that each echo still causes behind the gate."""
    own_ns = np.quantile(direct.element_delays_ns, np.linspace(0, 1, 9))
    left = np.zeros((len(profile.frequencies_hz), len(profile.echoes)))
    for index, echo in enumerate(profile.echoes):
        passed = np.abs(gate.response(profile.on_axis_ns(echo) + own_ns)) ** 2
        left[:, index] = 10 ** (echo.error_db / 20) * np.sqrt(passed.mean(axis=1))
    return left


def _distortions(gate: TimeGate, direct: DirectPath) -> Floats:
    """F x N: the relative error that the gate itself makes in each element's direct path."""
    return np.asarray(np.abs(gate.response(direct.element_delays_ns) - 1))


def _better_gate_ns(profile: DelayProfile, direct: DirectPath) -> float | None:
    """The width that removes the most of the echoes that matter, if it removes any more of them.

    Its edge lies midway between the direct path and the nearest echo that can be gated.
    """
    spoiling = sum(echo.matters for echo in profile.echoes)
    if not spoiling or profile.direct_path_in_doubt:
        return None
    hertz = profile.frequencies_hz
    least_ns = narrowest_gate_ns(float(np.ptp(hertz))) + profile.spread_ns
    distances_ns = [
        min(echo.delay_ns, profile.range_ns - echo.delay_ns)
        for echo in profile.echoes
        if echo.error_db >= MATTERS_DB
    ]
    for distance_ns in sorted(distances_ns):
        width_ns = _rounded_up(max(least_ns, 0.97 * distance_ns))
        if width_ns / 2 + resolution_ns(hertz) / 2 > distance_ns:
            continue
        tried = _with_gate(profile, direct, width_ns)
        assert tried.gate is not None
        harmless = decibels(_distortions(tried.gate, direct)[profile.main_index].max()) < MATTERS_DB
        if harmless and sum(echo.matters for echo in tried.echoes) < spoiling:
            return width_ns
    return None


def _rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")
