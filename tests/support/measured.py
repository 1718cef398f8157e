"""Profiles built from other people's measurements, which lie beside the checkout."""

import csv

import numpy as np

from allon.sim_profiles.profile import load_profile

_NO_GRID = dict.fromkeys(("rows", "columns", "pitch_x_mm", "pitch_y_mm", "active", "exclude"))


def mcube_profile(shared_data, *, snr_db=None, seed=1):
    """The 32-element M-Cube array: 2 bits, a higher code lags, a nominal element gives 1."""
    with (shared_data / "mcube-60ghz" / "elements.csv").open(encoding="utf-8") as file:
        rows = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]
    frequency_hz = 60.48e9
    pitch_mm = 299_792_458e3 / frequency_hz / 2
    across, down = np.array([(row["col"], row["row"]) for row in rows]).T
    positions = np.column_stack([across - across.mean(), down.mean() - down]) * pitch_mm
    sizes = np.array([[row[f"mag_state{state}"] for state in range(4)] for row in rows])
    gains_db = 20 * np.log10(sizes / sizes.mean())
    array = {"positions_mm": positions.tolist(), "phase_bits": 2, "phase_sign": -1}
    array |= {"attenuator_step_db": None, "attenuator_range_db": None}
    return load_profile("ideal").changed(
        description="The measured M-Cube array",
        seed=seed,
        bench={"frequency_hz": frequency_hz, "array": _NO_GRID | array},
        elements={
            "measured": [[row["element"], 0, -np.degrees(row["phase_cal_rad"])] for row in rows]
        },
        shifters={
            "measured": [
                [row["element"], state, gains_db[index, state], -90 * state]
                for index, row in enumerate(rows)
                for state in range(4)
            ]
        },
        receiver={"snr_db": snr_db},
    )


def analog_shifter_curve(shared_data, frequency_hz=5.798e9):
    """The measured shifter's S21 at each control voltage, in rising order of voltage."""
    files = (shared_data / "analog-shifter-5g8").glob("V*.s2p")
    curve = []
    for path in sorted(files, key=lambda path: float(path.stem[1:])):
        table = np.loadtxt(path, comments=("!", "#"))
        row = table[np.argmin(np.abs(table[:, 0] - frequency_hz))]
        curve.append(complex(row[3], row[4]))
    return np.array(curve)


def analog_shifter_profile(shared_data, *, bits=6, linearised=True, base="switched", seed=1):
    """The `base` profile with the measured 5.8 GHz shifter behind every element.

    The part covers only 264°, with 3.2 dB of ripple. Linearised, each code takes the voltage whose
    phase is nearest to the wanted one, as a lab's look-up table would. Otherwise the codes step
    evenly through the voltages.
    """
    curve, levels = analog_shifter_curve(shared_data), 1 << bits
    curve = curve / curve[0] * np.abs(curve[0]) / np.abs(curve).mean()
    if np.unwrap(np.angle(curve))[-1] < 0:
        curve = curve[::-1] * np.exp(-1j * np.angle(curve[-1]))
    if linearised:
        wanted = np.exp(2j * np.pi * np.arange(levels) / levels)
        states = curve[np.abs(np.angle(curve / wanted[:, None])).argmin(axis=1)]
    else:
        states = curve[np.linspace(0, len(curve) - 1, levels).round().astype(int)]
    table = [np.arange(levels), 20 * np.log10(np.abs(states)), np.angle(states, deg=True)]
    profile = load_profile(base).changed(shifters=None)
    return profile.changed(
        description="An array of measured analogue shifters",
        seed=seed,
        bench={"array": {"phase_bits": bits}},
        shifters={"measured": np.column_stack(table).tolist()},
    )
