"""What a survey says to the operator, beyond its channel map."""

from collections.abc import Iterator

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.geometry import directions
from allon.calibration.beams.survey.pointings import lacks_elevation
from allon.calibration.beams.survey.range_from_gains import RangeFit
from allon.calibration.beams.survey.result import Survey
from allon.calibration.solution import Finding
from allon.calibration.solver.states import named
from allon.common.arrays import Ints
from allon.common.remedy import joined

ROUGH_DISTANCE = 0.25
"""From this sigma, as a share of the distance, a tape measure does better."""
_CONFIRMING = ("probe.plane_wave", "turntable.aligned")
_TAKE = "Take the corrected bench, and calibrate again."

TOO_FEW = Finding(
    "survey-too-few",
    "fail",
    "Fewer than three elements respond, which cannot show the range's geometry.",
    "Measure the distance with a tape, and enter it as <key probe.distance_m>.",
)


def no_fit(scatter_deg: float) -> Finding:
    text = f"No geometry explains the phases: at one pointing, {scatter_deg:.0f}° rms are left."
    advice = (
        "Check that the axes turn by what they report, that one unit stayed firm on its mount, and "
        "that nothing reflects or comes between the array and the probe. If the signal is weak at "
        "wide angles, raise the power or narrow the bandwidth."
    )
    return Finding("survey-no-fit", "fail", text, advice)


def not_allowed(reason: str) -> Finding:
    text = "The measured geometry does not suit the bench: " + reason
    return Finding("survey-no-fit", "fail", text, "Check the turntable's limits and the mount.")


def drift(drift_db: float) -> Finding:
    text = (
        f"The level changed by {drift_db:+.1f} dB between two visits to one pointing. The pattern "
        "that the elements share may be wrong by as much."
    )
    advice = "Let the bench warm up, check the cables that move, and survey again."
    return Finding("survey-drift", "warn", text, advice)


def about(survey: Survey, corrected: Bench, fit: RangeFit, unsound: Ints) -> Iterator[Finding]:
    """`unsound` are the elements that were dead or weak."""
    wrong = [
        f"<key {key}>"
        for key, value in survey.changes.items()
        if key not in _CONFIRMING and not (key.endswith("backlash_deg") and value < 1)
    ]
    if wrong:
        text: str = "The range is not as the bench states it, in " + joined(wrong, ", ") + "."
        yield Finding("survey-geometry", "warn", text, _TAKE)
    yield from _layout(survey, fit)
    yield from _unsure(survey, corrected)
    yield _patterns(survey, unsound)


def _layout(survey: Survey, fit: RangeFit) -> Iterator[Finding]:
    sizes = [
        f"{1 + fit.values[name]:.1%} of the bench's {size}"
        for name, size in (("stretch_x", "width"), ("stretch_y", "height"))
        if name in fit.free
    ]
    if sizes and not any(found.code == "map-pitch" for found in survey.channel_map.findings):
        text = f"The array measures {' and '.join(sizes)}."
        advice = "Check the layout and <key frequency_hz>: steered beams miss by the same share."
        yield Finding("survey-pitch", "warn", text, advice)
    if "roll" in fit.free:
        roll_deg = fit.values["roll"]
        way = "anticlockwise" if roll_deg > 0 else "clockwise"
        text = f"The array is rolled by {abs(roll_deg):.1f}° {way}, as seen from the probe."
        advice = "Level it on its mount, or cuts will pass beside the peaks of steered beams."
        yield Finding("survey-roll", "warn", text, advice)


def _unsure(survey: Survey, corrected: Bench) -> Iterator[Finding]:
    distance, probe = survey.estimates["distance_m"], corrected.probe
    is_rough = "probe.distance_m" in survey.changes and distance.sigma > (
        ROUGH_DISTANCE * distance.value
    )
    if is_rough or not (probe.distance_m or probe.plane_wave):
        text = "The array is too small, or its elements too unlike, to show the probe's distance."
        advice = "Measure it with a tape, enter it as <key probe.distance_m>, and survey again."
        yield Finding("survey-distance", "warn", text, advice)
    if lacks_elevation(corrected):
        text = "With one axis, only the horizontal plane is surveyed, and not the array's tilt."
        advice = "Level the array with a laser, and then set <key turntable.aligned>."
        is_aligned = corrected.turntable and corrected.turntable.aligned
        yield Finding("survey-one-plane", "note", text, "" if is_aligned else advice)
    elif corrected.turntable and not corrected.turntable.aligned:
        text = "The axes' zeros are too uncertain for the alignment to count as checked."
        advice = "Allow wider turns or raise the power, or align the array with a laser."
        yield Finding("survey-alignment", "note", text, advice)


def _patterns(survey: Survey, unsound: Ints) -> Finding:
    test, patterns = survey.pattern_test, survey.patterns
    assert test is not None and patterns is not None
    if test.echo_db is not None:
        text = (
            f"An echo of about {test.echo_db:.0f} dB crosses the array. It would pass for the "
            "elements' patterns, so none are taken, and it makes the geometry less sure."
        )
        advice = "Cover the reflector, or set <key sweep.gate_ns>, and survey again."
        return Finding("survey-echo", "warn", text, advice)
    text = (
        f"At pointings left out of the fit, the error of the elements' fields is "
        f"{test.surveyed_db:.1f} dB with the surveyed patterns, and {test.alike_db:.1f} dB if "
        "all are taken as alike. "
    )
    if test.use == "alike":
        return Finding("survey-patterns", "note", text + "So they are taken as alike.", "")
    if test.use != "new":
        fate = "are kept" if test.use == "kept" else "are removed"
        text += f"The bench's own patterns give {test.bench_db:.1f} dB, and {fate}."
        if test.use == "removed":
            return Finding("survey-patterns", "warn", text, _TAKE)
        return Finding("survey-patterns", "note", text, "")
    sines = directions(*np.array(patterns.directions_deg).T)[:, :2]
    (left, down), (right, up) = np.degrees(np.arcsin([sines.min(axis=0), sines.max(axis=0)]))
    text += (
        f"So the patterns are used, from {left:z.0f}° to {right:z.0f}° horizontally and from "
        f"{down:z.0f}° to {up:z.0f}° vertically. Further out they fade to alike elements."
    )
    if len(unsound):
        text += f" Dead or weak, {named('element', unsound)} got the shared pattern."
    if (sweep := survey.channel_map.bench.sweep) and sweep.gate_ns:
        return Finding("survey-patterns", "note", text, "")
    advice = "Without a time gate, an echo may be in them: check the chamber for echoes."
    return Finding("survey-patterns", "note", text, advice)
