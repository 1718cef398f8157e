"""What a beam scan is asked to measure, the time that it takes, and the quickest way to do it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.lobes import main_lobe
from allon.calibration.beams.pattern_scan.positions import travel_deg
from allon.calibration.beams.patterns import (
    PLANES,
    Plane,
    in_plane,
    predict,
    scan_planes,
    scan_step_deg,
)
from allon.calibration.echoes.later_readings import gate_for_readings
from allon.calibration.solution import Finding
from allon.common.arrays import Floats
from allon.common.errors import InputError
from allon.common.settings import Section, setting
from allon.common.units import decibels
from allon.procedures.hardware.mapping import axis_position, reach_deg
from allon.procedures.jobs.job import Cost
from allon.procedures.jobs.testing import turning_cost
from allon.record.entries.scans import DEFAULT_SPAN_DEG, unjudged_findings
from allon.record.run import Run
from allon.record.verdicts.beam_readings import noise_db

MAX_ANGLES = 3601
_BELOW_SIDELOBES_DB = 34.0
"""Noise this far below the highest sidelobe moves it by 0.12 dB rms."""
_BELOW_PEAK_DB = 48.0
"""Noise this far below the peak moves it by under a hundredth of the beamwidth."""
_WIDEST_BANDWIDTH_HZ = 1000.0
"""Beyond it a reading is shorter than setting a state, and nothing more is saved."""
_STEP_GRAIN_DEG = 0.25
_STEPS_PAST_BEAM = 3
"""A quick scan goes this many steps, about one beamwidth, beyond its outermost beam."""


@dataclass(frozen=True, kw_only=True)
class ScanRequest(Section):
    planes: tuple[str, ...] | None = setting(
        "Planes", "Default: each that the turntable has an axis for.", default=None, choices=PLANES
    )
    steers_deg: tuple[float, ...] = setting("Steer", default=(0.0,))
    span_deg: tuple[float, ...] = setting("From, To and Step", default=DEFAULT_SPAN_DEG)
    shaping: Shaping | None = setting("Correction", "Default: the run's own.", default=None)
    uncorrected: bool = setting("Uncorrected cuts too", "It doubles the readings.", default=True)
    bandwidth_hz: float | None = setting("IF bandwidth", "Default: the bench's.", default=None)
    widest_bandwidth: bool = setting("Use the widest IF bandwidth that will do", default=False)

    def check(self) -> None:
        if not self.steers_deg or self.planes == () or len(self.span_deg) != 3:
            raise InputError(
                "A scan needs a plane, at least one steering angle, and a span: from, to and step."
            )
        start, stop, step = self.span_deg
        if not (-180 <= start < stop <= 180 and (stop - start) / (MAX_ANGLES - 1) <= step < 360):
            raise InputError(
                f"The span {start:g}:{stop:g}:{step:g} must rise, within ±180°, "
                f"by a positive step that gives at most {MAX_ANGLES} angles."
            )

    @property
    def angles_deg(self) -> Floats:
        start, stop, step = self.span_deg
        count = math.floor((stop - start) / step + 1e-9) + 1
        return np.round(start + step * np.arange(count, dtype=float), 6)

    @property
    def unjudged(self) -> tuple[Finding, ...]:
        """A warning if a beam lies outside the span."""
        return unjudged_findings(self.steers_deg, self.angles_deg)

    def planes_on(self, bench: Bench) -> list[Plane]:
        """The planes to scan. Raises InputError if this bench's turntable cannot."""
        if (table := bench.turntable) is None:
            raise InputError(
                "A beam scan needs a turntable, and this bench has no <key [turntable]>."
            )
        planes = [plane for plane in PLANES if plane in (self.planes or scan_planes(bench))]
        for plane in planes:
            for angle in self.span_deg[:2]:
                axis_position(table, *in_plane(plane, angle))
        return planes

    def quick(self, bench: Bench, *, keep_step: bool = False) -> Self:
        """No uncorrected cuts, a coarse step, a wide IF bandwidth, and a span over every beam."""
        planes, (start, stop, step) = self.planes_on(bench), self.span_deg
        assert bench.turntable is not None
        step = step if keep_step else quick_step_deg(bench)
        reach = reach_deg(bench.turntable)
        lows, highs = zip(*(reach[PLANES.index(plane)] for plane in planes), strict=True)
        beyond_deg = _STEPS_PAST_BEAM * quick_step_deg(bench)
        start = min(start, max(min(self.steers_deg) - beyond_deg, -90, *lows))
        stop = max(stop, min(max(self.steers_deg) + beyond_deg, 90, *highs))
        angles_deg = replace(self, span_deg=(start, stop, step)).angles_deg
        if angles_deg[-1] < max(self.steers_deg) <= stop:  # the last step falls short
            step = (stop - start) / len(angles_deg)
        return replace(self, span_deg=(start, stop, step), uncorrected=False, widest_bandwidth=True)

    def with_defaults(self, bench: Bench, run: Run) -> Self:
        """With the run's correction and the bandwidth filled in. Slow: it may predict each beam."""
        self.planes_on(bench)
        wide_hz = _widest_bandwidth_hz(run, bench, self) if self.widest_bandwidth else None
        return replace(
            self,
            shaping=self.shaping or run.shaping,
            bandwidth_hz=self.bandwidth_hz or wide_hz,
            widest_bandwidth=False,
        )

    def cost(self, bench: Bench, run: Run) -> Cost | None:
        planes, angles_deg = self.planes_on(bench), self.angles_deg
        stops_deg = [in_plane(plane, angle) for plane in planes for angle in angles_deg]
        way_deg = travel_deg(np.array([(0, 0), *stops_deg, (0, 0)]))
        states = len(set(self.steers_deg)) * (2 if self.uncorrected else 1)
        measuring = bench.with_bandwidth(self.bandwidth_hz or bench.bandwidth_hz)
        return turning_cost(measuring, run, len(stops_deg), way_deg, states)


def quick_step_deg(bench: Bench) -> float:
    """The coarsest round step at which a cut's figures hold."""
    step_deg = scan_step_deg(bench)
    return math.floor(step_deg / _STEP_GRAIN_DEG) * _STEP_GRAIN_DEG or round(step_deg, 3)


def _widest_bandwidth_hz(run: Run, bench: Bench, request: ScanRequest) -> float | None:
    """The widest at which the lowest level that matters stays clear of the noise.

    None for the bench's own, which is kept where it is no narrower, or the noise is not known.
    """
    result, own_hz = run.calibration, bench.bandwidth_hz
    noise = noise_db(run.entries, result, own_hz)
    if noise is None or bench.receiver is not None:  # a receiver's tone must stay in its filter
        return None
    if bench.power_dbm is not None and run.bench and run.bench.power_dbm is not None:
        noise += run.bench.power_dbm - bench.power_dbm
    if gate := gate_for_readings(result, turning=True):
        noise += gate.noise_gain_db(result.main_index)
    angles, allowed_db = request.angles_deg, math.inf
    for plane in request.planes_on(bench):
        for steer in request.steers_deg:
            beam = make_beam(result, request.shaping or run.shaping, *in_plane(plane, steer))
            levels = decibels(predict(bench, result.scale * beam.weights, plane, angles))
            lobe = main_lobe(angles, levels)
            below_db = np.nanmax([_BELOW_PEAK_DB, _BELOW_SIDELOBES_DB - lobe.sidelobe_db])
            allowed_db = min(allowed_db, float(levels.max() - below_db))
    widest_hz = min(_WIDEST_BANDWIDTH_HZ, own_hz * 10 ** ((allowed_db - noise) / 10))
    decade = 10.0 ** math.floor(math.log10(widest_hz))
    round_hz = max(each * decade for each in (1, 2, 5) if each * decade <= widest_hz)
    return round_hz if round_hz > own_hz else None
