"""The solver's errors, sigmas and verdicts on simulated hardware, and other methods beside it.

With the folder of measured data (docs/performance.md) as its argument, it replays those too.
"""

import runpy
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from allon.calibration.measurement import OFF, Measurement
from allon.calibration.planning.plan import MODES, Plan, make_plan, scheme_plan
from allon.calibration.solver.solve import solve
from allon.codebooks.codebook import phasors
from allon.codebooks.methods import get_codebook
from allon.common.arrays import Complexes, Floats
from allon.common.units import decibels, degrees
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile

ARRAYS = 20
HEALTHY_RUNS = 200
STATE_COUNTS = (86, 112, 172, 259, 344)
FAULTS = {
    "no_signal": "no-signal",
    "ignores_commands": "ignores-commands",
    "one_state_behind": "one-state-behind",
    "wrong_phase_sign": "wrong-phase-sign",
    "compression": "compression",
    "heavy_drift": "drift",
}
SWITCHED = load_profile("switched")
codebook = cache(get_codebook)


def planned(profile: Profile, mode: str = "standard", states: int | None = None) -> Plan:
    array = profile.bench.array
    return make_plan(codebook(len(array.elements), array.levels), mode, states, profile.seed)


def measure(profile: Profile, plan: Plan) -> tuple[Measurement, Complexes]:
    physics = Physics(profile)
    measurement = Measurement(
        codes=plan.codes,
        readings=physics.readings(np.maximum(plan.codes, 0), enabled=plan.codes != OFF),
        phase_states=plan.phase_states,
        phase_sign=profile.bench.array.phase_sign,
        scheme=plan.scheme,
    )
    return measurement, physics.true_gains()


def arrays(profile: Profile, count: int = ARRAYS) -> list[Profile]:
    return [profile.changed(seed=seed) for seed in range(1, count + 1)]


def errors(gains: Complexes, truth: Complexes) -> Floats:
    """Degrees above dB, once the best common factor is taken out."""
    ratio = gains / truth * np.vdot(truth, truth) / np.vdot(truth, gains)
    return np.array([degrees(ratio), decibels(ratio)])


def least_squares(measurement: Measurement) -> Complexes:
    matrix = phasors(measurement.phase_sign * measurement.codes, measurement.phase_states)
    return np.asarray(np.linalg.lstsq(matrix, measurement.readings[:, 0])[0], dtype=np.complex128)


def solved(measurement: Measurement) -> Complexes:
    return solve(measurement).gains


def rms_text(found: list[Floats]) -> str:
    phase_deg, gain_db = np.sqrt(np.mean(np.square(found), axis=(0, 2)))
    return f"{phase_deg:.2f}°, {gain_db:.3f} dB"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def score(name: str, profile: Profile, mode: str = "standard") -> None:
    ours, ols, sigmas, verdicts = [], [], [], Counter[str]()
    for each in arrays(profile):
        measurement, truth = measure(each, planned(each, mode))
        solution = solve(measurement)
        ours.append(errors(solution.gains, truth))
        ols.append(errors(least_squares(measurement), truth))
        sigmas.append([solution.phase_sigma_deg, solution.gain_sigma_db])
        verdicts[solution.verdict] += 1
    shares = np.mean(np.abs(ours) < 2 * np.array(sigmas), axis=(0, 2))
    within = "no sigmas" if mode == "minimal" else f"{shares[0]:.1%}, {shares[1]:.1%}"
    tally = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    row(name, mode, rms_text(ours), rms_text(ols), within, tally)


def other_hardware() -> dict[str, Profile]:
    bare = SWITCHED.changed(shifters=None)
    return {
        "3°, 0.3 dB at random in each state, shared": bare.changed(
            shifters={"state_phase_deg": 3, "state_gain_db": 0.3}
        ),
        "The same, in each element alone": bare.changed(
            shifters={"own_state_phase_deg": 3, "own_state_gain_db": 0.3}
        ),
        **{f"{b} bits": SWITCHED.changed(bench={"array": {"phase_bits": b}}) for b in (2, 4, 7)},
        "Phases within 10°": SWITCHED.changed(elements={"phase_span_deg": 10}),
        "Gains over 30 dB": SWITCHED.changed(elements={"gain_span_db": 30, "gain_sigma_db": 0}),
        "An element 5 dB above the noise": SWITCHED.changed(receiver={"snr_db": 5}),
        "16 elements (small)": load_profile("small"),
    }


def measured_hardware(folder: Path) -> dict[str, Profile]:
    builders = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/measured.py"))
    analogue = partial(builders["analog_shifter_profile"], folder)
    return {
        "M-Cube array": builders["mcube_profile"](folder, snr_db=25),
        "Analogue shifter, nearest voltage, 6 bits": analogue(),
        "Analogue shifter, nearest voltage, 4 bits": analogue(bits=4),
        "Analogue shifter, even voltages, 6 bits": analogue(linearised=False),
    }


def repeated(plan: Plan, count: int) -> Plan | None:
    """A method with a fixed set of states measures the same ones again to fill the count."""
    rows = len(plan.codes)
    return replace(plan, codes=plan.codes[np.arange(count) % rows]) if count >= rows else None


def compare(
    name: str,
    plan: Callable[[Profile, int], Plan | None],
    method: Callable[[Measurement], Complexes],
) -> None:
    cells = []
    for count in STATE_COUNTS:
        plans = [(each, plan(each, count)) for each in arrays(SWITCHED)]
        runs = [measure(each, states) for each, states in plans if states]
        cells.append(rms_text([errors(method(run), truth) for run, truth in runs]) if runs else "")
    row(name, *cells)


def comparison() -> None:
    def minimal(method: str, padded: bool, profile: Profile, count: int) -> Plan | None:
        book = codebook(86, 64, method, padded=padded)
        return repeated(make_plan(book, "minimal", seed=profile.seed), count)

    on_off, rev = scheme_plan("on-off", 86, 64), scheme_plan("rev", 86, 64)
    dark = replace(on_off, codes=np.vstack([on_off.codes, np.full(86, OFF)]))
    row("Method, on `switched`", *(f"{count} states" for count in STATE_COUNTS))
    compare("ON-OFF", lambda _, count: repeated(on_off, count), solved)
    compare("ON-OFF less an all-off reading", lambda _, count: repeated(dark, count), solved)
    compare("REV", lambda _, count: repeated(rev, count), solved)
    compare("Recursive, cut to 86", partial(minimal, "recursive", False), least_squares)
    compare("Recursive, padded to 90", partial(minimal, "recursive", True), least_squares)
    compare("The paper's method", partial(minimal, "network", False), least_squares)
    compare("Our plan, least squares", lambda p, count: planned(p, states=count), least_squares)
    compare("Our plan and solver", lambda p, count: planned(p, states=count), solved)


def verdicts() -> None:
    healthy = [solve(measure(each, planned(each))[0]) for each in arrays(SWITCHED, HEALTHY_RUNS)]
    flagged = sum(flag != "ok" for each in healthy for flag in each.flags)
    tally = dict(Counter(each.verdict for each in healthy))
    print(f"{HEALTHY_RUNS} healthy runs: {tally}, {flagged} flags")
    for fault, code in FAULTS.items():
        profiles = arrays(SWITCHED.changed(faults={fault: True}))
        firsts = [solve(measure(each, planned(each))[0]).findings[:1] for each in profiles]
        named = sum((each.code, each.level) == (code, "fail") for first in firsts for each in first)
        print(f"{fault}: {named} of {ARRAYS} fail with {code} first")


def main() -> None:
    row("Hardware", "Mode", "Error", "Least squares", "Within 2σ", "Verdicts")
    for name in ("switched", "vector"):
        for mode in MODES:
            score(name, load_profile(name), mode)
    score("Noise only", SWITCHED.changed(shifters=None, room=None))
    measured = measured_hardware(Path(sys.argv[1])) if len(sys.argv) > 1 else {}
    for name, profile in (other_hardware() | measured).items():
        score(name, profile)
    print()
    comparison()
    print()
    verdicts()


if __name__ == "__main__":
    main()
