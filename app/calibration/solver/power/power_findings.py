"""The findings that concern readings without a usable phase, in the operator's words."""

from dataclasses import replace

from allon.calibration.diagnosis import findings
from allon.calibration.diagnosis.findings import Level
from allon.calibration.solution import Finding
from allon.calibration.solver.states import named
from allon.common.arrays import Ints
from allon.common.remedy import either

SIGN_NOT_CHECKED = replace(
    findings.SIGN_NOT_CHECKED,
    text="Power alone cannot show whether a higher code leads or lags, so <key phase_sign> has not "
    "been checked. With the wrong sign every phase is negated, and steered beams go to the wrong "
    "side.",
    advice="Check once that a steered beam goes to the right side, with a scan or by moving the "
    "probe.",
)
NO_SIGNAL = replace(
    findings.NO_SIGNAL,
    text="No signal from the array: the powers follow the states no more than noise would.",
    advice="Check the cables, the source, the array's supply, where the probe points and the "
    "receiver's frequency. If the receiver does show a signal well above its noise, check that it "
    "is not overloaded, that the source is steady, that these readings belong to these states, in "
    "this order, and that the number of bits is right.",
)
IGNORES_COMMANDS = replace(
    findings.IGNORES_COMMANDS,
    text="The power does not change with the states: the beamformer ignores its commands, or there "
    "is no signal from the array and the receiver reads only leakage or its own noise.",
    advice="Check that the source is on and that the receiver is tuned to it. Then check the "
    "beamformer's supply and link, that its latch command takes effect, and that the elements are "
    "switched on.",
)
NOT_VERIFIED = replace(
    findings.NOT_VERIFIED, advice="Use the standard mode for power-only readings: 4 N + 16 states."
)
SQUARED = Finding(
    "squared-readings",
    "fail",
    "The readings fit only as powers, but they were taken as magnitudes, which are the square "
    "roots of powers.",
    "Give the readings in dBm or name their unit in the column's heading. In a script, pass the "
    "square root of each power.",
)


def ambiguous(numbers: Ints) -> Finding:
    """Two solutions fit. `numbers` are the elements in which they differ."""
    return Finding(
        "power-ambiguous",
        "fail",
        f"Two different solutions fit these powers about equally well. They differ in "
        f"{named('element', numbers)}.",
        "Power alone needs at least three elements of similar strength, and varied states. Switch "
        "on more elements, use the precise mode or <job plan --power-only>, or measure magnitude "
        "and phase.",
    )


def random_phase(level: Level) -> Finding:
    """The magnitudes of complex readings are sound, but their phases are not."""
    return Finding(
        "random-phase",
        level,
        f"The phase of the readings is {'random' if level == 'fail' else 'unsteady'}, although "
        "their magnitude is sound. That is usual for an array with its own frequency converter, "
        "or a source that is not locked to the receiver.",
        "Calibrate from power only: set <key power_only>"
        + either(" = true under [vna] in the bench file, or plan and solve with --power-only")
        + ". To use the phase, lock all oscillators to one reference.",
    )
