"""What a measured channel map says to the operator, and what it cannot tell apart."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from allon.calibration.beams.channel_map.plan import AXES, Turn, steps_across
from allon.calibration.beams.channel_map.result import ChannelMap, bench_channels
from allon.calibration.beams.geometry import positions_mm
from allon.calibration.solution import Finding
from allon.calibration.solver.states import named
from allon.common.arrays import Floats, Ints
from allon.common.units import frequency_text

NO_FIT, SHIFT_UNKNOWN = "map-no-fit", "map-shift-unknown"
PITCH_MARGIN = 0.02
PHASE_CENTRE_SHIFT = 0.15
"""Of the pitch: how far coupling may move the phase centres of the elements at the edge."""
ALIKE = 0.95
"""The correlation from which the real positions count as a mirror image of the stated ones."""

TOO_FEW = Finding(
    "map-too-few",
    "fail",
    "Fewer than two channels respond, so there is nothing to compare.",
    "Check the array's supply and its control lines.",
)
EDGE_UNKNOWN = Finding(
    SHIFT_UNKNOWN,
    "fail",
    "No channel was found along an edge of the array, and nothing shows which edge: "
    "the channels fit equally well when all are moved by one element.",
    "Repair or include one element of that edge.",
)
EDGE_ASSUMED = Finding(
    "map-shift-assumed",
    "note",
    "No channel was found along an edge of the array. Which edge is taken from the bench's map: "
    "the channels would fit equally well if all were moved by one element.",
    "That would not move any beam.",
)
TURN_BACK = Finding(
    "map-turn-back",
    "note",
    "The array is still turned.",
    "Turn it back to face the probe before you calibrate.",
)


def no_turn(turn: Turn) -> Finding:
    text = f"The turn in {AXES[turn.axis]} hardly changed the phases across the array."
    check = (
        "that you turned the array as asked" if turn.by_hand else "that the axis turns the array"
    )
    advice = (
        f"Check {check}, which way up the array is mounted, and the units of <key frequency_hz> "
        "and of the pitch. Then measure the map again."
    )
    return Finding("map-no-turn", "fail", text, advice)


def no_fit(strays: Ints) -> Finding:
    """`strays` are the channels at fault, if the others fit."""
    text = "The measured positions do not fit the bench's array."
    if len(strays):
        text = (
            f"No element of the bench's array lies at the position of {named('channel', strays)}."
        )
    advice = (
        "Check the array's layout and pitch, <key frequency_hz>, <key probe.distance_m> and which "
        "way up the array is mounted. A strong echo, or a unit that moves on its mount, does this "
        "too."
    )
    return Finding(NO_FIT, "fail", text, advice)


def too_noisy(channels: Ints) -> Finding:
    text = f"The positions of {named('channel', channels)} are too uncertain to name the elements."
    advice = (
        "Raise the power or narrow the bandwidth. If only weak elements are named, exclude them."
    )
    return Finding("map-uncertain", "fail", text, advice)


def about(found: ChannelMap, turns: Sequence[Turn], scale_sigmas: Floats) -> tuple[Finding, ...]:
    """The findings of a map whose positions are sure, the gravest first."""
    placed = any(each.element for each in found.channels)
    return (
        *([_wrong(found)] if found.outcome == "wrong" else []),
        *_symmetries(found, turns),
        *([] if placed else [_rows_unknown(found)]),
        *_pitch(found, turns, scale_sigmas),
        *_unmeasured(found),
        _signs(found, turns),
    )


def _wrong(found: ChannelMap) -> Finding:
    numbers = np.array(found.misplaced)
    text = f"The bench gives the wrong channel to {named('element', numbers)}."
    advice = "Take the corrected map, or move the cables. Then calibrate again."
    if found.channel_map is None:
        advice = "No corrected map can be given until the rows are measured."
    return Finding("map-wrong", "fail", text, advice)


def _rows_unknown(found: ChannelMap) -> Finding:
    text = "With one axis only the columns were measured: the rows cannot be told apart."
    if found.outcome == "wrong" and found.channel_map:
        text += " The corrected map keeps each channel in the row that the bench gives it."
    advice = "For the rows, measure again with <option --by-hand>, and tilt the array when asked."
    return Finding("map-rows-unknown", "warn", text, advice)


def _symmetries(found: ChannelMap, turns: Sequence[Turn]) -> Iterator[Finding]:
    """Wrong settings that look exactly like this wiring."""
    live = [each for each in found.channels if not each.dead]
    stated = positions_mm(found.bench.array)[[each.bench_element - 1 for each in live]]
    real = np.array([(each.x_mm, each.y_mm) for each in live])
    stated, real = stated - stated.mean(axis=0), real - real.mean(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        alike = (
            real.T @ stated / np.outer(*(np.linalg.norm(each, axis=0) for each in (real, stated)))
        )
    advice = "Find out which it is before you take the map, and change only one of them."
    if mirrored := [turn for turn in turns if alike[turn.axis, turn.axis] < -ALIKE]:
        how = " and ".join(("left to right", "top to bottom")[turn.axis] for turn in mirrored)
        causes = [" and ".join(map(_reversed_axis, mirrored))]
        causes += ["an array that is mounted upside down"] if len(mirrored) == len(turns) else []
        if found.bench.power_only and len(mirrored) == len(turns):
            causes.append("a wrong <key array.phase_sign>, since only power is read")
        text = (
            f"The array appears mirrored {how}. The readings cannot tell mirrored wiring from "
            f"{', or from '.join(causes)}."
        )
        yield Finding("map-mirrored", "warn", text, advice)
    if any(
        abs(alike[turn.axis, 1 - turn.axis]) > ALIKE > abs(alike[turn.axis, turn.axis])
        for turn in turns
    ):
        text = (
            "Rows and columns appear exchanged. The readings cannot tell such wiring from an array "
            "that is mounted on its side, or from exchanged axes of the turntable."
        )
        yield Finding("map-transposed", "warn", text, advice)


def _reversed_axis(turn: Turn) -> str:
    name = AXES[turn.axis]
    if turn.by_hand:
        return f"a turn in {name} to the wrong side"
    return f"a reversed {name} axis (<key turntable.{name}_sign>)"


def _pitch(found: ChannelMap, turns: Sequence[Turn], scale_sigmas: Floats) -> Iterator[Finding]:
    bench, places = found.bench, positions_mm(found.bench.array)
    scales, texts = [], []
    for turn, sigma in zip(turns, scale_sigmas, strict=True):
        scale = (found.scale_x, found.scale_y)[turn.axis]
        if math.isnan(scale) or bench.turntable is None:
            continue
        steps = steps_across(places[[each.bench_element - 1 for each in found.channels]], turn.axis)
        angle_error = bench.turntable.tolerance_deg / abs(turn.angle_deg)
        scales.append(scale)
        if abs(scale - 1) > PITCH_MARGIN + PHASE_CENTRE_SHIFT / steps + angle_error + 3 * sigma:
            texts.append(_size_text(found, turn.axis, scale))
    if texts:
        advice = "Correct the bench's layout: steered beams miss by the same share."
        if len(texts) == len(scales) and max(scales) < 1.05 * min(scales):
            really = frequency_text(float(f"{bench.frequency_hz * np.mean(scales):.3g}"))
            advice += (
                f" If it is right, the array radiates at about {really}: check <key frequency_hz>."
            )
            advice += " An array that stands ahead of the axes looks larger too: use <job survey>."
        yield Finding("map-pitch", "warn", " ".join(texts), advice)


def _size_text(found: ChannelMap, axis: int, scale: float) -> str:
    key = ("pitch_x_mm", "pitch_y_mm")[axis]
    if (pitch_mm := getattr(found.bench.array, key)) is None:
        return (
            f"The measured {('width', 'height')[axis]} is {scale:.0%} of that in "
            "<key positions_mm>."
        )
    return (
        f"The measured {('column', 'row')[axis]} pitch is {scale * pitch_mm:.2f} mm, "
        f"but <key array.{key}> is {pitch_mm:g}."
    )


def _unmeasured(found: ChannelMap) -> Iterator[Finding]:
    array, wired = found.bench.array, bench_channels(found.bench)
    dead = [each.channel for each in found.channels if each.dead]
    if dead:
        text = f"There is no response from {named('channel', np.array(dead))}."
        yield Finding("map-dead-channels", "warn", text, "Check the supply and the control lines.")
    unplaced = np.array(sorted(dead + [wired[each - 1] for each in array.exclude]))
    if len(unplaced) > 1:
        text = (
            f"Dead or excluded, {named('channel', unplaced)} cannot be told from each other. "
            "They are given the elements that are left over, which changes no beam."
        )
        yield Finding("map-unplaced", "note", text, "Measure the map again after a repair.")
    if off := array.size - len(found.channels) - len(array.exclude):
        count = "one inactive element" if off == 1 else f"{off} inactive elements"
        text = (
            f"The map was not measured for {count}, and is left as it was there. Active channels "
            "that all lead to another part of the array, in the same order, would look right."
        )
        yield Finding(
            "map-inactive", "note", text, "To measure those too, use <option --all-elements>."
        )


def _signs(found: ChannelMap, turns: Sequence[Turn]) -> Finding:
    by_hand = any(turn.by_hand for turn in turns)
    source = "the directions in which the array was turned" if by_hand else "the turntable's signs"
    source += " and <key array.phase_sign>" if found.bench.power_only else ""
    text = f"Left, right, up and down rest on {source}: a wrong one would mirror the map."
    advice = (
        "At a positive azimuth, the edge on the right as seen from the probe comes nearer to it."
    )
    return Finding("map-signs-assumed", "note", text, advice)
