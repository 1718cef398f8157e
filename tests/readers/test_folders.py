import shutil

import numpy as np
import pytest

from allon.common.errors import InputError
from support.reading import read_readings


def touchstone(state):
    lines = (f"{f} 0.1 0.2 {state} {f} 0.5 0.6 0.7 0.8" for f in (25.5, 26.0, 26.5))
    return "\n".join(["! Größe", "# GHz S RI R 50", *lines])


def keysight(state):
    return (
        "!CSV A.01.01\n!Keysight Technologies,N5227B\n\n"
        "BEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG)\n26000000000,-9,9\nEND\n\n"
        "BEGIN CH2_DATA\nTime(s),S21_Mem(DB),S21_Mem(DEG),S21(DB),S21(DEG)\n"
        f"0,-1,1,-20,{state - 1}\n0.001,-1,1,-20,{state + 1}\nEND\n"
    )


@pytest.fixture
def folder(saved):
    paths = [saved(touchstone(n), f"run/26GHz_state{n}.s2p") for n in range(1, 12)]
    return paths[0].parent


def test_files_sort_by_their_numbers(folder, saved):
    states = saved("0,1\n", "run/states_6bit.csv")
    for clutter in ("readme.txt", "._26GHz_state1.s2p", "Thumbs.db"):
        saved("x", f"run/{clutter}")
    readings = read_readings(folder, frequency_hz=26e9, states=11, ignore=[states])
    assert readings.values[:, 0].tolist() == [n + 26j for n in range(1, 12)]
    assert readings.notes == ("Not read as readings: readme.txt.",)
    assert read_readings(folder, frequency_hz=26e9, parameter="s12").values[0, 0] == 0.5 + 0.6j


def test_a_band(folder):
    readings = read_readings(folder, band=True)
    assert readings.values[9].tolist() == [10 + 25.5j, 10 + 26j, 10 + 26.5j]
    assert readings.frequencies_hz[readings.main_index] == 26e9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "3 frequencies from 25.5 GHz to 26.5 GHz.*--frequency.*--band"),
        ({"frequency_hz": 26.1e9}, "no point at 26.1 GHz.*nearest is 26000000000 Hz"),
        ({"frequency_hz": 26}, "For 26 GHz, write 26e9"),
        ({"frequency_hz": float("nan")}, "positive number"),
        ({"band": True, "states": 12}, "11 files, but there are 12 states"),
        ({"band": True, "parameter": "S31"}, "no S31"),
    ],
)
def test_choices_that_do_not_fit(folder, options, message):
    with pytest.raises(InputError, match=message):
        read_readings(folder, **options)


def test_a_gap_is_named_with_both_counts(folder):
    (folder / "26GHz_state7.s2p").unlink()
    with pytest.raises(InputError, match=r"10 files for 11 states.*skip 7"):
        read_readings(folder, band=True, states=11)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("3 (copy)", touchstone(3), "not named alike"),
        ("03", touchstone(3), "two files for state 3"),
        ("3", touchstone(3).replace("26.5 0.1", "27 0.1"), "state3.s2p holds 3 frequencies"),
        ("3", touchstone(3)[:-4], "state3.s2p is cut short"),
        ("3", "# GHz S RI R 50\n26 1 2\n", "state3.s2p is cut short"),
        ("3", touchstone("9.91E37"), "state3.s2p has an invalid"),
        ("3", touchstone("x"), 'line 3: "x" is not a number'),
        ("3", touchstone(3).replace("# GHz S RI R 50", ""), "not a Touchstone file"),
        ("3", touchstone(3).replace("26.5 0.1", "25 0.1"), "do not rise"),
    ],
)
def test_one_bad_file_is_named(folder, saved, name, text, message):
    saved(text, f"run/26GHz_state{name}.s2p")
    with pytest.raises(InputError, match=message):
        read_readings(folder, band=True)


def test_touchstone_as_other_programs_save_it(folder, saved):
    text = touchstone(3).replace("GHz S RI", "ri s GHZ").replace(".", ",").replace("\n", "\r\n")
    saved(text.encode("utf-16"), "run/26GHz_state3.s2p")
    assert read_readings(folder, frequency_hz=26e9).values[2, 0] == 3 + 26j


def test_keysight_time_sweeps_are_averaged(saved):
    paths = [saved(keysight(10 * n), f"run/{n}.csv") for n in range(3)]
    readings = read_readings(paths[0].parent)
    assert np.angle(readings.values[:, 0], deg=True) == pytest.approx([0, 10, 20])
    assert np.abs(readings.values) == pytest.approx(0.1 * np.cos(np.radians(1)))
    assert "2 points" in readings.notes[0]
    saved(keysight(0).removesuffix("END\n"), "run/1.csv")
    with pytest.raises(InputError, match="cut short"):
        read_readings(paths[0].parent)


def polar(db, deg):
    return 10 ** (db / 20) * np.exp(1j * np.radians(deg))


@pytest.mark.parametrize(
    ("name", "frequency_hz", "parameter", "value"),
    [
        ("Agilent_E5071B.s4p", 515e6, None, polar(-54.79444, -139.8341)),
        ("Agilent_E5071B.s4p", 500e6, "S34", polar(-49.11372, -107.6955)),
        ("RS_ZVR_1.20_beta_f.s2p", None, None, polar(-0.00002, -0.00002)),
        ("RS_ZVR_1.20_beta_f.s2p", None, "S12", polar(-0.0003, -0.00003)),
        ("ntwk4.s2p", 70.05e9, None, -0.4152426908 + 0.179416556j),
        ("pna_csv_reim.csv", 1100e9, "R1,1", 7 + 8j),
    ],
)
def test_files_saved_by_real_instruments(
    shared_data, tmp_path, name, frequency_hz, parameter, value
):
    shutil.copy(shared_data / "scikit-rf" / name, tmp_path / f"1.{name.split('.')[-1]}")
    readings = read_readings(tmp_path, frequency_hz=frequency_hz, parameter=parameter)
    assert readings.values.item() == pytest.approx(value, rel=1e-9)
