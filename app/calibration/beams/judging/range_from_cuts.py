"""Whether wrong cuts need no fault of the array: a range that is not as the bench states it.

A calibration takes up the range's errors at boresight, so they show only as the array turns. If P
is the path that the bench states and Q the true one, an element that is believed to radiate w gives
w Q(angle) P(0) / Q(0). Q is fitted to the cuts by least squares. A false zero of an axis acts like
an array that stands aside, and is fitted as that.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from allon.bench.bench import Bench, ProbeSettings
from allon.calibration.beams.corrections import layout_of
from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.judging.deviation import BeamTest, Comparison, Deviation
from allon.calibration.beams.patterns import cut_fields, in_plane, parallax_deg, predict
from allon.calibration.result import Result
from allon.common.arrays import Complexes, Floats
from allon.common.units import decibels

_NEAREST_M, _FARTHEST_M = 0.15, 100.0
_TRIED_M = (0.3, 0.7, 2.0)
_MOST_AHEAD_M = 0.5
_MOST_SHARES = np.array([0.4, 0.15, 0.15])
"""Of the distance: by how much the array may stand further ahead, right and up than stated."""


class TurnedBeam(NamedTuple):
    pointings_deg: Floats
    """A row of azimuth and elevation for each reading."""
    weights: Complexes
    comparison: Comparison


def on_fitted_range(result: Result, turned: Sequence[Deviation]) -> tuple[Result, list[BeamTest]]:
    """The result and its cuts as they would be predicted on the range that fits them best."""
    tests = [deviation.test for deviation in turned]
    beams = [
        TurnedBeam(
            np.array([in_plane(test.cut.plane, angle) for angle in test.cut.angles_deg]),
            test.weights,
            deviation,
        )
        for test, deviation in zip(tests, turned, strict=True)
    ]
    fitted, taken_up = fit_range(layout_of(result, "Judging a beam"), beams, _ahead_share(turned))
    return replace(result, bench=fitted), [_on(fitted, test, taken_up) for test in tests]


def fit_range(bench: Bench, beams: Sequence[TurnedBeam], ahead: float) -> tuple[Bench, Complexes]:
    """The bench that fits best, and each weight's factor on it. `ahead` is a first guess."""
    from scipy.optimize import least_squares  # slow to load

    stated = bench.probe
    stated_m = _FARTHEST_M if stated.plane_wave else stated.distance_m
    at_boresight = _at_boresight(bench)

    def bench_with(unknowns: Floats) -> Bench:
        """They are the three shares of the distance, and one over the distance."""
        distance_m = stated_m or 1 / unknowns[3]
        ahead_m, right_m, up_m = distance_m * unknowns[:3]
        ahead_mm = stated.ahead_mm + 1000 * np.clip(ahead_m, -_MOST_AHEAD_M, _MOST_AHEAD_M)
        probe = ProbeSettings(
            distance_m=distance_m,
            ahead_mm=np.clip(ahead_mm, max(-900 * distance_m, -1e4), 1e4),
            aside_x_mm=np.clip(stated.aside_x_mm + 1000 * right_m, -1e4, 1e4),
            aside_y_mm=np.clip(stated.aside_y_mm + 1000 * up_m, -1e4, 1e4),
        )
        return replace(bench, probe=probe)

    def misfits(unknowns: Floats) -> Floats:
        trial = bench_with(unknowns)
        taken_up, rows = at_boresight / _at_boresight(trial), [unknowns[:3] / _MOST_SHARES]
        for pointings_deg, weights, comparison in beams:
            pattern = np.abs(element_fields(trial, *pointings_deg.T) @ (weights * taken_up))
            level = comparison.measured @ pattern / (pattern @ pattern)
            rows.append((comparison.measured - level * pattern) / comparison.tolerance)
        return np.concatenate(rows)

    starts = [np.array([ahead, 0, 0, 1 / distance_m]) for distance_m in _TRIED_M]
    start = min(starts, key=lambda unknowns: float(np.sum(misfits(unknowns) ** 2)))
    bounds = [*-_MOST_SHARES, 1 / _FARTHEST_M], [*_MOST_SHARES, 1 / _NEAREST_M]
    scales = [*_MOST_SHARES, 2.0]
    fit = least_squares(misfits, start, bounds=bounds, x_scale=scales, ftol=0.01, max_nfev=12)
    fitted = bench_with(fit.x)
    return fitted, at_boresight / _at_boresight(fitted)


def _at_boresight(bench: Bench) -> Complexes:
    return np.asarray(cut_fields(bench, "horizontal", np.zeros(1))[0])


def _ahead_share(turned: Sequence[Deviation]) -> float:
    """A first guess: this share of the distance moves a beam by -share · sin(angle) radians."""
    cuts = [deviation.test.cut for deviation in turned]
    sines = np.sin(np.radians([cut.steer_deg for cut in cuts]))
    moves = np.radians([cut.peak_deg - cut.predicted_peak_deg for cut in cuts])
    share = -(sines @ moves) / max(sines @ sines, 0.01)
    return float(np.clip(share, -0.9 * _MOST_SHARES[0], 0.9 * _MOST_SHARES[0]))


def _on(bench: Bench, test: BeamTest, taken_up: Complexes) -> BeamTest:
    cut, weights = test.cut, test.weights * taken_up
    predicted_db = decibels(predict(bench, weights, cut.plane, cut.angles_deg))
    moved_deg = parallax_deg(bench, cut.plane, cut.steer_deg)
    cut = replace(cut, predicted_db=predicted_db, parallax_deg=moved_deg)
    return replace(test, cut=cut, weights=weights)
