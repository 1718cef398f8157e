"""Readings without phase."""

import dataclasses
import json

import numpy as np
import pytest

from allon.bench.file import save_bench
from allon.common.errors import InputError
from allon.record.run import open_run
from support import rig
from support.reading import read_readings

MILLIWATTS = np.array([2.5e-4, 1e-2, 0.75])
DBM = 10 * np.log10(MILLIWATTS)


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (table("Power (dBm)", DBM), None),
        (table("Power (dBm)", DBM).replace(".", ","), None),
        (table("Power\ndBm", DBM), None),
        (table("# power_dbm", DBM), None),
        (table("S21 [dB]", DBM), None),
        (table("P (dBW)", DBM - 30), None),
        (table("power_mW", MILLIWATTS), None),
        (table("Power (W)", MILLIWATTS / 1e3), None),
        (table("Power (µW)", MILLIWATTS * 1e3), None),
        (table("Power (linear)", MILLIWATTS), None),
        (table("|S21|^2", MILLIWATTS), None),
        (table("|S21|", MILLIWATTS**0.5), None),
        (table("state,Tx power (dBm),Rx power (dBm)", [3, 2, 1], [0, 0, 0], DBM[::-1]), None),
        (table("re,im", 0.6 * MILLIWATTS**0.5, -0.8 * MILLIWATTS**0.5), None),
        (table("dB,phase", DBM, [1, 2, 3]), None),
        (table("Power", DBM), "dbm"),
        (table("", MILLIWATTS / 1e3), "w"),
        (table("", DBM).replace(".", ","), "dbm"),
        (",".join(map(str, DBM)), "dbm"),
    ],
)
def test_every_unit_gives_the_root_of_the_power(saved, text, columns):
    readings = read_readings(saved(text), power_only=True, columns=columns, states=3)
    assert readings.values[:, 0] == pytest.approx(np.sqrt(MILLIWATTS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("Power", DBM), "in what unit.*--columns"),
        (table("", MILLIWATTS), "in what unit.*--columns"),
        (table("Detector (V)", MILLIWATTS), "in what unit"),
        (table("Amplitude", DBM), "line 2.*negative"),
        (table("Power (mW)", DBM), "line 2.*negative"),
        (table("Path loss (dB)", -DBM), "PATH LOSS"),
        (table("left_dbm,right_dbm", DBM, DBM + 1), '"LEFT", "RIGHT"'),
    ],
)
def test_a_unit_or_a_column_is_never_guessed(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_readings(saved(text), power_only=True)


def test_a_bare_magnitude_is_not_taken_as_linear_in_silence(saved):
    path = saved(table("Magnitude", MILLIWATTS))
    assert "linear magnitude" in read_readings(path, power_only=True).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "Trace\nNumber of Points,2\nRBW,1000\nX Axis Units,Hz\nY Axis Units,dBm\nDATA\n"
        "25e9,-90\n26e9,-20\n",
        "Type;FSV-30;\nCenter Freq;26000000000;Hz\nx-Unit;s;\ny-Unit;W;\nValues;2;\n0;0,5E-5;\n"
        "1;1,5E-5;\n",
        "! DATA Freq,SA Clear-Write,SA Blank\n! FREQ UNIT Hz\n! DATA UNIT dBm\nBEGIN\n"
        "26e9,-20,0\nEND\n",
        "time,re,im\n0,0.1,0\n1,-0.1,0\n",
    ],
)
def test_a_trace_for_each_state(saved, text):
    readings = read_readings(saved(text, "run/1.csv").parent, frequency_hz=26e9, power_only=True)
    assert readings.values.item() == pytest.approx(0.1)


@pytest.mark.parametrize("array", ["--bits 6 --power-only", "--bench bench.toml"])
def test_plan_measure_and_solve_give_the_true_gains(allon, saved, tmp_path, array):
    vna = dataclasses.replace(rig.BENCH.vna, power_only=True)
    save_bench(dataclasses.replace(rig.BENCH, vna=vna), tmp_path / "bench.toml")
    assert allon(f"plan {array} -o states.csv", *([] if "bench" in array else ["-n", 8]))[0] == 0
    codes = np.loadtxt("states.csv", delimiter=",", dtype=int)
    assert len(codes) > 3 * 8
    saved(table("Power (dBm)", 20 * np.log10(np.abs(rig.readings(codes)))), "power.csv")
    status, output, _ = allon(
        f"solve --states states.csv --readings power.csv {array} --out run --json"
    )
    assert (status, json.loads(output)["verdict"]) == (0, "pass")
    assert rig.spread_deg(rig.gains_in(output) / rig.GAINS) < 0.5
    assert 20 * np.log10(np.abs(rig.gains_in(output))) == pytest.approx(rig.GAIN_DB, abs=0.1)
    assert open_run("run").result.measurement.power_only


def test_a_power_beside_a_phase_is_a_complex_reading(saved):
    readings = read_readings(saved(table("Power (mW),Phase (deg)", MILLIWATTS, [90, 90, 90])))
    assert readings.values[:, 0] == pytest.approx(1j * np.sqrt(MILLIWATTS))


def test_zeros_in_place_of_the_phase_are_no_phase(allon, tmp_path):
    rig.write_files(tmp_path, np.abs(rig.readings()) + 0j)
    status, _, errors = allon("solve --states states.csv --readings readings.csv --bits 6")
    assert status == 2
    assert "holds no phase" in errors and "--power-only" in errors
