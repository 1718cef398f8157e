"""Scans without a survey, on a range that is not ideal: what is said of healthy arrays.

Every array is calibrated, scanned and verified through the real drivers, in the simulated chamber.
"""

import argparse
import runpy
from collections import Counter
from pathlib import Path

from allon.sim_profiles.profile import Profile

SUPPORT = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/surveys.py"))
COUPLED, PLAIN, SIXTEEN = (SUPPORT[name] for name in ("COUPLED", "PLAIN", "SIXTEEN"))
SWAPPED = {"swapped": [[28, 29]]}
NEAR = {"distance_m": 0.5, "ahead_mm": 100, "aside_x_mm": 30}
BACKLASH = {"azimuth_backlash_deg": 0.5, "elevation_backlash_deg": 0.5}
FALSE_ZERO = {"boresight_azimuth_deg": 3}
CASES: dict[str, tuple[Profile, float]] = {
    "8 x 8, 0.5° of backlash": (PLAIN.changed(range=BACKLASH), 25),
    "16 x 16, 0.5° of backlash": (SIXTEEN.changed(range=BACKLASH), 25),
    "16 x 16 at 0.5 m": (SIXTEEN.changed(range={"distance_m": 0.5}), 25),
    "The same, 10 cm ahead, 3 cm aside, 3° off": (SIXTEEN.changed(range=NEAR | FALSE_ZERO), 25),
    "The same, all in the bench": (
        SIXTEEN.changed(bench={"probe": NEAR, "turntable": FALSE_ZERO}),
        25,
    ),
    "At 1.5 m, 5 cm ahead": (
        SIXTEEN.changed(range={"distance_m": 1.5, "ahead_mm": 50}),
        25,
    ),
    "8 x 8, 3° off": (PLAIN.changed(range=FALSE_ZERO), 25),
    "Dipoles": (COUPLED, 45),
    "Dipoles, cables swapped": (COUPLED.changed(wiring=SWAPPED), 45),
    "32 x 32": (PLAIN.changed(bench={"array": {"rows": 32, "columns": 32}}), 25),
}
"""The hardware, and the steering angle."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=20)
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    arguments = parser.parse_args()
    print("| Case | Steered to | Outcome |\n|---|---|---|")
    seeds = range(201, 201 + arguments.arrays)  # not those on which the limits were set
    for name, (profile, steer_deg) in CASES.items():
        if arguments.only in name:
            scans = (SUPPORT["scanned"](profile.changed(seed=seed), steer_deg) for seed in seeds)
            counts = Counter(said for _, said in scans)
            outcome = ", ".join(f"{count} {said}" for said, count in counts.most_common())
            print(f"| {name} | {steer_deg:g}° | {outcome} |", flush=True)


if __name__ == "__main__":
    main()
