"""Refining a correction: the array is calibrated again with its attenuators at their own codes.

A tapered array's outer elements are weak, so a new calibration knows them less well than the first
did. Each gain is therefore a weighted mean of what was known and what is measured (a Kalman
update). What was known loses weight by the attenuators' and amplifiers' scatter between elements,
which is estimated from the readings by maximum likelihood. A healthy array so keeps its accuracy.
"""

import math
from dataclasses import replace

import numpy as np

from allon.bench.lists import format_elements
from allon.bench.shaping import Shaping
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.corrections import boresight_beam, layout_of
from allon.calibration.beams.tuning.result import Tuning
from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import MAX_STATES
from allon.calibration.result import Result, make_result
from allon.calibration.solution import Finding
from allon.common.arrays import Bools, Complexes, Floats, Ints

ROUND_STATES = (1.3, 3.0)
"""The states of each round, for each element."""
POWER_ONLY_ROUND_STATES = (6.0,)
LEAST_SPARE_STATES = 24
MOST_SPARE_STATES = 600
"""Beyond 1.3 N. A large array averages its errors out, and would take long to solve."""
OUTLIER_SIGMAS = 4.0
"""An element that moves by more is taken as measured."""
FAULT_SIGMAS, FAULT_SHARE = 5.5, 0.2
"""An element is reported if it moves by this many sigmas, and by this share of its gain."""
_SCATTERS = np.concatenate([[0], np.geomspace(0.01, 0.5, 12)])
_SHARED_SIGMA = 0.1
"""How far the curve as a whole may be wrong for this unit, in nepers and radians."""
_EXPECTED_OF_A_TAPER = frozenset(
    {"poor-fit", "low-signal", "weak-elements", "dead-elements", "scattered-gains"}
)


def round_states(elements: int, *, power_only: bool) -> list[int]:
    """How many states each round of a tuning measures."""
    shares = POWER_ONLY_ROUND_STATES if power_only else ROUND_STATES
    counts = [max(round(share * elements), elements + LEAST_SPARE_STATES) for share in shares]
    most = MAX_STATES if power_only else round(ROUND_STATES[0] * elements) + MOST_SPARE_STATES
    return [min(count, most) for count in counts]


def start_tuning(
    result: Result, shaping: Shaping, curve: AttenuatorCurve, *, number: int, curve_from_bench: bool
) -> Tuning:
    """What is known before the first round: the calibration, at full gain, and the curve."""
    return Tuning(
        number=number,
        shaping=shaping,
        curve=curve,
        curve_from_bench=curve_from_bench,
        gains=result.gains,
        sigmas=_sigmas(result),
        attenuator_codes=np.zeros(len(result.gains), dtype=np.int64),
        state_table=result.solution.state_table,
    )


def operating_codes(result: Result, tuning: Tuning) -> Ints:
    """The attenuator codes for the next round: those of the boresight beam, as now known."""
    return boresight_beam(replace(result, tunings=(tuning,))).attenuator_codes


def refine(
    result: Result,
    tuning: Tuning,
    measurement: Measurement,
    codes: Ints,
    pointing_deg: tuple[float, float] = (0.0, 0.0),
) -> Tuning:
    """Add one round: readings that were taken at these attenuator codes.

    They are at the bench's frequency, and gated if the calibration is. The first must be on
    the calibration's scale in size; their common phase is free. If the solver finds the round
    broken, the gains stay as they were, and a finding of level "fail" says why.
    """
    bench = layout_of(result, "Tuning")
    lenient = {"sigma_warn_deg": 30, "sigma_fail_deg": 30, "weak_db": 100, "dead_db": 200}
    bench = replace(bench, limits=bench.limits.changed(**lenient))
    solved = make_result(
        measurement,
        bench,
        frequencies_hz=np.array([bench.frequency_hz]),
        pointing_deg=pointing_deg,
    )
    findings = tuple(
        replace(finding, text="While tuning: " + finding.text)
        for finding in solved.solution.findings
        if finding.level != "note" and finding.code not in _EXPECTED_OF_A_TAPER
    )
    tuning = replace(tuning, findings=tuning.findings + findings)
    if tuning.failed:
        return tuning
    at_first = 1.0 if solved.solution.drift is None else abs(solved.solution.drift[0])
    to_gains = at_first * solved.scale / result.scale / tuning.curve.factors[codes]
    measured, sigmas = solved.gains * to_gains, _sigmas(solved) * np.abs(to_gains)
    gains, sigmas, outliers = _combined(tuning, measured, sigmas, codes)
    table = solved.solution.state_table
    if table is None or (tuning.state_table is not None and result.states > solved.states):
        table = tuning.state_table
    findings = tuning.findings + _odd_elements(result.elements[outliers])
    return replace(
        tuning,
        gains=gains,
        sigmas=sigmas,
        attenuator_codes=codes,
        state_table=table,
        findings=tuple(dict.fromkeys(findings)),
    )


def _sigmas(result: Result) -> Floats:
    """Of each complex gain. No element is known better than a typical one of the stronger half."""
    sizes = np.abs(result.gains)
    sigmas = sizes * np.sqrt(result.relative_variances)
    least = float(np.median(sigmas[sizes >= np.median(sizes)]))
    return np.asarray(np.maximum(sigmas, max(least, 1e-9)))


def _combined(
    tuning: Tuning, measured: Complexes, sigmas: Floats, codes: Ints
) -> tuple[Complexes, Floats, Bools]:
    """The new gains, their sigmas, and which of them moved far more than the others."""
    before, now = (tuning.curve.factors[setting] for setting in (tuning.attenuator_codes, codes))
    # Two ways in which an element can differ: by the dB lost, and by its amplifier's relief.
    changes = np.array([np.log(np.abs(before / now)), np.abs(before) ** 2 - np.abs(now) ** 2])
    known, variances = tuning.gains, tuning.sigmas**2
    measured = measured * np.exp(-1j * np.angle(np.vdot(known / sigmas**2, measured)))
    spreads = np.abs(known * changes) ** 2
    scatter, usable = np.zeros(len(known)), np.ones(len(known), dtype=np.bool_)
    for _ in range(3):
        total = variances + scatter + sigmas**2
        expected = _with_shared_change(known, measured, changes, np.where(usable, total, np.inf))
        misfits = np.abs(measured - expected) ** 2
        scatter = _likeliest_scatter(misfits, variances + sigmas**2, spreads)
        ratios = misfits / (variances + scatter + sigmas**2)
        ratios /= max(1.0, float(np.median(ratios)) / math.log(2))
        usable = ratios <= OUTLIER_SIGMAS**2
    faulty = (ratios > FAULT_SIGMAS**2) & (misfits > np.abs(FAULT_SHARE * expected) ** 2)
    variances = variances + scatter + np.where(usable, 0, misfits)
    share = variances / (variances + sigmas**2)
    return expected + share * (measured - expected), sigmas * np.sqrt(share), faulty


def _with_shared_change(
    known: Complexes, measured: Complexes, changes: Floats, variances: Floats
) -> Complexes:
    """The known gains, with the common factor and the error of the curve that fit best."""
    terms = known[:, None] * np.column_stack([np.ones(len(known)), *changes])
    weighted = terms.conj().T / variances
    prior = np.diag([1e-6, _SHARED_SIGMA**-2, _SHARED_SIGMA**-2])
    fitted = np.linalg.solve(weighted @ terms + prior, weighted @ (measured - known))
    return np.asarray(known + terms @ fitted)


def _likeliest_scatter(misfits: Floats, variances: Floats, spreads: Floats) -> Floats:
    """Each element's added variance, a² spreads[0] + b² spreads[1], for the likeliest a and b.

    The likelihood is Student's, with 8 degrees of freedom: one faulty element then counts little.
    """
    squares = _SCATTERS[:, None] ** 2
    added = ((squares * spreads[0])[:, None] + squares * spreads[1]).reshape(-1, len(misfits))
    costs = np.log(variances + added) + 5 * np.log1p(misfits / (variances + added) / 4)
    return np.asarray(added[np.argmin(costs.sum(axis=1))])


def _odd_elements(numbers: Ints) -> tuple[Finding, ...]:
    if not len(numbers):
        return ()
    noun = "element" if len(numbers) == 1 else "elements"
    return (
        Finding(
            "faulty-attenuator",
            "warn",
            f"The attenuator of {noun} {format_elements(numbers.tolist())} does not follow the "
            "curve that the others share. Tuning makes up for it only as far as it responds.",
            "Check its control lines for a stuck bit, or list it under <key array.exclude>.",
        ),
    )
