"""From measured cuts to findings: whether the beam is right, and the likely cause if not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import boresight_beam, layout_of, tuning_for
from allon.calibration.beams.judging.deviation import BeamTest, Comparison, Deviation, deviation_of
from allon.calibration.beams.judging.range_from_cuts import on_fitted_range
from allon.calibration.beams.pattern_scan.samples import Samples
from allon.calibration.beams.patterns import (
    Cut,
    aperture_wavelengths,
    cut_fields,
    parallax_deg,
    surveyed_share,
)
from allon.calibration.beams.tuning.effect import predicted_sidelobe_db
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Floats

__all__ = ["BeamTest", "blames_bench", "judge_beams", "upper_limit_db"]

_BENCH_CODES = frozenset({"scan", "beam-mirrored", "beam-range", "beam-patterns", "beam-wiring"})
MIRRORED = Finding(
    "beam-mirrored",
    "warn",
    "A steered beam goes to the opposite side, so a sign of the bench is wrong.",
    "Check by eye which way each axis turns, then <key array.phase_sign>.",
)
CLEARLY = 1.5
"""One deviation is clearly larger than another if it is this many times as large."""
WIDE_STEER_DEG = 30.0
WIDE_DOUBT = 1.5
"""Steered further than that, coupled elements may differ by this many times the usual allowance."""
_LAW_SIZE = 1.0
"""How large a term of an attenuator's error is expected to be at most, in nepers and radians."""
HARM_DB = 3.0
"""By how much the sidelobes must lie above both the taper's level and that without clipping."""


def judge_beams(result: Result, tests: Sequence[BeamTest]) -> tuple[Finding, ...]:
    """Judge the cuts of one correction together. Unfinished ones are skipped.

    Beside a scan's cuts, electronic sweeps are not judged again, but help to name the cause.

    | Code | Likely cause | Blames |
    |---|---|---|
    | scan | The peak is at the wrong angle, or weak | the bench or the unit |
    | beam-range | The range is not as the bench says | the bench |
    | beam-patterns | The elements' patterns are not known | the bench |
    | beam-wiring | The elements are not where the bench says | the bench or the unit |
    | beam-attenuators | Attenuators, or amplifiers that compress | this correction |
    | beam-shape | Shifters, the receiver, or a change in the array | this correction |
    """
    if not tests:
        return ()
    # Across a line of elements there is no beam, only the elements' own pattern.
    bench = layout_of(result, "Judging a beam")
    tests = [test for test in tests if aperture_wavelengths(bench, test.cut.plane)]
    deviations = [found for test in tests if (found := deviation_of(result, test))]
    swept = [deviation for deviation in deviations if deviation.test.electronic]
    turned = [deviation for deviation in deviations if not deviation.test.electronic]
    cuts = [test.cut for test in tests if not test.electronic]
    findings = [pointing_finding(text) for cut in cuts if (text := cut.pointing_warning)]
    if any(cut.pointing_warning and _is_mirrored(result, cut) for cut in cuts):
        return (*findings, MIRRORED)
    if moved := [cut for cut in cuts if cut.pointing_warning]:
        return _blame_range(result, turned, moved[0].pointing_text) or tuple(findings)
    if _outside(turned) and _points_to_wiring(result, turned, swept):
        evidence = _described(_worst(turned))
        if _patterns_could_explain(result, turned):
            return (patterns_finding(evidence),)
        return _blame_range(result, turned, evidence) or (wiring_finding(evidence),)
    if _outside(judged := turned if cuts else swept):
        return (_wrong_shape(_worst(judged)),)
    if wrong_gain := [deviation for deviation in turned if deviation.wrong_gain]:
        return (gain_finding(wrong_gain[0].test.cut.name, wrong_gain[0]),)
    return tuple(
        patterns_finding(text)
        if _is_beyond_survey(result, cut)
        else Finding("scan", "warn", text, "")
        for cut in cuts
        if (text := cut.level_warning)
    )


def blames_bench(finding: Finding) -> bool:
    """Whether a finding of `judge_beams` holds for every correction, not just the one tested."""
    return finding.code in _BENCH_CODES


def upper_limit_db(result: Result, test: BeamTest) -> Floats:
    """The highest S21 allowed at each angle of a cut. All NaN if it cannot be judged."""
    deviation = deviation_of(result, test)
    return (
        np.full(len(test.cut.angles_deg), np.nan) if deviation is None else deviation.upper_limit_db
    )


def _outside(deviations: Sequence[Deviation]) -> bool:
    return any(deviation.score > 1 for deviation in deviations)


def _worst(deviations: Sequence[Deviation]) -> Deviation:
    return max(deviations, key=lambda deviation: deviation.score)


def _is_mirrored(result: Result, cut: Cut) -> bool:
    """A reversed axis mirrors the whole cut; a wrong phase sign, the beam but not its parallax."""
    opposite_deg = parallax_deg(layout_of(result, "Judging a beam"), cut.plane, -cut.steer_deg)
    mirror_deg = -cut.predicted_peak_deg
    return cut.peaks_at(mirror_deg) or cut.peaks_at(mirror_deg + cut.parallax_deg + opposite_deg)


def _is_beyond_survey(result: Result, cut: Cut) -> bool:
    """Whether a beam is steered far, to where the elements' patterns are only assumed."""
    bench, steer_deg = layout_of(result, "Judging a beam"), np.array([cut.steer_deg])
    is_wide = abs(cut.steer_deg) > WIDE_STEER_DEG
    return is_wide and bool(surveyed_share(bench, cut.plane, steer_deg)[0] < 1)


def _patterns_could_explain(result: Result, turned: list[Deviation]) -> bool:
    wrong = [deviation.test for deviation in turned if deviation.score > 1]
    if not all(_is_beyond_survey(result, test.cut) for test in wrong):
        return False
    return not _outside(
        [left for test in wrong if (left := deviation_of(result, test, WIDE_DOUBT))]
    )


def _blame_range(result: Result, turned: list[Deviation], evidence: str) -> tuple[Finding, ...]:
    """A finding if another range would make these cuts right, and clearly better than they are."""
    if not any(deviation.test.cut.steer_deg for deviation in turned):
        return ()
    fitted, tests = on_fitted_range(result, turned)
    left = [deviation for test in tests if (deviation := deviation_of(fitted, test))]
    if len(left) < len(tests) or any(test.cut.pointing_warning for test in tests):
        return ()
    was_moved = any(deviation.test.cut.pointing_warning for deviation in turned)
    if not (was_moved or _worst(turned).score > CLEARLY * _worst(left).score):
        return ()
    if _outside(left) and not _patterns_could_explain(fitted, left):
        return ()
    return (range_finding(evidence),)


def pointing_finding(text: str) -> Finding:
    return Finding("scan", "warn", text, "<job map> measures the channel map and the pitch.")


def range_finding(evidence: str) -> Finding:
    text = (
        " The range could explain it: a near probe, an array that stands off the turntable's axes, "
        "or a false zero. So could a wrong pitch."
    )
    advice = (
        "<job survey> measures the range and checks the wiring. Or give <key probe.distance_m> "
        "and <key probe.ahead_mm>, and calibrate again."
    )
    return Finding("beam-range", "warn", evidence + text, advice)


def patterns_finding(evidence: str) -> Finding:
    return Finding(
        "beam-patterns",
        "warn",
        evidence + " The elements' own patterns could explain it: they are not known this far out.",
        "<job survey> measures them, and checks the wiring.",
    )


def _points_to_wiring(result: Result, turned: list[Deviation], swept: list[Deviation]) -> bool:
    """Whether cuts outside their limits need a cause that only turning the array can show."""
    if not any(deviation.test.tapered for deviation in turned) and not _outside(swept):
        return True
    if _outside(swept) or any(deviation.wrong_gain for deviation in turned + swept):
        beyond_sweep = not swept or _largest_error(turned) > CLEARLY * _largest_error(swept)
        return beyond_sweep and _score_with_fitted_attenuators(result, turned) > CLEARLY
    if swept and _largest_error(turned) > CLEARLY * _largest_error(swept):
        return True
    # Attenuators spoil every beam alike, while wrong wiring spoils a steered one most.
    unsteered = [deviation for deviation in turned if not deviation.test.cut.steer_deg]
    if unsteered and _worst(turned).score > CLEARLY * _worst(unsteered).score:
        return True
    return _score_with_fitted_attenuators(result, turned) > 1


def _largest_error(deviations: Sequence[Deviation]) -> float:
    """The rms difference from the prediction, in the cut where that is largest."""
    differences = (deviation.measured - deviation.predicted for deviation in deviations)
    return max(float(np.sqrt(np.mean(difference**2))) for difference in differences)


def _score_with_fitted_attenuators(result: Result, turned: list[Deviation]) -> float:
    """What is left of the deviations with `fit_attenuators`."""
    bench = layout_of(result, "Judging a beam")
    tests = [deviation.test for deviation in turned]
    fields = [cut_fields(bench, test.cut.plane, test.cut.angles_deg) for test in tests]
    fitted = zip(tests, fit_attenuators(result, tests, fields, turned), strict=True)
    left = [deviation_of(result, replace(test, weights=weights)) for test, weights in fitted]
    return max((deviation.score for deviation in left if deviation), default=np.inf)


def fit_attenuators(
    result: Result,
    tests: Sequence[BeamTest | Samples],
    fields: Sequence[Complexes],
    turned: Sequence[Comparison],
) -> list[Complexes]:
    """Each beam's weights, once one law of gain and phase is fitted to all attenuators.

    At a setting of a dB each weight changes by exp(p a / 10 + q (a / 20)² + r (1 - exp(-a / 4))),
    with complex p, q and r. The last term is the relief of a compressed amplifier.
    """
    from scipy.optimize import least_squares  # slow to load

    bench = layout_of(result, "Judging a beam")
    settings_db = [(bench.array.attenuator_step_db or 0) * test.attenuator_codes for test in tests]
    terms = [np.column_stack([a / 10, (a / 20) ** 2, -np.expm1(-a / 4)]) for a in settings_db]

    def weights(law: Floats, index: int) -> Complexes:
        return np.asarray(tests[index].weights * np.exp(terms[index] @ (law[:3] + 1j * law[3:])))

    def misfits(law: Floats) -> Floats:
        rows = [law / _LAW_SIZE]
        for index, deviation in enumerate(turned):
            predicted = np.abs(fields[index] @ weights(law, index)) / deviation.reference
            rows.append((deviation.measured - predicted) / deviation.tolerance)
        return np.concatenate(rows)

    # A pattern hardly shows the sign of a symmetrical phase error, so both signs are tried.
    starts = [np.array([0, 0, 0, turn, 0, 0]) for turn in (0.2, -0.2)]
    fits = [least_squares(misfits, start, bounds=(-2, 2), max_nfev=30) for start in starts]
    law = min(fits, key=lambda fit: fit.cost).x
    return [weights(law, index) for index in range(len(tests))]


def _described(deviation: Deviation) -> str:
    cut = deviation.test.cut
    name = f"{cut.plane} electronic sweep" if deviation.test.electronic else cut.name
    return deviation.described(name, lambda index: f"{cut.angles_deg[index]:z.0f}°")


def wiring_finding(evidence: str) -> Finding:
    return Finding(
        "beam-wiring",
        "warn",
        f"{evidence} Most likely some channels do not drive the elements that the bench says.",
        "Use <job map>, and correct <key beamformer.channel_map> or the cables. If the map is "
        "right, look for an echo in the chamber, and check <key array.element_exponent> and "
        "<key probe.distance_m>.",
    )


def attenuators_finding(evidence: str, *, electronic: bool = False) -> Finding:
    otherwise = " If it stays, use <job map>, and check <key array.element_exponent>."
    return Finding(
        "beam-attenuators",
        "warn",
        f"{evidence} Most likely the attenuators do not give the gain and phase that this "
        "correction expects, or an amplifier is compressed.",
        "Use <job tune> for this correction. If nothing should be compressed, lower the source "
        f"power and calibrate again.{'' if electronic else otherwise}",
    )


def gain_finding(name: str, deviation: Comparison) -> Finding:
    error_db = deviation.gain_error_db
    side = "stronger" if error_db > 0 else "weaker"
    return attenuators_finding(f"The {name} is {abs(error_db):.1f} dB {side} than predicted.")


def _wrong_shape(deviation: Deviation) -> Finding:
    if deviation.test.tapered:
        return attenuators_finding(_described(deviation), electronic=deviation.test.electronic)
    return Finding(
        "beam-shape",
        "warn",
        f"{_described(deviation)} The formed beam may compress the receiver, or the phase "
        "shifters differ from what the calibration found.",
        "Lower the source power and verify again. If it stays, calibrate in the precise mode.",
    )


def clipping_findings(result: Result, shaping: Shaping) -> tuple[Finding, ...]:
    """A warning if the end of the attenuators' range spoils this correction's boresight beam."""
    beam = boresight_beam(result, shaping)
    too_strong = beam.clipped & (beam.correction_gain_db < 0)
    if shaping.taper == "none" or not too_strong.any():
        return ()
    gains = (tuning_for(result, shaping) or result).gains
    wanted = np.abs(gains) * 10 ** (beam.correction_gain_db / 20)
    unclipped = np.where(too_strong, wanted * np.exp(1j * np.angle(beam.weights)), beam.weights)
    real_db = predicted_sidelobe_db(result, beam.weights, unclipped)
    unclipped_db = predicted_sidelobe_db(result, unclipped, unclipped)
    if not real_db > np.fmax(unclipped_db, -shaping.sidelobe_db) + HARM_DB:
        return ()
    text = (
        f"The taper is for sidelobes of {-shaping.sidelobe_db:g} dB, but these codes give about "
        f"{real_db:.0f} dB: it needs more attenuation than the attenuators have."
    )
    advice = "Ask for a milder taper, or check <key array.attenuator_range_db>."
    return (Finding("taper-clipped", "warn", text, advice),)
