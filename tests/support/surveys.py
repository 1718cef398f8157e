"""Surveys measured straight on the simulator's physics, and scored against its truth."""

import tempfile
from pathlib import Path

import numpy as np

from allon.calibration.beams.channel_map.plan import aims_deg, map_states
from allon.calibration.beams.channel_map.solve import MapReadings, solve_map
from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.survey.solve import solve_survey
from allon.calibration.measurement import Measurement
from allon.calibration.solver.solve import solve
from allon.procedures.events import drive
from allon.procedures.hardware.connect import demo_station
from allon.procedures.hardware.mapping import axis_position
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.survey import SurveyRange
from allon.procedures.jobs.verify import Verify
from allon.procedures.planning import choose_plan
from allon.service.perform import perform
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile
from allon.sim_profiles.propagation import on_azimuth_table

COUPLED = load_profile("coupled")
PHASE_ONLY = COUPLED.changed(bench={"correction": None})
PLAIN = PHASE_ONLY.changed(coupling=None, elements={"pattern_exponent": 0.5})
SIXTEEN = PLAIN.changed(bench={"array": {"rows": 16, "columns": 16}})


def true_angles(profile, bench, aim, from_above=False, misread_deg=(0, 0)):
    """Where the array really points when `bench` asks for `aim`."""
    table, truth, angles = bench.turntable, profile.true_range, []
    position = axis_position(table, *aim)
    for name, error in zip(("azimuth", "elevation"), misread_deg, strict=True):
        turned = getattr(position, f"{name}_deg") - getattr(truth, f"boresight_{name}_deg")
        play = (getattr(truth, f"{name}_backlash_deg") or 0) * (0.5 if from_above else -0.5)
        sign = getattr(profile.bench.turntable, f"{name}_sign")
        angles.append(sign * turned + play + error if getattr(table, f"{name}_axis") else 0.0)
    return on_azimuth_table(*angles) if truth.mount == "elevation-over-azimuth" else tuple(angles)


def survey_readings(profile, bench=None, noise_seed=0):
    """The arguments of `solve_survey`. The axes are up to 0.05° from what they report."""
    physics, job = Physics(profile, noise_seed=noise_seed), SurveyRange()
    bench = bench or profile.bench
    elements, begun = bench.array.elements, job.planned(bench)
    states, levels = job.states(len(elements), bench), map_states(len(elements), bench)[1]
    codes = choose_plan(len(elements), levels, states=states, power_only=bench.power_only)[0].codes
    near = [aim for aim, _ in aims_deg(begun.turns)]
    aims, solutions = [*near, *begun.wide_aims_deg], []
    misread = np.random.default_rng([profile.seed, noise_seed]).uniform(-0.05, 0.05, (len(aims), 2))
    for index, aim in enumerate(aims):
        azimuth, elevation = true_angles(
            profile, bench, aim, index == len(aims) - 1, misread[index]
        )
        readings = physics.readings(
            codes * (bench.array.levels // levels), azimuth_deg=azimuth, elevation_deg=elevation
        )
        measurement = Measurement(
            codes=codes,
            readings=np.abs(readings) + 0j if bench.power_only else readings,
            phase_states=levels,
            phase_sign=bench.array.phase_sign,
            power_only=bench.power_only,
        )
        solutions.append(solve(measurement, bench.limits))
    mapped = MapReadings(
        bench=bench,
        elements=np.array(elements),
        turns=begun.turns,
        solutions=solutions[: len(near)],
        pointings_deg=near,
    )
    return mapped, solve_map(mapped), solutions[len(near) :], begun.wide_aims_deg


def surveyed(profile, bench=None, noise_seed=0):
    """`bench` is what the operator believes."""
    return solve_survey(*survey_readings(profile, bench, noise_seed))


def field_error_db(profile, bench, *, shared=False):
    """The rms error of the elements' far fields within 60° of boresight, against the fields.

    Each direction's common phase is free, and without `shared` its common level too.
    """
    u, v = np.meshgrid(*[np.linspace(-0.85, 0.85, 18)] * 2)
    inside = np.hypot(u, v) <= np.sin(np.radians(60))
    u, v = u[inside], v[inside]
    aims = np.degrees([np.arctan2(u, np.sqrt(1 - u**2 - v**2)), np.arcsin(v)])
    true, model = Physics(profile).true_fields(aims.T), element_fields(bench, *aims, far_field=True)
    common = np.sum(true * model.conj(), axis=1) / np.sum(np.abs(model) ** 2, axis=1)
    errors = true - model * (common / np.abs(common) if shared else common)[:, None]
    return 10 * np.log10(np.sum(np.abs(errors) ** 2) / np.sum(np.abs(true) ** 2) + 1e-12)


def patches(data, folder):
    """The array of `patches-4x16`, without the phase that all share: its origin lies aside."""
    table = dict(np.load(Path(data) / "patches-4x16" / "elements.npz"))
    table["field"] = table["field"] * np.exp(-1j * np.angle(table["field"].mean(axis=0)))
    np.savez(path := Path(folder) / "patches.npz", **table)
    array = {"rows": 16, "columns": 4, "pitch_x_mm": 42.827, "pitch_y_mm": 42.827}
    elements = {"pattern_exponent": 0, "patterns": str(path)}
    return PLAIN.changed(elements=elements, bench={"frequency_hz": 3.5e9, "array": array})


def scanned(profile, steer_deg, bench=None):
    """A calibration, a quick scan and Verify, through the drivers: the result, and what is said."""
    array = profile.bench.array
    plan, _ = choose_plan(len(array.elements), array.levels, seed=profile.seed)
    with tempfile.TemporaryDirectory() as name, demo_station(profile, bench=bench) as station:
        run = drive(perform(station, Calibrate(plan=plan), NewRun(Path(name))))
        for job in (Scan(steers_deg=(0, steer_deg)).quick(station.bench), Verify()):
            run = drive(perform(station, job, run))
        codes = {found.code for found in run.assessment.findings if found.level != "note"}
        return run.calibration, " and ".join(f"`{code}`" for code in sorted(codes)) or "pass"


def beam_errors(profile, codes):
    """The true far beam's degrees from the normal, and its dB below that of the true gains."""
    physics = Physics(profile.changed(room={"ripple_db": 0, "ripple_deg": 0}))
    array = profile.bench.array
    turns = -array.phase_sign * np.angle(physics.true_gains()) / (2 * np.pi)
    ideal_codes = np.round(turns * array.levels).astype(int) % array.levels
    best = physics.true_pattern(ideal_codes, None, [(0, 0)])
    steps = [(0, 0), (-1, 0), (0, -1), (1, 0), (0, 1)]
    levels_db = 20 * np.log10(np.abs(physics.true_pattern(codes, None, steps) / best))
    centre, below, above = levels_db[0], levels_db[1:3], levels_db[3:]
    return np.linalg.norm((above - below) / (2 * (2 * centre - below - above))), -centre
