"""Every reason that a verdict can give, in the operator's words."""

from dataclasses import replace
from typing import Literal

from allon.calibration.solution import Finding
from allon.calibration.solver.states import named
from allon.common.arrays import Ints
from allon.common.remedy import either

Level = Literal["note", "warn", "fail"]

_LESS_NOISE = "Raise the source power, or lower the IF bandwidth"

NO_SIGNAL = Finding(
    "no-signal",
    "fail",
    "No signal from the array: the readings follow the states no more than noise would.",
    "Check the cables, the RF output, the array's supply and where the probe points. If the "
    "analyser does show a signal, check that these readings belong to these states, in this "
    "order, and that the number of bits is right. If the array has its own frequency converter, "
    "the phase of its readings may be random: calibrate from power only.",
)
IGNORES_COMMANDS = Finding(
    "ignores-commands",
    "fail",
    "The readings do not change with the states: the beamformer ignores its commands, or there is "
    "no signal from the array and only leakage reaches the probe.",
    "Check the beamformer's supply and link, that its latch command takes effect, and that the "
    "elements are switched on. After a gain reference, check that the array is back on its cable.",
)
STATE_BEHIND = Finding(
    "one-state-behind",
    "fail",
    "The readings lag one state behind: each belongs to the state before it.",
    "Raise <key beamformer.settle_s>, and check that it latches before the analyser sweeps.",
)
STATE_AHEAD = Finding(
    "one-state-ahead",
    "fail",
    "The readings are one state ahead: each belongs to the state after it.",
    "Check that the first reading was not lost, and that each sweep ends before the next state "
    "is sent.",
)
NOT_VERIFIED = Finding(
    "not-verified",
    "note",
    "There are too few redundant states to check the result: a broken run would fit as well.",
    "Use the standard mode for a verdict and for uncertainties.",
)
SIGN_NOT_CHECKED = Finding(
    "sign-not-checked",
    "note",
    "These states would fit as well with the opposite <key phase_sign>, so it has not been "
    "checked.",
    "Make the states with <job plan>, or check that a steered beam goes to the right side.",
)
LAG_NOT_CHECKED = Finding(
    "lag-not-checked",
    "note",
    "In this order, readings one state behind would fit as well, so that has not been checked.",
    "Make the states with <job plan>, or measure them in a shuffled order.",
)
LAG_LIKELY = Finding(
    "one-state-behind",
    "fail",
    "The readings seem to lag one state behind: the first does not fit, and in this order of "
    "states a lag would show nowhere else.",
    "Let the beamformer settle before each reading, and measure the states in a shuffled order.",
)
REV_AMBIGUOUS = Finding(
    "rev-ambiguous",
    "warn",
    "The whole array's signal is hardly stronger than one element's, and REV cannot then tell an "
    "element from the rest.",
    "Use the all-on scheme, which needs no strong sum.",
)


def from_reading(finding: Finding, reading: int) -> Finding:
    """A finding, reworded for a fault that set in during the run."""
    text = f"From about reading {reading} on, {finding.text[0].lower()}{finding.text[1:]}"
    return replace(finding, text=text)


def wrong_phase_sign(phase_sign: int) -> Finding:
    return Finding(
        "wrong-phase-sign",
        "fail",
        f"The readings fit only the opposite phase sign: a higher code "
        f"{'lags' if phase_sign > 0 else 'leads'} on this hardware.",
        "Set <key phase_sign>"
        + either(
            f" = {-phase_sign} under [array] in the bench file, or solve with "
            f"--phase-sign {-phase_sign}.",
            f" to {-phase_sign} in the Bench step.",
        ),
    )


def compression(level: Level, loss_db: float) -> Finding:
    return Finding(
        "compression",
        level,
        f"The receiver is compressed: the strongest readings lose about {loss_db:.1f} dB or more.",
        "Lower <key power_dbm>, or put an attenuator before the receiver, and measure again.",
    )


def drift(level: Level, phase_deg: float, gain_db: float | None) -> Finding:
    """Readings of power show no phase, and give 0 for it."""
    sizes = [f"{phase_deg:.0f}°"] if phase_deg or gain_db is None else []
    if gain_db is not None:
        sizes.append(f"{gain_db:.1f} dB")
    return Finding(
        "drift",
        level,
        f"{'Heavy drift' if level == 'fail' else 'Drift'}: the bench's gain moved by about "
        f"{' and '.join(sizes)} during the run, slowly or in a jump.",
        "Let the array and the analyser warm up, keep the cables still, and measure again.",
    )


def uncertain(level: Level, sigma_deg: float, limit_deg: float) -> Finding:
    return Finding(
        "poor-fit",
        level,
        f"The readings fit poorly: a typical element's phase is uncertain by {sigma_deg:.1f}°, "
        f"and the limit is {limit_deg:g}°.",
        f"{_LESS_NOISE}, or use the precise mode. If the signal is strong, look for something "
        "that changed during the run, too short a <key settle_s>, or faulty phase shifters.",
    )


def low_signal(level: Level, snr_db: float) -> Finding:
    return Finding(
        "low-signal",
        level,
        f"The signal is weak: one element stands about {snr_db:.0f} dB above the noise.",
        f"{_LESS_NOISE}, or use the precise mode.",
    )


def shifter_errors(level: Level, error_deg: float) -> Finding:
    return Finding(
        "shifter-errors",
        level,
        f"The phase shifters' states are far from their nominal values in all elements: by about "
        f"{error_deg:.0f}° rms, gain errors included.",
        "Look at the plot of error by state for a stuck bit or a wrong look-up table, and check "
        "the number of bits. The precise mode measures the states better.",
    )


def faulty_shifters(numbers: Ints) -> Finding:
    return Finding(
        "faulty-shifter",
        "warn",
        f"The phase shifter of {named('element', numbers)} does not follow its codes: "
        "a bit may be stuck.",
        "Check its control lines, or list it under <key array.exclude>.",
    )


def outlier_readings(level: Level, numbers: Ints) -> Finding:
    advice = {
        "note": "Nothing more is needed: another reading of the same state took its place.",
        "warn": "The result stands without it. If it happens again, look for interference or a "
        "loose cable.",
        "fail": "That is too many to trust the rest. Look for interference, a loose cable or too "
        "short a <key settle_s>, and measure again.",
    }
    text = f"Left out as an outlier, far from what the others predict: {named('reading', numbers)}."
    return Finding("wild-reading", level, text, advice[level])


def array_changed(reading: int) -> Finding:
    return Finding(
        "array-changed",
        "fail",
        f"The array itself changed, or lost its signal, in the break before reading {reading}: "
        "repeated states no longer read alike.",
        "Check that it is the same unit, cabled and pointed as before, and calibrate it anew.",
    )


def no_overlap(reading: int) -> Finding:
    return Finding(
        "untied-parts",
        "fail",
        f"No earlier state was repeated after the break before reading {reading}, so the two "
        "segments of the run cannot be joined.",
        "Measure the run again in one go.",
    )


def dead_elements(numbers: Ints) -> Finding:
    return Finding(
        "dead-elements",
        "warn",
        f"Dead, or not responding to phase commands: {named('element', numbers)}.",
        "Check the supply, the control lines and the channel map, or list the defect under "
        "<key array.exclude>.",
    )


def weak_elements(numbers: Ints, weak_db: float) -> Finding:
    return Finding(
        "weak-elements",
        "warn",
        f"Weak, more than {weak_db:g} dB below the median: {named('element', numbers)}.",
        "Check the attenuators, the bias and the connectors.",
    )


def scattered(weak_percent: float) -> Finding:
    return Finding(
        "scattered-gains",
        "warn",
        f"The gains scatter as widely as noise would: {weak_percent:.0f}% of the elements seem "
        "weak. No signal, or readings that lag behind the states, would look like this.",
        "Use the standard mode, which can tell.",
    )


def leakage_hidden(numbers: Ints) -> Finding:
    return Finding(
        "leakage-hidden",
        "note",
        f"These states cannot tell leakage from {named('element', numbers)}, whose result "
        "holds any that there is.",
        "Make the states with <job plan>, which varies every element.",
    )
