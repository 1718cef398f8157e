"""Finding and gating an echo, scored by the simulated array's true pattern."""

import sys
from collections import defaultdict

import numpy as np

from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.geometry import active_positions_mm
from allon.calibration.beams.judging.causes import BeamTest, judge_beams
from allon.calibration.beams.patterns import PLANES, Cut, in_plane, predict
from allon.calibration.beams.tapers import taper_weights
from allon.calibration.echoes.gate import delay_factors
from allon.calibration.echoes.gating import gate_readings
from allon.calibration.echoes.later_readings import main_levels
from allon.calibration.measurement import Measurement
from allon.calibration.result import Result, make_result
from allon.common.units import decibels
from allon.procedures.planning import choose_plan
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile
from allon.sim_profiles.true_beam import true_sidelobe_db

ECHOING = load_profile("echo")
QUIET = ECHOING.changed(room={"echoes": []})
BENCH, HERTZ = ECHOING.bench, ECHOING.bench.frequencies_hz
GATE_NS = 3.0
ANGLES_DEG = np.linspace(-60, 60, 41, dtype=np.float64)


def measure(profile: Profile) -> tuple[Physics, Measurement]:
    physics, (plan, _) = Physics(profile), choose_plan(64, 64, seed=profile.seed)
    readings = physics.readings(plan.codes)
    return physics, Measurement(codes=plan.codes, readings=readings, phase_states=64)


def solve(measurement: Measurement, gate_ns: float) -> Result:
    return make_result(
        measurement, BENCH, frequencies_hz=HERTZ, main_index=BENCH.main_index, gate_ns=gate_ns
    )


def score(physics: Physics, result: Result) -> tuple[float, float, float]:
    """The worse plane's true sidelobe in dB, the rms phase error, and the share within 2 sigma."""
    beam, taper = make_beam(result), taper_weights(active_positions_mm(BENCH.array), result.shaping)
    sidelobe_db = max(
        true_sidelobe_db(physics, beam.phase_codes, beam.attenuator_codes, taper=taper, plane=plane)
        for plane in PLANES
    )
    ratios = result.gains / physics.true_gains()
    errors_deg = np.angle(ratios / ratios.mean(), deg=True)
    within = np.mean(np.abs(errors_deg) < 2 * result.phase_sigma_deg)
    return sidelobe_db, float(np.sqrt(np.mean(errors_deg**2))), float(within)


def blamed(physics: Physics, result: Result, *, gated: bool) -> bool:
    """Whether horizontal cuts of beams at 0° and 25° give a finding."""
    tests = []
    for steer in (0.0, 25.0):
        beam = make_beam(result, None, *in_plane("horizontal", steer))
        sweeps = np.vstack(
            [
                physics.readings(
                    beam.phase_codes, attenuation=beam.attenuator_codes, azimuth_deg=at
                )
                for at in ANGLES_DEG
            ]
        )
        weights = result.scale * beam.weights
        cut = Cut(
            plane="horizontal",
            steer_deg=steer,
            angles_deg=ANGLES_DEG,
            gain_db=decibels(main_levels(result, sweeps) if gated else sweeps[:, BENCH.main_index]),
            uncorrected_db=np.full(len(ANGLES_DEG), np.nan),
            predicted_db=decibels(predict(BENCH, weights, "horizontal", ANGLES_DEG)),
        )
        noise_db = physics.profile.room.level_db - 30
        tests.append(BeamTest(cut, weights, beam.attenuator_codes, noise_db=noise_db))
    return bool(judge_beams(result, tests))


def gating(seeds: range) -> None:
    scores, found, blames = defaultdict(list), [], defaultdict(list)
    for seed in seeds:
        physics, measurement = measure(QUIET.changed(seed=seed))
        scores["No echo"].append(score(physics, solve(measurement, 0)))
        scores["No echo, gated"].append(score(physics, solve(measurement, GATE_NS)))
        physics, measurement = measure(ECHOING.changed(seed=seed))
        ungated, gated = solve(measurement, 0), solve(measurement, GATE_NS)
        scores["Echo"].append(score(physics, ungated))
        scores["Echo, gated"].append(score(physics, gated))
        assert ungated.delay_profile is not None
        found += [(e.level_db, e.delay_ns) for e in ungated.delay_profile.echoes[:1] if e.matters]
        blames["gated readings"].append(blamed(physics, gated, gated=True))
        blames["readings without the gate"].append(blamed(physics, gated, gated=False))
        physics, measurement = measure(ECHOING.changed(seed=seed, wiring={"swapped": [[28, 29]]}))
        swapped = blamed(physics, solve(measurement, GATE_NS), gated=True)
        blames["gated readings, two cables swapped"].append(swapped)
    print("Chamber | Sidelobe (dB) | Most above no echo (dB) | Phase error (°) | Within 2 sigma")
    for name, rows in scores.items():
        sidelobe_db, error_deg, within = np.mean(rows, axis=0)
        most_db = np.max(np.subtract(rows, scores["No echo"])[:, 0])
        print(f"{name} | {sidelobe_db:.1f} | {most_db:.2f} | {error_deg:.2f} | {within:.0%}")
    low, high = np.min(found, axis=0), np.max(found, axis=0)
    print(
        f"Found in {len(found)} of {len(seeds)}: {low[0]:.1f} to {high[0]:.1f} dB, "
        f"{low[1]:.2f} to {high[1]:.2f} ns"
    )
    for name, each in blames.items():
        print(f"Scans with {name}: {sum(each)} of {len(each)} warn")


def searching(seeds: range) -> None:
    """Chambers with random cables, spreads of delay, ripple and noise; without and with an echo."""
    alarms = finds = 0
    for seed in seeds:
        draw = np.random.default_rng(seed).uniform
        delays = {"delay_ps": draw(0, 100_000), "delay_sigma_ps": draw(0, 200)}
        profile = QUIET.changed(seed=seed, elements=delays, receiver={"snr_db": draw(20, 50)})
        ripple = 1 + draw(0, 0.15) * delay_factors(HERTZ, [draw(1, 19)])[:, 0]
        echo = [draw(-30, -10), draw(2.5, 17.5), draw(15, 50), draw(-20, 20)]
        for echoes in ([], [echo]):
            measurement = measure(profile.changed(room={"echoes": echoes}))[1]
            measurement.readings[:] *= ripple
            found = gate_readings(measurement, HERTZ, BENCH.main_index, None).profile
            assert found is not None
            if echoes:
                finds += any(abs(each.delay_ns - echo[1]) < 0.3 for each in found.echoes)
            else:
                alarms += any(each.matters for each in found.echoes)
    print(f"Of {len(seeds)} random chambers: {alarms} false alarms; with an echo, {finds} found")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 20
    gating(range(1, count + 1))
    searching(range(1, 10 * count + 1))
