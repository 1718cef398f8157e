"""The quick scan against the full one, on the paper's bench in the simulated chamber.

Chamber time is counted from the readings and moves that each scan made: 1.1 / IF bandwidth and
5 ms a reading, and a turntable that turns at 10° a second and waits 0.5 s at each stop.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from allon.bench.shaping import Shaping
from allon.procedures.events import drive
from allon.procedures.hardware.connect import demo_station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.scan import Scan
from allon.procedures.planning import choose_plan
from allon.record.entries.beam_tests import Reference
from allon.record.entries.scans import ScanReading
from allon.record.run import Run
from allon.service.perform import perform
from allon.sim_profiles.profile import load_profile

SPEED_DEG_PER_S, STOP_S = 10.0, 0.5
CORRECTIONS = {
    "phase only": Shaping(),
    "Taylor, 25 dB": Shaping(amplitude=True, taper="taylor"),
}


def chamber_seconds(run: Run) -> tuple[int, int, float]:
    """Readings, moves and seconds of the latest scan, with its check of the unit."""
    segment = run.scans[-1].plan.segment
    readings = [
        each
        for each in run.entries
        if each.segment >= segment and isinstance(each, Reference | ScanReading)
    ]
    benches = [each.conditions.bench for each in readings if each.conditions.bench]
    aims = [each.conditions.pointing_deg or (0, 0) for each in readings]
    turns_deg = np.abs(np.diff([*aims, (0, 0)], axis=0)).max(axis=1)
    moves = int(np.count_nonzero(turns_deg))
    reading_s = sum(bench.reading_seconds() for bench in benches)
    return len(readings), moves, reading_s + turns_deg.sum() / SPEED_DEG_PER_S + moves * STOP_S


def trial(seed: int, shaping: Shaping, folder: Path) -> list[float]:
    profile = load_profile("paper").changed(seed=seed)
    with demo_station(profile, lambda _: None, noise_seed=seed) as station:
        plan, _ = choose_plan(86, 64, seed=seed)
        run = drive(perform(station, Calibrate(plan=plan), NewRun(folder)))
        request = Scan(steers_deg=(-30, 0, 30), shaping=shaping)
        full = drive(perform(station, request, run))
        quick = drive(perform(station, request.quick(station.bench), full))
    pairs = list(zip(full.cuts, quick.cuts, strict=True))
    return [
        *chamber_seconds(full),
        *chamber_seconds(quick),
        max(abs(one.peak_deg - other.peak_deg) for one, other in pairs),
        max(abs(one.sidelobe_db - other.sidelobe_db) for one, other in pairs),
        quick.verdict != "pass",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(1, parser.parse_args().seeds + 1)
    for name, shaping in CORRECTIONS.items():
        with tempfile.TemporaryDirectory() as folder:
            rows = np.array([trial(seed, shaping, Path(folder, str(seed))) for seed in seeds])
        mean, worst = rows.mean(axis=0), rows.max(axis=0)
        print(f"{name}, {len(seeds)} arrays:")
        for title, at in (("full", 0), ("quick", 3)):
            readings, moves, seconds = mean[at : at + 3]
            print(f"  {title}: {readings:.0f} readings, {moves:.0f} moves, {seconds:.0f} s")
        print(f"  largest difference: peak {worst[6]:.3f}°, sidelobe {worst[7]:.2f} dB")
        print(f"  runs that did not pass: {rows[:, 8].sum():.0f}")


if __name__ == "__main__":
    main()
