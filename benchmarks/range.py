"""Scans on a range that is not ideal: what is said of healthy arrays, and of swapped cables.

Every array is calibrated, scanned and verified through the real drivers, in the simulated chamber.
The "surveyed" patterns are another unit's true ones in 12 directions, with 1° and 0.15 dB of noise.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from allon.bench.element_patterns import ElementPatterns
from allon.calibration.beams.geometry import active_positions_mm, directions, path_factors
from allon.common.units import decibels
from allon.procedures.events import drive
from allon.procedures.hardware.connect import demo_station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.verify import Verify
from allon.procedures.planning import choose_plan
from allon.service.perform import perform
from allon.sim_profiles.array import complex_normal
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile

COUPLED = load_profile("coupled")
PHASE_ONLY = COUPLED.changed(bench={"correction": None})
PLAIN = PHASE_ONLY.changed(coupling=None, elements={"pattern_exponent": 0.5})
SIXTEEN = PLAIN.changed(bench={"array": {"rows": 16, "columns": 16}})
SWAPPED = {"swapped": [[28, 29]]}
NEAR = {"distance_m": 0.5, "ahead_mm": 100, "aside_x_mm": 30}
BACKLASH = {"azimuth_backlash_deg": 0.5, "elevation_backlash_deg": 0.5}
FALSE_ZERO = {"boresight_azimuth_deg": 3}
CASES: dict[str, tuple[Profile, float, bool]] = {
    "8 x 8, 0.5° of backlash": (PLAIN.changed(range=BACKLASH), 25, False),
    "16 x 16, 0.5° of backlash": (SIXTEEN.changed(range=BACKLASH), 25, False),
    "16 x 16 at 0.5 m": (SIXTEEN.changed(range={"distance_m": 0.5}), 25, False),
    "The same, 10 cm ahead, 3 cm aside, 3° off": (
        SIXTEEN.changed(range=NEAR | FALSE_ZERO),
        25,
        False,
    ),
    "The same, all in the bench": (
        SIXTEEN.changed(bench={"probe": NEAR, "turntable": FALSE_ZERO}),
        25,
        False,
    ),
    "Dipoles": (COUPLED, 45, False),
    "Dipoles, cables swapped": (COUPLED.changed(wiring=SWAPPED), 45, False),
    "Surveyed dipoles": (COUPLED, 45, True),
    "Surveyed dipoles, cables swapped": (COUPLED.changed(wiring=SWAPPED), 45, True),
    "Surveyed dipoles, phase only": (PHASE_ONLY, 45, True),
    "Surveyed dipoles, phase only, cables swapped": (PHASE_ONLY.changed(wiring=SWAPPED), 45, True),
    "32 x 32": (PLAIN.changed(bench={"array": {"rows": 32, "columns": 32}}), 25, False),
}
"""The hardware, the steering angle, and whether the bench has patterns."""


def patterns_of(profile: Profile) -> ElementPatterns:
    off_normal = np.radians([30] * 4 + [56] * 8)
    around = np.radians([*range(0, 360, 90), *range(0, 360, 45)])
    u, v = np.sin(off_normal) * np.cos(around), np.sin(off_normal) * np.sin(around)
    aims_deg = np.degrees([np.arctan2(u, np.cos(off_normal)), np.arcsin(v)])
    array, frequency_hz = profile.bench.array, profile.bench.frequency_hz
    paths = path_factors(active_positions_mm(array), frequency_hz, directions(*aims_deg))
    fields = Physics(profile).true_fields(aims_deg.T) / paths
    fields *= 1 + 0.025 * complex_normal(np.random.default_rng(profile.seed), fields.shape)
    shared = fields.mean(axis=1)
    return ElementPatterns.of(
        layout=array.layout,
        frequency_hz=frequency_hz,
        directions_deg=aims_deg.T,
        shared_db=decibels(shared).tolist(),
        elements=array.elements,
        own=fields / shared[:, None],
    )


def said_of(profile: Profile, steer_deg: float) -> str:
    """The codes of the warnings after a quick scan and then Verify, or "pass"."""
    array = profile.bench.array
    plan, _ = choose_plan(len(array.elements), array.levels, seed=profile.seed)
    with tempfile.TemporaryDirectory() as name, demo_station(profile) as station:
        run = drive(perform(station, Calibrate(plan=plan), NewRun(Path(name))))
        for job in (Scan(steers_deg=(0, steer_deg)).quick(station.bench), Verify()):
            run = drive(perform(station, job, run))
        codes = {found.code for found in run.assessment.findings if found.level != "note"}
    return " and ".join(f"`{code}`" for code in sorted(codes)) or "pass"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=20)
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    arguments = parser.parse_args()
    print("| Case | Steered to | Outcome |\n|---|---|---|")
    for name, (profile, steer_deg, surveyed) in CASES.items():
        if arguments.only not in name:
            continue
        counts: Counter[str] = Counter()
        for seed in range(201, 201 + arguments.arrays):  # not those on which the limits were set
            changes: dict[str, Any] = {"seed": seed}
            if surveyed:
                patterns = patterns_of(COUPLED.changed(seed=seed + 1000))
                changes["bench"] = {"array": {"patterns": patterns}}
            counts[said_of(profile.changed(**changes), steer_deg)] += 1
        outcome = ", ".join(f"{count} {said}" for said, count in counts.most_common())
        print(f"| {name} | {steer_deg:g}° | {outcome} |", flush=True)


if __name__ == "__main__":
    main()
