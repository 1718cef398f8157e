"""The true beam of the coupled array: which faults are caught, and what tuning gains.

Every array is calibrated, scanned, verified and tuned through the real drivers, in the simulated
chamber. The arguments name the tables to make: "errors", "faults", "tuning" (default: all).
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.geometry import active_positions_mm
from allon.calibration.beams.judging.causes import blames_bench
from allon.calibration.beams.patterns import PLANES, in_plane
from allon.calibration.beams.tapers import taper_weights
from allon.calibration.result import Result
from allon.procedures.events import drive
from allon.procedures.hardware.connect import demo_station
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.tune import Tune
from allon.procedures.jobs.verify import Verify
from allon.procedures.planning import choose_plan
from allon.record.run import Run
from allon.service.perform import perform
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile
from allon.sim_profiles.true_beam import true_sidelobe_db

ARRAYS, HEALTHY_ARRAYS = 20, 100
COUPLED = load_profile("coupled")
ROUGH = {"attenuators": load_profile("rough").attenuators.as_table()}
COMPRESSED = {"amplifiers": {"compression_db": 3}}
BOTH = ROUGH | {"amplifiers": {"compression_db": 2}}
POWER_ONLY = {
    "bench": {"vna": {"power_only": True}},
    "receiver": {"random_phase": True, "jitter_db": 0.02},
}
ONLY_COUPLING = {
    "shifters": None,
    "room": None,
    "receiver": {"snr_db": 80},
    "coupling": {"code_reflection": 0},
}
FAULTS: dict[str, dict[str, Any]] = {
    "Healthy": {},
    "Channels numbered by chip": {"wiring": {"numbering": "chips"}},
    "A central chip turned by 180°": {"wiring": {"swapped": [[19, 28], [20, 27]]}},
    "A central chip turned by 90°": {"wiring": {"swapped": [[19, 20, 28, 27]]}},
    "Two central cables swapped": {"wiring": {"swapped": [[28, 29]]}},
    "Two corner cables swapped": {"wiring": {"swapped": [[1, 2]]}},
    "Rough attenuators": ROUGH,
    "Amplifiers 3 dB compressed": COMPRESSED,
}
TUNED: dict[str, dict[str, Any]] = {
    "Healthy": {},
    "Rough attenuators": ROUGH,
    "Amplifiers 3 dB compressed": COMPRESSED,
    "Rough, 2 dB compressed": BOTH,
    "The same, power only": BOTH | POWER_ONLY,
    "Only the antennas' coupling": ONLY_COUPLING,
}


@contextmanager
def calibrated(profile: Profile, mode: str = "standard") -> Iterator[tuple[Station, Run]]:
    array, power_only = profile.bench.array, profile.bench.power_only
    plan, _ = choose_plan(
        len(array.elements), array.levels, mode=mode, seed=profile.seed, power_only=power_only
    )
    with tempfile.TemporaryDirectory() as name, demo_station(profile) as station:
        yield station, drive(perform(station, Calibrate(plan=plan), NewRun(Path(name))))


def profiles(changes: dict[str, Any], count: int = ARRAYS) -> list[Profile]:
    return [COUPLED.changed(seed=seed, **changes) for seed in range(1, count + 1)]


def sidelobes_db(profile: Profile, result: Result, steer_deg: float) -> list[float]:
    """The true sidelobe in each plane, of a beam that is steered in that plane."""
    physics, found = Physics(profile), []
    taper = taper_weights(active_positions_mm(profile.bench.array), result.shaping)
    for plane in PLANES:
        beam = make_beam(result, None, *in_plane(plane, steer_deg))
        state = beam.phase_codes, beam.attenuator_codes
        found.append(
            true_sidelobe_db(physics, *state, taper=taper, plane=plane, steer_deg=steer_deg)
        )
    return found


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def by_plane(levels_db: object) -> str:
    return " / ".join(f"{each:.1f}" for each in np.mean(np.asarray(levels_db), axis=0))


def errors() -> None:
    row("Hardware", "Mode", "Phase error", "Gain error", "Within 2σ")
    cases: list[tuple[str, dict[str, Any], str]] = [
        ("Without coupling", {"coupling": None}, "standard"),
        ("Coupled", {}, "standard"),
        ("Coupled", {}, "precise"),
    ]
    for name, changes, mode in cases:
        logs, within = [], []
        for profile in profiles(changes):
            with calibrated(profile, mode) as (_, run):
                ratios = run.result.gains / Physics(profile).true_gains()
                logs.append(np.log(ratios / ratios.mean()))
                within.append(np.degrees(np.abs(logs[-1].imag)) < 2 * run.result.phase_sigma_deg)
        phase_deg, gain_db = np.degrees(np.imag(logs).std()), 20 / np.log(10) * np.real(logs).std()
        row(name, mode, f"{phase_deg:.2f}°", f"{gain_db:.2f} dB", f"{np.mean(within):.0%}")


def faults() -> None:
    row("Hardware", "True at 0°", "At 25°", "Scan warns", "Right cause", "Verify warns", "Either")
    for name, changes in FAULTS.items():
        levels, counts = [], []
        for profile in profiles(changes, ARRAYS if changes else HEALTHY_ARRAYS):
            with calibrated(profile) as (station, run):
                levels.append([sidelobes_db(profile, run.result, steer) for steer in (0, 25)])
                request = Scan(steers_deg=(0, 25)).quick(station.bench)
                run = drive(perform(station, request, run))
                found = run.assessment.tests[-1].findings
                right = any(map(blames_bench, found)) == ("wiring" in changes)
                check = drive(perform(station, Verify(), run)).verification
                assert check is not None
                warned = bool(found), bool(check.findings)
                counts.append([warned[0], warned[0] and right, warned[1], any(warned)])
        cells = [f"{total} of {len(counts)}" for total in np.sum(counts, axis=0)]
        row(name, *map(by_plane, np.swapaxes(levels, 0, 1)), *cells)


def tuning() -> None:
    stages = ("Nominal", "Curve only", "Tuned", "Tuned, 20°")
    row("Hardware", *stages, "Worst change", "Codes kept", "Readings", "Verify passes")
    for name, changes in TUNED.items():
        levels, kept, passed, readings = [], 0, 0, 0
        for profile in profiles(changes):
            with calibrated(profile) as (station, run):
                before, run = run.result, drive(perform(station, Tune(), run))
                after, found = run.result, run.result.tunings[-1]
                passed += drive(perform(station, Verify(), run)).verdict == "pass"
            rows = found.curve.rows(profile.bench.frequency_hz)
            named = profile.bench.changed(beamformer={"attenuator_curve": rows})
            beams = [(before, 0), (replace(before, bench=named), 0), (after, 0), (after, 20)]
            levels.append([sidelobes_db(profile, *each) for each in beams])
            kept, readings = kept + (not found.changes_codes), max(readings, found.readings)
        by_stage = np.swapaxes(levels, 0, 1)
        worst = f"{(by_stage[2] - by_stage[0]).max():+.1f}"
        row(name, *map(by_plane, by_stage), worst, kept, readings, f"{passed} of {ARRAYS}")


if __name__ == "__main__":
    for table in (errors, faults, tuning):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
            print()
