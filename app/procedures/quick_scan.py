"""The scan that takes the least chamber time, and the time that any scan takes."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.lobes import main_lobe
from allon.calibration.beams.patterns import in_plane, predict, scan_step_deg
from allon.calibration.echoes.later_readings import gate_for_readings
from allon.common.units import decibels, duration_text
from allon.procedures.scan_request import ScanRequest
from allon.record.run import Run
from allon.record.verdicts.beam_readings import noise_db

_BELOW_SIDELOBES_DB = 34.0
"""Noise this far below the highest sidelobe moves it by 0.12 dB rms."""
_BELOW_PEAK_DB = 48.0
"""Noise this far below the peak moves it by under a hundredth of the beamwidth."""
_WIDEST_BANDWIDTH_HZ = 1000.0
"""Beyond it a reading is shorter than setting a state, and nothing more is saved."""
_STEP_GRAIN_DEG = 0.25


@dataclass(frozen=True)
class ScanCost:
    readings: int
    moves: int
    seconds: float
    """An estimate for real instruments: readings, travel and the wait at each stop."""

    @property
    def text(self) -> str:
        work = f"{self.readings:,} readings and {self.moves:,} moves"
        return f"{work}, about {duration_text(self.seconds)}"


def scan_cost(bench: Bench, request: ScanRequest, run: Run | None = None) -> ScanCost:
    """Raises InputError if the bench cannot make the scan. A gated `run` sweeps each reading."""
    stops = [
        in_plane(plane, each) for plane in request.planes_on(bench) for each in request.angles_deg
    ]
    assert bench.turntable is not None
    # The axes move at the same time, from boresight and back to it.
    travel_deg = np.abs(np.diff([(0, 0), *stops, (0, 0)], axis=0)).max(axis=1).sum()
    readings = len(stops) * len(set(request.steers_deg)) * (2 if request.uncorrected else 1)
    measuring = bench.with_bandwidth(request.bandwidth_hz or bench.bandwidth_hz)
    gated = run is not None and gate_for_readings(run.calibration, turning=True) is not None
    seconds = (
        readings * measuring.reading_seconds(band=gated)
        + travel_deg / bench.turntable.speed_deg_per_s
        + len(stops) * bench.turntable.settle_s
    )
    return ScanCost(readings, len(stops), float(seconds))


def quick_step_deg(bench: Bench) -> float:
    """The coarsest round step at which a cut's figures hold."""
    step_deg = scan_step_deg(bench)
    return math.floor(step_deg / _STEP_GRAIN_DEG) * _STEP_GRAIN_DEG or round(step_deg, 3)


def quick_request(
    run: Run, bench: Bench, request: ScanRequest, *, keep_step: bool = False
) -> ScanRequest:
    """The same beams and span: no uncorrected cuts, a coarse step and a wide IF bandwidth."""
    span_deg = request.span_deg if keep_step else (*request.span_deg[:2], quick_step_deg(bench))
    request = dataclasses.replace(request, span_deg=span_deg, uncorrected=False)
    return dataclasses.replace(request, bandwidth_hz=quick_bandwidth_hz(run, bench, request))


def quick_bandwidth_hz(run: Run, bench: Bench, request: ScanRequest) -> float | None:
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
    angles, allowed_db = np.array(request.angles_deg), math.inf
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
