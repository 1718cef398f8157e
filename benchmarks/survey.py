"""What a survey is worth, scored against the simulated chamber's truth.

Surveys read the simulator's physics directly, with axes up to 0.05° from what they report.
Calibrations, scans and Verify go through the real drivers.
"""

import argparse
import runpy
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from allon.calibration.beams.corrections import make_beam
from allon.sim_profiles.profile import Profile, load_profile

SUPPORT = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/surveys.py"))
COUPLED, PLAIN, SIXTEEN = (SUPPORT[name] for name in ("COUPLED", "PLAIN", "SIXTEEN"))
surveyed, scanned = SUPPORT["surveyed"], SUPPORT["scanned"]
RIPPLE = {"ripple_db": 0.4, "ripple_deg": 4}


def random_range(seed: int) -> dict[str, float]:
    random = np.random.default_rng(seed)
    right, up = random.uniform(-30, 30, 2).tolist()
    azimuth, elevation = random.uniform(-3, 3, 2).tolist()
    return {
        "distance_m": 0.5 * 4 ** random.uniform(),
        "ahead_mm": random.uniform(0, 100),
        "aside_x_mm": right,
        "aside_y_mm": up,
        "boresight_azimuth_deg": azimuth,
        "boresight_elevation_deg": elevation,
    }


def tally(outcomes: Iterable[str]) -> str:
    return ", ".join(f"{count} {said}" for said, count in Counter(outcomes).most_common())


def geometry(seeds: range) -> None:
    errors, outcomes, sigmas_out = [], [], []
    for seed in seeds:
        truth = random_range(seed)
        unit = SIXTEEN.changed(seed=seed, range=truth, room=RIPPLE if seed % 2 else {})
        survey = surveyed(unit)
        result, said = scanned(unit, 25, survey.corrected())
        errors.append(SUPPORT["beam_errors"](unit, make_beam(result).phase_codes))
        outcomes.append(said)
        found = survey.estimates
        sigmas_out.append([(found[key].value - truth[key]) / found[key].sigma for key in truth])
    print("| Chamber | Worst pointing | Worst loss | Scans | Errors over their sigmas, rms |")
    for parity, chamber in enumerate(("Clean", "Ripple")):
        if rows := [row for row, seed in enumerate(seeds) if seed % 2 == parity]:
            off_deg, loss_db = np.array(errors)[rows].max(axis=0)
            rms = np.sqrt(np.mean(np.array(sigmas_out)[rows] ** 2))
            scans = tally(outcomes[row] for row in rows)
            print(f"| {chamber} | {off_deg:.2f}° | {loss_db:.2f} dB | {scans} | {rms:.1f} |")


def fields(seeds: range, cases: dict[str, Profile]) -> None:
    print("| Array | Alike | Surveyed | Least gain | Patterns |")
    for name, profile in cases.items():
        errors_db, uses = [], []
        for seed in seeds:
            survey = surveyed(unit := profile.changed(seed=seed))
            benches = (unit.bench, survey.corrected())
            errors_db.append([SUPPORT["field_error_db"](unit, bench) for bench in benches])
            uses.append(survey.pattern_test.use)
        (alike, after), least = np.mean(errors_db, axis=0), -np.diff(errors_db).max()
        print(f"| {name} | {alike:.1f} dB | {after:.1f} dB | {least:z.1f} dB | {tally(uses)} |")


def other_units(seeds: range) -> None:
    print("| Other units, steered to 45° | Healthy | Two central cables swapped |")
    for name, profile in {"Plane wave": COUPLED, "`crooked`": load_profile("crooked")}.items():
        outcomes: dict[bool, list[str]] = defaultdict(list)
        for seed in seeds:
            bench = surveyed(profile.changed(seed=seed + 1000)).corrected()
            for is_swapped in (False, True):
                unit = profile.changed(seed=seed, wiring={"swapped": [[28, 29]] * is_swapped})
                outcomes[is_swapped].append(scanned(unit, 45, bench)[1])
        print(f"| {name} | {tally(outcomes[False])} | {tally(outcomes[True])} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="the folder that holds patches-4x16")
    parser.add_argument("--arrays", type=int, default=20)
    parser.add_argument("--only", choices=("geometry", "fields", "units"))
    arguments = parser.parse_args()
    seeds = range(201, 201 + arguments.arrays)  # not those on which the limits were set
    if arguments.only in (None, "geometry"):
        geometry(seeds)
    if arguments.only in (None, "fields"):
        with tempfile.TemporaryDirectory() as folder:
            cases = {"Dipoles": COUPLED, "Dipoles, `crooked`": load_profile("crooked")}
            if arguments.data:
                cases["Patches"] = SUPPORT["patches"](arguments.data, folder)
            uncoupled = PLAIN.changed(room=RIPPLE, range=random_range(1))
            fields(seeds, cases | {"Uncoupled, ripple": uncoupled})
    if arguments.only in (None, "units"):
        other_units(seeds)


if __name__ == "__main__":
    main()
