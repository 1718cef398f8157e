"""What a calibration and its tests leave unchecked, so that a pass is not read as more."""

from collections.abc import Sequence

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.geometry import SPEED_OF_LIGHT_MM_S, active_positions_mm
from allon.calibration.beams.judging.deviation import BeamTest, deviation_of
from allon.calibration.beams.pattern_scan.region import Region
from allon.calibration.beams.pattern_scan.samples import Samples
from allon.calibration.beams.patterns import (
    ANGLE_SLACK_DEG,
    PLANES,
    Cut,
    Plane,
    aperture_wavelengths,
    scan_step_deg,
)
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.units import decibels

REVEALING_STEER_DEG = 20.0
"""From this steering angle on, swapping two neighbours half a wave apart turns each by 60°."""
REVEALING_SPAN_DEG = 45.0
"""A cut must reach this far to each side: misplaced elements radiate away from the beam."""
_COARSEST_STEPS = 3
"""In steps of `scan_step_deg`: one untapered beamwidth. A sidelobe can hide in a larger step."""
_MIRROR_DB = 1.0
_CURVATURE_DEG = 2.0


def unchecked(
    result: Result,
    tests: Sequence[BeamTest],
    patterns: Sequence[Samples] = (),
    *,
    uses_attenuators: bool,
    echoes_checked: bool = False,
) -> tuple[Finding, ...]:
    """A note for each of wiring, attenuators, echoes, distance and alignment that is unchecked.

    `tests` are the run's cuts and sweeps, and `uses_attenuators` says whether attenuators
    need checking. `echoes_checked` says that a delay profile has been searched for echoes.
    """
    bench = result.bench
    judged = [test for test in tests if deviation_of(result, test)] if bench else []
    notes = []
    shown = {plane for beam in patterns for plane in _planes_shown_by(beam)}
    planes = [plane for plane in planes_without_wiring_check(bench, judged) if plane not in shown]
    if planes:
        notes.append(_wiring_note(bench, planes))
    codes = [test.attenuator_codes for test in judged]
    codes += [beam.attenuator_codes for beam in patterns]
    if uses_attenuators and not np.any(codes):
        notes.append(
            Finding(
                "attenuators-not-checked",
                "note",
                "The attenuators have not been checked: the calibration ran at full gain.",
                "Before levelling or tapering, verify that correction, or use <job tune>.",
            )
        )
    if not echoes_checked:
        notes.append(
            Finding(
                "echoes-not-checked",
                "note",
                "Echoes have not been checked: one in the chamber would be calibrated in, unseen.",
                "Power alone cannot show one: keep reflecting objects away from the path."
                if result.measurement.power_only
                else "Calibrate once with a wide <key [sweep]>, which shows the delay profile.",
            )
        )
    return (*notes, *_range_notes(bench)) if bench else tuple(notes)


def _range_notes(bench: Bench) -> list[Finding]:
    probe, table, notes = bench.probe, bench.turntable, []
    if probe.distance_m is None and not probe.plane_wave and (near_m := _near_m(bench)):
        text = (
            "The probe's distance is not known, so a plane wave was assumed. Nearer than "
            f"{float(f'{near_m:.2g}'):g} m, the phases are wrong by over {_CURVATURE_DEG:g}° rms."
        )
        advice = "Give <key probe.distance_m>, or <key probe.plane_wave> for a compact range."
        notes.append(Finding("distance-not-checked", "note", text, advice))
    if table is None or not table.aligned:
        text = "The alignment has not been checked: if the array stands 1° off, so does every beam."
        advice = "Align it by laser or mirror."
        if table:
            advice = "Use <job survey>, or align by laser and set <key turntable.aligned>."
        notes.append(Finding("alignment-not-checked", "note", text, advice))
    return notes


def _near_m(bench: Bench) -> float:
    """The distance R at which the spherical path's phase, k r² / 2R, scatters by the limit."""
    squares_mm2 = np.sum(active_positions_mm(bench.array) ** 2, axis=1)
    wavenumber = 2 * np.pi * bench.frequency_hz / SPEED_OF_LIGHT_MM_S
    return round(float(wavenumber * squares_mm2.std() / 2 / np.radians(_CURVATURE_DEG)) / 1000, 2)


def planes_without_wiring_check(bench: Bench | None, tests: Sequence[BeamTest]) -> list[Plane]:
    """The planes in which the array can steer, but no steered beam has been turned past the probe.

    At boresight a mirrored map or two swapped cables change nothing, so only a steered cut counts.
    """
    if bench is None:
        return list(PLANES)
    checked = {t.cut.plane for t in tests if not t.electronic and _shows_wiring(bench, t.cut)}
    return [
        plane for plane in PLANES if plane not in checked and aperture_wavelengths(bench, plane)
    ]


def _shows_wiring(bench: Bench, cut: Cut) -> bool:
    """Whether a cut is steered, wide and fine enough, and no grating lobe mirrors its beam."""
    angles_deg = cut.angles_deg
    if not cut.can_be_judged or abs(cut.steer_deg) < REVEALING_STEER_DEG or len(angles_deg) < 2:
        return False
    step_deg = float(np.diff(angles_deg).max())
    beam_db, mirror_db = np.interp([cut.beam_deg, -cut.beam_deg], angles_deg, cut.predicted_db)
    return bool(
        step_deg <= _COARSEST_STEPS * scan_step_deg(bench)
        # A span's last step may end short of the angle that was asked for.
        and min(-angles_deg[0], angles_deg[-1] + step_deg) >= REVEALING_SPAN_DEG - ANGLE_SLACK_DEG
        and mirror_db < beam_db - _MIRROR_DB
    )


def _planes_shown_by(beam: Samples) -> list[Plane]:
    """As `_shows_wiring`, for a finished pattern: it must also be wide in both directions."""
    wide = Region(within_deg=REVEALING_SPAN_DEG)
    if max(map(abs, beam.aim_deg)) < REVEALING_STEER_DEG or not beam.region.covers(wide):
        return []
    aims_deg = np.array(beam.aim_deg) * [(1, 1), (-1, 1), (1, -1)]
    beam_db, *mirrors_db = decibels(element_fields(beam.bench, *aims_deg.T) @ beam.weights)
    return [
        plane
        for plane, steer_deg, mirror_db in zip(PLANES, beam.aim_deg, mirrors_db, strict=True)
        if abs(steer_deg) >= REVEALING_STEER_DEG and mirror_db < beam_db - _MIRROR_DB
    ]


def _wiring_note(bench: Bench | None, planes: list[Plane]) -> Finding:
    where = f" in the {planes[0]} plane" if len(planes) == 1 else ""
    table = bench.turntable if bench else None
    if table is None or (planes == ["vertical"] and table.elevation_axis is None):
        advice = (
            f"Only turning the array{where} can check it: steer a beam to 25°, turn the array by "
            "hand, and see that the peak is there."
        )
    else:
        advice = (
            f"Scan a beam steered to 25° over ±{REVEALING_SPAN_DEG:g}° or more, in steps below its "
            "beamwidth, unless <job map> has already confirmed this array."
        )
    text = (
        f"This run has not checked the wiring{where}: a wrong channel map calibrates just as well."
    )
    return Finding("wiring-not-checked", "note", text, advice)
