"""Whole patterns against the simulated array's true ones, and what is said of healthy arrays.

Every array is calibrated and measured through the real drivers, with the bench's phase wandering by
20° at each move. The truth is the far field, which this file searches by itself.
"""

import argparse
import math
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from allon.calibration.beams.geometry import direction_angles_deg, directions
from allon.calibration.beams.pattern_scan.pattern import Pattern
from allon.calibration.beams.pattern_scan.positions import travel_deg
from allon.calibration.beams.pattern_scan.region import unit_vectors
from allon.calibration.beams.whole_beam import WholeBeam, grid_lines
from allon.common.arrays import Complexes, Floats
from allon.common.units import decibels
from allon.drivers.link import Wiring
from allon.procedures.events import drive
from allon.procedures.gain_reference import ReadReference
from allon.procedures.hardware.connect import demo_station
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.pattern import MeasurePattern
from allon.procedures.jobs.tune import Tune
from allon.procedures.planning import choose_plan
from allon.record.entries.patterns import PatternBeam
from allon.service.perform import perform
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile

COUPLED = load_profile("coupled").changed(room={"wander_deg": 20})
PHASE_ONLY = COUPLED.changed(bench={"correction": None})
PLAIN = PHASE_ONLY.changed(coupling=None, elements={"pattern_exponent": 0.5})
NEAR = {"distance_m": 0.5, "ahead_mm": 100, "aside_x_mm": 30}
BACKLASH = {"azimuth_backlash_deg": 0.5, "elevation_backlash_deg": 0.5}
HORN_DBI = 15.0
RADIUS = math.sin(math.radians(60))
STEERS_DEG = ((0, 0), (20, -10), (-30, 0), (0, 45), (-25, 30))


@dataclass(frozen=True)
class Case:
    profile: Profile
    tuned: bool = False
    chequer_deg: float = 0.0
    """Every other block of 2 x 2 turns by this after the calibration: lobes between the cuts."""
    scored: bool = True
    """False where the readings are not those of the far field."""


CASES = {
    "Dipoles, 30 dB Chebyshev": Case(COUPLED),
    "Tuned": Case(COUPLED, tuned=True),
    "Power only": Case(COUPLED.changed(bench={"vna": {"power_only": True}})),
    "With a chequer of 25°": Case(
        COUPLED.changed(bench={"limits": {"change_percent": 50}}), chequer_deg=25
    ),
    "Dipoles, phase only": Case(PHASE_ONLY),
    "Dipoles, cables swapped": Case(COUPLED.changed(wiring={"swapped": [[28, 29]]})),
    "8 x 8, 0.5° of backlash": Case(PLAIN.changed(range=BACKLASH), scored=False),
    "8 x 8 at 0.5 m, off the axes": Case(PLAIN.changed(range=NEAR), scored=False),
    "The same, all in the bench": Case(PLAIN.changed(bench={"probe": NEAR})),
    "16 x 16": Case(PLAIN.changed(bench={"array": {"rows": 16, "columns": 16}})),
}


def errors_of(pattern: Pattern, beam: PatternBeam, physics: Physics) -> list[float]:
    """Of the peak's direction, the sidelobe and the gain; and 1 for a sidelobe between the cuts."""

    def true_dbi(places: Complexes) -> Floats:
        """At u + jv. Places beyond the region are moved to its edge."""
        inside = (places / np.maximum(np.abs(places) / RADIUS, 1)).ravel()
        elevations = np.arcsin(inside.imag)
        angles_deg = np.degrees([np.arcsin(inside.real / np.cos(elevations)), elevations]).T
        gains_dbi = physics.true_gain_dbi(beam.phase_codes, beam.attenuator_codes, angles_deg)
        return gains_dbi.reshape(places.shape)

    def top_near(place: complex) -> tuple[complex, float]:
        for step in (0.016, 0.004, 0.001, 0.00025):
            near = place + step * square(np.arange(-2.0, 3.0)).ravel()
            gains_dbi = true_dbi(near)
            place = near[gains_dbi.argmax()]
        return place, float(gains_dbi.max())

    grid = square(np.arange(-0.9, 0.91, 0.04))
    levels, inside = np.full(grid.shape, -np.inf), np.abs(grid) < RADIUS + 0.04
    levels[inside] = true_dbi(grid[inside])
    is_top = (levels == ndimage.maximum_filter(levels, 3)) & np.isfinite(levels)
    highest = grid[is_top][np.argsort(-levels[is_top])][:5]
    (peak, peak_dbi), *lobes = map(top_near, highest)
    lobe, lobe_dbi = max(lobes, key=lambda top: top[1])
    true_towards = (peak.real, peak.imag, math.sqrt(1 - abs(peak) ** 2))
    cosine = float(directions(*pattern.peak_deg) @ true_towards)
    return [
        math.degrees(math.acos(min(cosine, 1))),
        pattern.sidelobe_db - (lobe_dbi - peak_dbi),
        math.nan if pattern.gain_dbi is None else pattern.gain_dbi - peak_dbi,
        float(min(abs((lobe - peak).real), abs((lobe - peak).imag)) > 0.12),
    ]


def square(line: Floats) -> Complexes:
    return np.asarray(np.add.outer(1j * line, line))


def measure(case: Case, seed: int) -> tuple[str, int, float, list[list[float]]]:
    """What was said, the positions, the travel, and each beam's errors."""
    profile = case.profile.changed(seed=seed)
    array = profile.bench.array
    plan, _ = choose_plan(
        len(array.elements), array.levels, seed=seed, power_only=profile.bench.power_only
    )
    with demo_station(profile) as station:
        reference = drive(ReadReference(gain_dbi=HORN_DBI).steps(station)).reference
    chamber = Chamber(profile.changed(bench={"gain_reference": reference}))
    if chamber.turntable is not None:
        chamber.turntable.needs_pauses = False
    with (
        tempfile.TemporaryDirectory() as name,
        chamber.in_process() as (bench, manager),
        Station(bench, wiring=Wiring(manager, paced=False)) as station,
    ):
        run = drive(perform(station, Calibrate(plan=plan), NewRun(Path(name))))
        if case.tuned:
            run = drive(perform(station, Tune(), run))
        if case.chequer_deg:
            rows, columns = np.divmod(np.arange(array.size), array.columns or 1)
            blocks = np.flatnonzero((rows // 2 + columns // 2) % 2) + 1
            chamber.physics.disturb_elements(blocks.tolist(), 0, case.chequer_deg)
        run = drive(perform(station, MeasurePattern(steers_deg=STEERS_DEG), run))
        codes = {found.code for found in run.assessment.findings if found.level != "note"}
        scan, physics, errors = run.pattern_scans[-1], chamber.physics, []
    if case.scored:
        for pattern, beam in zip(scan.patterns, scan.plan.beams, strict=True):
            errors.append(errors_of(pattern, beam, physics))
    said = " and ".join(f"`{code}`" for code in sorted(codes)) or "pass"
    return said, len(scan.positions_deg) + 1, travel_deg(scan.positions_deg), errors


def print_directivities() -> None:
    """Over the front hemisphere: a pattern with a closed form, and the dipoles driven alike."""
    u, v = grid_lines(COUPLED.bench)
    towards = unit_vectors(*np.meshgrid(u, v))
    visible = towards[..., 2] > 0
    alike = COUPLED.changed(
        elements={"gain_sigma_db": 0, "phase_span_deg": 0},
        shifters=None,
        coupling={"reflection": 0, "code_reflection": 0},
    )
    angles_deg = direction_angles_deg(towards[visible])
    dipoles = Physics(alike).true_pattern(np.zeros(64), None, angles_deg)
    print("| Directivity | Known | Computed |\n|---|---|---|")
    for name, fields, known_dbi in (
        ("A field of cos²θ", towards[visible, 2] ** 2, 10.0),
        ("The 8 x 8 dipoles", dipoles, 23.1),
    ):
        levels_db = np.full(visible.shape, np.nan)
        levels_db[visible] = decibels(fields)
        print(
            f"| {name} | {known_dbi} dBi | {WholeBeam(u, v, levels_db).directivity_dbi:.2f} dBi |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=10)
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    arguments = parser.parse_args()
    print_directivities()
    print("\nThe worst of all arrays and beams.\n")
    print("| Case | Positions | Travel | Peak | Sidelobe | Between the cuts | Gain | Outcome |")
    print("|---" * 8 + "|")
    for name, case in CASES.items():
        if arguments.only not in name:
            continue
        trials = [measure(case, seed) for seed in range(201, 201 + arguments.arrays)]
        said, positions, travels_deg, errors = zip(*trials, strict=True)
        cells = [name, str(max(positions)), f"{max(travels_deg):.0f}°"]
        if case.scored:
            peak, sidelobe, gain, between = np.abs(np.vstack(errors)).T
            off_cuts = f"{sidelobe[between > 0].max(initial=0):.2f} dB in {between.sum():.0f} beams"
            off_cuts = off_cuts if between.any() else "-"
            cells += [f"{peak.max():.2f}°", f"{sidelobe.max():.2f} dB", off_cuts]
            cells.append(f"{gain.max():.2f} dB")
        else:
            cells += ["-"] * 4
        cells.append(", ".join(f"{count} {text}" for text, count in Counter(said).most_common()))
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
