"""What a tuning changes, and whether that is enough to change the codes for.

New codes round anew, and that alone moves a sidelobe by a decibel either way. So an array
that does what was predicted, as nearly as that was known, keeps its codes and their tests.
"""

import math
from dataclasses import replace

import numpy as np

from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.corrections import (
    Beam,
    boresight_beam,
    layout_of,
    measured_curve,
    state_table,
    tuning_for,
)
from allon.calibration.beams.lobes import main_lobe
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths, predict, scan_step_deg
from allon.calibration.beams.tuning.result import Tuning
from allon.calibration.result import Result
from allon.common.arrays import Complexes
from allon.common.units import decibels

NOMINAL_MARGIN, MEASURED_MARGIN = 2.0, 1.25
"""The codes stay for an error within this many times what the sigmas promised: where the
attenuators follow their nominal steps, and where they are already known not to."""
LARGEST_KEPT_ERROR = 0.1
"""The codes never stay for an error above this share of the weights, rms."""
LARGEST_KEPT_GAIN_DB = 0.4
CURVE_TOLERANCE = (0.04, 0.003)
"""Two curves agree within this share of the gain at each code, plus this share of full gain and
the noise of the measurement."""
_NOISE_SIGMAS = 3.0
_FEWEST_CODES_FOR_NOISE = 8


def with_effect(result: Result, tuning: Tuning) -> Tuning:
    """The finished tuning, compared with the beam that `result` gives without it."""
    before = boresight_beam(result, tuning.shaping)
    codes = np.arange(len(result.gains)), before.phase_codes
    real = (tuning.gains[:, None] * state_table(result, tuning))[codes]
    real = real * tuning.curve.factors[before.attenuator_codes]
    common = np.vdot(before.weights, real) / np.vdot(before.weights, before.weights)
    error = float(np.linalg.norm(real / common - before.weights) / np.linalg.norm(before.weights))
    margin = MEASURED_MARGIN if measured_curve(result) else NOMINAL_MARGIN
    allowed = margin * _expected_error(result, tuning, before)
    # An error well below that of rounding to the phase states is not worth new codes either.
    allowed = max(allowed, math.pi / result.measurement.phase_states / math.sqrt(12))
    as_predicted = (
        error <= min(allowed, LARGEST_KEPT_ERROR)
        and abs(decibels(common)) <= LARGEST_KEPT_GAIN_DB
        and _curve_agrees(result, tuning.curve)
    )
    after = boresight_beam(replace(result, tunings=(tuning,))).weights
    return replace(
        tuning,
        changes_codes=not as_predicted,
        error_percent=100 * error,
        sidelobe_before_db=predicted_sidelobe_db(result, real, before.weights),
        sidelobe_after_db=predicted_sidelobe_db(
            result, real if as_predicted else after, before.weights
        ),
    )


def _expected_error(result: Result, tuning: Tuning, before: Beam) -> float:
    """The rms difference that the errors of both measurements alone would give."""
    earlier, variances = tuning_for(result, tuning.shaping), result.relative_variances
    for measured in (tuning,) if earlier is None else (earlier, tuning):
        own = np.minimum(measured.sigmas / np.maximum(np.abs(measured.gains), 1e-12), 1) ** 2
        variances = own if measured is earlier else variances + own
    powers = np.abs(before.weights) ** 2
    return math.sqrt(powers @ variances / powers.sum())


def _curve_agrees(result: Result, curve: AttenuatorCurve) -> bool:
    nominal = AttenuatorCurve.nominal(curve.step_db, len(curve.factors) - 1)
    believed, (share, least) = (measured_curve(result) or nominal).factors, CURVE_TOLERANCE
    differences = curve.factors - believed
    if len(differences) > _FEWEST_CODES_FOR_NOISE:
        # The median second difference of complex noise is twice its standard deviation.
        least += _NOISE_SIGMAS * float(np.median(np.abs(np.diff(differences, 2)))) / 2
    return bool((np.abs(differences) <= share * np.abs(believed) + least).all())


def predicted_sidelobe_db(result: Result, weights: Complexes, intended: Complexes) -> float:
    """The highest sidelobe or shoulder of these weights within ±60°, in the worse plane."""
    bench, levels_db = layout_of(result, "Predicting a beam"), []
    angles = np.linspace(-60, 60, 2 * math.ceil(60 / scan_step_deg(bench)) + 1, dtype=np.float64)
    for plane in (plane for plane in PLANES if aperture_wavelengths(bench, plane)):
        found, meant = (decibels(predict(bench, w, plane, angles)) for w in (weights, intended))
        levels_db.append(main_lobe(angles, found, main_lobe(angles, meant)).sidelobe_db)
    return max((level_db for level_db in levels_db if not math.isnan(level_db)), default=math.nan)
