"""A lab's own rig, as files: a 2 x 4 array whose true gains are known."""

import json

import numpy as np

from allon.bench.bench import Bench

RANDOM = np.random.default_rng(7)
GAIN_DB = np.array([0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 0.0])
GAINS = 0.01 * 10 ** (GAIN_DB / 20) * np.exp(1j * RANDOM.uniform(-np.pi, np.pi, 8))
DELAYS_S = np.linspace(-35e-12, 35e-12, 8)
CODES = RANDOM.integers(64, size=(40, 8))
BENCH = Bench.from_table(
    {
        "frequency_hz": 26e9,
        "array": {
            "rows": 2,
            "columns": 4,
            "pitch_x_mm": 5.0,
            "pitch_y_mm": 5.0,
            "phase_bits": 6,
            "attenuator_step_db": 0.5,
            "attenuator_range_db": 31.5,
        },
        "vna": {
            "driver": "keysight-pna",
            "address": "TCPIP0::127.0.0.1::5025::SOCKET",
            "power_dbm": 0,
            "if_bandwidth_hz": 100,
        },
        "beamformer": {"driver": "text", "address": "TCPIP0::127.0.0.1::5026::SOCKET"},
    }
)


def readings(codes=CODES, sign=1, frequency_hz=26e9):
    gains = GAINS * np.exp(-2j * np.pi * (frequency_hz - 26e9) * DELAYS_S)
    noise = np.random.default_rng(1).normal(scale=1e-5, size=(len(codes), 2)) @ [1, 1j]
    return np.exp(2j * np.pi * sign * codes / 64) @ gains + noise


def write_files(folder, values=None, codes=CODES):
    """The paths of the states and of the readings."""
    values = readings(codes) if values is None else values
    states, table = folder / "states.csv", folder / "readings.csv"
    np.savetxt(states, codes, fmt="%d", delimiter=",")
    np.savetxt(table, np.c_[values.real, values.imag], delimiter=",", header="re,im", comments="")
    return states, table


def write_sweeps(folder, frequencies_hz=(25e9, 26e9, 27e9)):
    folder.mkdir()
    sweeps = np.column_stack([readings(frequency_hz=each) for each in frequencies_hz])
    for number, sweep in enumerate(sweeps, 1):
        points = zip(frequencies_hz, sweep, strict=True)
        lines = [f"{hz} 0 0 {s21.real} {s21.imag} 0 0 0 0" for hz, s21 in points]
        (folder / f"{number}.s2p").write_text("\n".join(["# Hz S RI R 50", *lines]))
    return folder


def gains_in(output):
    """The complex gains in what `allon solve --json` printed."""
    rows = json.loads(output)["elements"]
    return np.array(
        [10 ** (r["gain_db"] / 20) * np.exp(1j * np.radians(r["phase_deg"])) for r in rows]
    )


def spread_deg(values):
    """How far apart their phases lie, at most, from that of their sum."""
    return np.abs(np.angle(values / np.sum(values / np.abs(values)), deg=True)).max()
