"""What a calibration and its tests leave unchecked, so that a pass is not read as more."""

import math
from collections.abc import Sequence

from allon.bench.bench import Bench
from allon.calibration.beams.deviation import BeamTest, deviation_of
from allon.calibration.beams.patterns import PLANES, Plane, aperture_wavelengths
from allon.calibration.result import Result
from allon.calibration.solution import Finding

REVEALING_STEER_DEG = 20.0
"""From this steering angle on, swapping two neighbours half a wave apart turns each by 60°."""


def unchecked(
    result: Result,
    tests: Sequence[BeamTest],
    *,
    uses_attenuators: bool,
    mapped: bool = False,
    echoes_checked: bool = False,
) -> tuple[Finding, ...]:
    """A note for each of wiring, attenuators and echoes that nothing has checked.

    `tests` are the run's cuts and sweeps, and `uses_attenuators` says whether attenuators
    need checking. `mapped` says that the wiring has been checked in another way, and
    `echoes_checked` that a delay profile has been searched for echoes.
    """
    bench = result.bench
    judged = [test for test in tests if deviation_of(result, test)] if bench else []
    notes = []
    if not mapped and (planes := planes_without_wiring_check(bench, judged)):
        notes.append(_wiring_note(bench, planes))
    if uses_attenuators and not any(test.attenuator_codes.any() for test in judged):
        notes.append(
            Finding(
                "attenuators-not-checked",
                "note",
                "The attenuators have not been checked: the calibration ran at full gain.",
                "Before levelling or tapering, verify that correction, or run `allon tune`.",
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
                else "Calibrate once with a wide [sweep], which shows the delay profile.",
            )
        )
    return tuple(notes)


def planes_without_wiring_check(bench: Bench | None, tests: Sequence[BeamTest]) -> list[Plane]:
    """The planes in which the array can steer, but no steered beam has been turned past the probe.

    At boresight a mirrored map or two swapped cables change nothing, so only a steered cut counts.
    """
    if bench is None:
        return list(PLANES)
    checked = {
        test.cut.plane
        for test in tests
        if not test.electronic
        and test.cut.can_be_judged
        and abs(test.cut.steer_deg) >= REVEALING_STEER_DEG
        and math.isfinite(test.cut.predicted_sidelobe_db)
    }
    return [each for each in PLANES if each not in checked and aperture_wavelengths(bench, each)]


def _wiring_note(bench: Bench | None, planes: list[Plane]) -> Finding:
    where = f" in the {planes[0]} plane" if len(planes) == 1 else ""
    table = bench.turntable if bench else None
    if table is None or (planes == ["vertical"] and table.elevation_axis is None):
        advice = (
            f"Only turning the array{where} can check it: steer a beam to 25°, turn the array by "
            "hand, and see that the peak is there."
        )
    else:
        advice = "Scan a beam steered to 25°, unless `allon map` has already confirmed this array."
    text = (
        f"This run has not checked the wiring{where}: a wrong channel map calibrates just as well."
    )
    return Finding("wiring-not-checked", "note", text, advice)
