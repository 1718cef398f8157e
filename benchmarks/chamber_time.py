"""Phase error against chamber time: runs with a target, fixed choices, and the other methods.

The hardware and the clock are simulated, but a solve counts with its real processor time. With a
file name as its argument, it draws the plot of docs/performance.md there.
"""

import runpy
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from accuracy import SWITCHED, arrays, codebook, errors, least_squares, measure, planned, row

from allon.calibration.measurement import OFF
from allon.calibration.planning.plan import Plan, make_plan, scheme_plan
from allon.calibration.solver.solve import solve
from allon.calibration.target.goal import Target
from allon.procedures.hardware.connect import demo_station
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile

SUPPORT = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/chamber_clock.py"))
OVERHEAD_S = 0.005
TARGETS_DEG = (2.0, 1.0, 0.7, 0.5)
OTHER_OVERHEADS_S = (0.001, 0.1)
COMPARED_TARGETS_DEG = (1.0, 0.5)
FIXED_BANDWIDTHS_HZ = (10, 30, 50, 100, 200, 300, 500, 1000)
FIXED_STATES = (112, 150, 200, 270, 360, 480, 650, 880, 1200)
FIXED_ARRAYS = 5
TIMES_S = (0.7, 1.0, 1.5, 2.0, 3.0, 5.0, 9.0, 15.0)

Curve = list[tuple[float, float]]
"""Seconds, and the rms phase error in degrees."""


@dataclass(frozen=True)
class TargetScore:
    seconds: float
    error_deg: float


def rms(values: object) -> float:
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


def at_bandwidth(profile: Profile, bandwidth_hz: float) -> Profile:
    return profile.changed(bench={"vna": {"if_bandwidth_hz": bandwidth_hz}})


def target_runs(target_deg: float, overhead_s: float) -> TargetScore:
    misses, sigmas, facts = [], [], []
    for profile in arrays(SWITCHED):
        clock = SUPPORT["ChamberClock"](overhead_s)
        with tempfile.TemporaryDirectory() as folder, demo_station(profile) as station:
            target, path = Target(target_deg), Path(folder, "run")
            run = SUPPORT["new_target_run"](station, target, path, profile.seed)
            run = SUPPORT["measure_in_chamber_time"](station, run, clock)
            result, outcome = run.calibration, run.target_outcome
        misses.append(errors(result.gains, Physics(profile).true_gains()))
        sigmas.append([result.phase_sigma_deg, result.gain_sigma_db])
        bandwidth_hz, reached = run.target_setup.if_bandwidth_hz, outcome.reason == "reached"
        facts.append((outcome.seconds, clock.seconds, outcome.states, bandwidth_hz, reached))
    seconds, to_result_s, states, bandwidths_hz, reached = np.transpose(facts)
    within = np.mean(np.abs(misses) < 2 * np.array(sigmas), axis=(0, 2))
    score = TargetScore(seconds.mean(), rms(np.array(misses)[:, 0]))
    row(
        f"{1e3 * overhead_s:g} ms",
        f"{target_deg:g}°",
        f"{reached.sum():.0f} of {len(reached)}",
        f"{np.median(bandwidths_hz):g} Hz",
        f"{states.mean():.0f}",
        f"{score.seconds:.2f} s ({seconds.max():.2f} s)",
        f"{to_result_s.mean():.2f} s ({to_result_s.max():.2f} s)",
        f"{score.error_deg:.2f}°",
        f"{within[0]:.1%}, {within[1]:.1%}",
    )
    return score


def fixed_sigmas(bandwidth_hz: float) -> list[float]:
    """The mean typical sigma for each of FIXED_STATES, until it is below every target."""
    found: list[float] = []
    for count in FIXED_STATES:
        profiles = arrays(at_bandwidth(SWITCHED, bandwidth_hz), FIXED_ARRAYS)
        solutions = [solve(measure(each, planned(each, states=count))[0]) for each in profiles]
        found.append(float(np.mean([np.median(each.phase_sigma_deg) for each in solutions])))
        if found[-1] < min(COMPARED_TARGETS_DEG):
            break
    return found


def against_fixed_choices(scores: dict[tuple[float, float], TargetScore]) -> None:
    """The best fixed choice is made with hindsight, and spends no time on a check."""
    grid = {each: fixed_sigmas(each) for each in FIXED_BANDWIDTHS_HZ}
    row("Each state", "Target", "Best fixed choice", "Its time", "With a target")
    for (overhead_s, target_deg), score in sorted(scores.items()):
        choices = []
        for bandwidth_hz, sigmas in grid.items():
            if target_deg in COMPARED_TARGETS_DEG and sigmas[-1] <= target_deg:
                counts = np.log(FIXED_STATES[: len(sigmas)])
                count = float(np.exp(np.interp(-np.log(target_deg), -np.log(sigmas), counts)))
                choices.append((count * (overhead_s + 1 / bandwidth_hz), count, bandwidth_hz))
        if choices:
            best_s, count, bandwidth_hz = min(choices)
            choice, longer = f"{count:.0f} states at {bandwidth_hz} Hz", score.seconds / best_s - 1
            row(
                f"{1e3 * overhead_s:g} ms",
                f"{target_deg:g}°",
                choice,
                f"{best_s:.2f} s",
                f"{longer:+.0%}",
            )


def classic_curve(name: str, plan: Plan | None) -> Curve:
    """A fixed set of states does best at the narrowest bandwidth that fits the time.

    Without a `plan` it is the paper's method: the network's codebook, solved by inversion.
    """
    curve = []
    for seconds in TIMES_S:
        count, misses = 86 if plan is None else len(plan.codes), []
        if (sweep_s := seconds / count - OVERHEAD_S) <= 0:
            continue
        for profile in arrays(at_bandwidth(SWITCHED, 1 / sweep_s)):
            states = plan or make_plan(codebook(86, 64, "network"), "minimal", seed=profile.seed)
            measurement, truth = measure(profile, states)
            gains = least_squares(measurement) if plan is None else solve(measurement).gains
            misses.append(errors(gains, truth)[0])
        curve.append((seconds, rms(misses)))
    row(name, *(f"{seconds:g} s: {error_deg:.2f}°" for seconds, error_deg in curve))
    return curve


def draw(curves: dict[str, Curve], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.6, 4.4), dpi=130, layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlim=(0.6, 17), ylim=(0.35, 28))
    colours = ("#1f5fbf", "#c2571a", "#2e8b57", "#7a5aa6", "#777777")
    for (name, curve), colour, marker in zip(curves.items(), colours, "osD^v", strict=True):
        axes.plot(*np.transpose(curve), marker=marker, ms=4.5, color=colour, label=name)
    for set_ticks, ticks in (
        (axes.set_xticks, (1, 2, 3, 5, 10)),
        (axes.set_yticks, (0.5, 1, 2, 3, 5, 10, 20)),
    ):
        set_ticks(ticks, [f"{each:g}" for each in ticks])
    axes.minorticks_off()
    axes.grid(color="#e3e3e3")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlabel="Chamber time, s", ylabel="Phase error, degrees rms")
    axes.set_title("Simulated: 86 elements, switched shifters, 5 ms for each state", fontsize=10)
    axes.legend(loc="lower left", framealpha=1, fontsize=9)
    figure.savefig(path)


def main() -> None:
    solve(measure(SWITCHED, planned(SWITCHED))[0])  # loading scipy is no part of a run
    timing = ("Measuring (longest)", "To the result (longest)")
    row("Each state", "Target", "Reached", "Bandwidth", "States", *timing, "Error", "Within 2σ")
    cases = [(OVERHEAD_S, each) for each in TARGETS_DEG]
    cases += [(other_s, each) for other_s in OTHER_OVERHEADS_S for each in COMPARED_TARGETS_DEG]
    scores = {(overhead_s, deg): target_runs(deg, overhead_s) for overhead_s, deg in cases}
    against_fixed_choices(scores)
    on_off = scheme_plan("on-off", 86, 64)
    others = {
        "The paper's method": None,
        "REV": scheme_plan("rev", 86, 64),
        "ON-OFF less an all-off reading": replace(
            on_off, codes=np.vstack([on_off.codes, np.full(86, OFF)])
        ),
        "ON-OFF": on_off,
    }
    ours = [scores[OVERHEAD_S, each] for each in TARGETS_DEG]
    curves = {"allon, with a target": [(each.seconds, each.error_deg) for each in ours]}
    curves |= {name: classic_curve(name, plan) for name, plan in others.items()}
    if len(sys.argv) > 1:
        draw(curves, sys.argv[1])


if __name__ == "__main__":
    main()
