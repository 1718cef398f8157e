"""How well corrected beams point and how much gain they reach, in the simulated chamber.

With the folder of the M-Cube data (docs/performance.md) as its argument, it replays that too.
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

import allon
from allon.common.units import decibels
from allon.procedures.events import drive
from allon.procedures.hardware.connect import demo_station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.scan import Scan
from allon.procedures.planning import choose_plan
from allon.service.perform import perform
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile

SEEDS = range(1, 6)
REQUEST = Scan(steers_deg=(-45, -30, -15, 0, 15, 30, 45), span_deg=(-60, 60, 2))


def measure(profile: Profile, mode: str, request: Scan | None = None) -> allon.Run:
    array = profile.bench.array
    with tempfile.TemporaryDirectory() as name, demo_station(profile) as station:
        plan, _ = choose_plan(len(array.elements), array.levels, mode=mode, seed=profile.seed)
        run = drive(perform(station, Calibrate(plan=plan), NewRun(Path(name))))
        return drive(perform(station, request, run)) if request else run


def ideal() -> None:
    profile = load_profile("ideal")
    result = measure(profile, "minimal").result
    error = np.abs(result.gains * result.scale / Physics(profile).true_gains() - 1).max()
    print(f"ideal hardware: worst relative error {error:.1e}")


def papers_bench(mode: str) -> None:
    near, far, short_db = [], [], []
    for seed in SEEDS:
        profile = load_profile("paper").changed(seed=seed)
        run, physics = measure(profile, mode, REQUEST), Physics(profile)
        near += [abs(cut.pointing_error_deg) for cut in run.cuts if abs(cut.steer_deg) <= 30]
        far += [abs(c.peak_deg - c.predicted_peak_deg) for c in run.cuts if abs(c.steer_deg) > 30]
        reached = physics.response(allon.codes_for(run.result)[0])[0]
        short_db.append(float(decibels(np.abs(physics.true_gains()).sum()) - decibels(reached)))
    print(
        f"paper's bench, {mode}, worst of {len(SEEDS)} arrays: pointing {max(near):.2f}° to ±30° "
        f"and {max(far):.2f}° from the prediction at ±45°; "
        f"boresight {max(short_db):.2f} dB short of all elements in phase"
    )


def mcube(folder: Path) -> None:
    with (folder / "elements.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    states = [
        [int(row["element"]), state, decibels(float(row[f"mag_state{state}"]) / 20), -90 * state]
        for row in rows
        for state in range(4)
    ]
    gains = [[int(row["element"]), 0, -np.degrees(float(row["phase_cal_rad"]))] for row in rows]
    array = {"rows": 1, "columns": 32, "phase_bits": 2, "phase_sign": -1}  # boresight has no layout
    profile = load_profile("ideal").changed(
        bench={"array": array | {"active": None, "exclude": None}},
        elements={"measured": gains},
        shifters={"measured": np.array(states, dtype=float).tolist()},
    )
    result, physics = measure(profile, "minimal").result, Physics(profile)
    raw_db = decibels(physics.response(np.zeros(32))[0])
    ideal_db = decibels(physics.true_gains() @ np.exp(-1j * np.angle(result.gains))) - raw_db
    own_db = decibels(physics.response(allon.codes_for(result)[0])[0]) - raw_db
    print(
        f"M-Cube in {result.states} states: {ideal_db:.2f} dB of gain improvement with ideal "
        f"corrections, and {own_db:.2f} dB with its own 2-bit codes"
    )


if __name__ == "__main__":
    ideal()
    for each in ("minimal", "standard"):
        papers_bench(each)
    if sys.argv[1:]:
        mcube(Path(sys.argv[1]))
