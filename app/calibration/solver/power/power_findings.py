"""The findings of a calibration from power only, and the test that tells when one is needed."""

from dataclasses import replace

import numpy as np

from allon.calibration.diagnosis import findings
from allon.calibration.diagnosis.findings import Level
from allon.calibration.solution import Finding
from allon.calibration.solver.states import named
from allon.common.arrays import Complexes, Ints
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
FALSE_ALARM = 2e-4
NOISE_POWER_RATIO = 1 / (1 - np.pi / 4)
"""The variance of complex Gaussian noise over that of its magnitude. With a signal it is 2."""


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


def repeats_differ_in_phase(labels: Ints, readings: Complexes) -> bool:
    """Whether repeated states agree in magnitude far better than noise would let them in phase.

    Readings with the same label are of the same state. This is an F test of the two scatters.
    """
    from scipy.special import fdtrc

    _, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
    repeats = len(readings) - len(counts)
    if repeats < 3:
        return False

    def scatter(values: Complexes) -> float:
        sums = np.bincount(group, values.real) + 1j * np.bincount(group, values.imag)
        return float(np.sum(np.abs(values - (sums / counts)[group]) ** 2))

    rounding = 1e-12 * float(np.vdot(readings, readings).real) + 1e-300
    ratio = scatter(readings) / (scatter(np.abs(readings) + 0j) + rounding) / NOISE_POWER_RATIO
    return bool(ratio > 2 and fdtrc(2 * repeats, repeats, ratio) < FALSE_ALARM)
