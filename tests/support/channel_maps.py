"""Channel maps measured straight on the simulator's physics, and scored against its wiring."""

import numpy as np

from allon.calibration.beams.channel_map.plan import aims_deg, choose_turns, map_states
from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.beams.channel_map.solve import MapReadings, solve_map
from allon.calibration.measurement import Measurement
from allon.calibration.solver.solve import solve
from allon.procedures.planning import choose_plan
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile


def grid(name, rows, columns, numbering="shuffled", **changes):
    """A shipped profile with every element of another grid on."""
    table = load_profile(name).as_table()
    table["bench"]["array"].pop("active", None)
    table["bench"]["array"] |= {"rows": rows, "columns": columns, "exclude": []}
    table["elements"] |= {"dead": [], "weak": []}
    return Profile.from_table(table).changed(wiring={"numbering": numbering}).changed(**changes)


def relaid(profile, positions_mm):
    table = profile.as_table()
    for key in ("rows", "columns", "pitch_x_mm", "pitch_y_mm"):
        del table["bench"]["array"][key]
    table["bench"]["array"]["positions_mm"] = np.asarray(positions_mm).tolist()
    return Profile.from_table(table)


def sunflower(count, spacing_mm=6.0):
    """No two of its elements share a row or a column."""
    steps = np.arange(count) + 0.5
    places = 0.6 * spacing_mm * np.sqrt(steps) * np.exp(1j * np.pi * (3 - 5**0.5) * steps)
    return np.column_stack([places.real, places.imag])


def one_axis(profile):
    table = profile.as_table()
    del table["bench"]["turntable"]["elevation_axis"]
    return Profile.from_table(table)


def random_trouble(seed):
    """A small array with any mix of troubles, and the bench that the operator believes."""
    random = np.random.default_rng(seed)
    rows, columns = int(random.integers(1, 9)), int(random.integers(3, 9))
    name = random.choice(["switched", "vector", "faulty", "coupled"])
    rows, columns = (8, 8) if name == "coupled" else (rows, columns)
    size, numbering = rows * columns, random.choice(["rows", "mirrored", "shuffled", "shuffled"])
    some = (random.permutation(size) + 1).tolist()
    dead, weak = (int(random.integers(size // 5 + 2)) * (random.random() < 0.5) for _ in range(2))
    profile = grid(str(name), rows, columns, str(numbering)).changed(
        seed=seed,
        elements={"dead": some[:dead], "weak": some[::-1][:weak]},
        receiver={"snr_db": random.uniform(5, 35)},
        room={"echoes": [[-18, 4, 25, 10]] if random.random() < 0.2 else []},
        bench={"vna": {"power_only": bool(random.random() < 0.25)}},
    )
    if name != "coupled" and numbering != "mirrored" and random.random() < 0.25:
        profile = relaid(profile, sunflower(size))
    bench = profile.bench
    if random.random() < 0.3:
        bench = bench.with_value("frequency_hz", bench.frequency_hz * random.uniform(0.45, 1.8))
    return profile, bench


def mapped(profile, bench=None, *, really=lambda aim: aim):
    """`bench` is what the operator believes, and `really` where an aim takes the array."""
    physics, bench = Physics(profile), bench or profile.bench
    elements, turns = bench.array.elements, choose_turns(bench)
    states, levels = map_states(len(elements), bench)
    codes = choose_plan(len(elements), levels, states=states, power_only=bench.power_only)[0].codes
    solutions, aims = [], [aim for aim, _ in aims_deg(turns)]
    for aim in aims:
        azimuth, elevation = really(np.array(aim))
        readings = physics.readings(
            codes * (bench.array.levels // levels),
            elements=elements,
            azimuth_deg=azimuth,
            elevation_deg=elevation,
        )
        measurement = Measurement(
            codes=codes,
            readings=np.abs(readings) + 0j if bench.power_only else readings,
            phase_states=levels,
            phase_sign=bench.array.phase_sign,
            power_only=bench.power_only,
        )
        solutions.append(solve(measurement, bench.limits))
        if failures := tuple(each for each in solutions[-1].findings if each.level == "fail"):
            return ChannelMap(bench=bench, outcome="unknown", findings=failures)
    return solve_map(
        MapReadings(
            bench=bench,
            elements=np.array(elements),
            turns=turns,
            solutions=solutions,
            pointings_deg=aims,
        )
    )


def wrong_channels(found, profile):
    """How many of the responding channels the offered map gives to a wrong element."""
    true = Physics(profile).true_channel_map()
    live = {each.channel for each in found.channels if not each.dead}
    return sum(a != b and a in live for a, b in zip(found.channel_map, true, strict=True))


def codes_of(found):
    return [each.code for each in found.findings]
