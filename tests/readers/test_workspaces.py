"""Saved workspaces: MAT files of every version, and NPZ."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from allon.common.errors import InputError
from allon.readers.states import load_states
from support import rig
from support.reading import read_readings, read_variables

S21, AXIS = rig.readings(), np.linspace(25e9, 27e9, 11)
BAND = np.column_stack([rig.readings(frequency_hz=each) for each in AXIS])
WEIGHTS = np.exp(2j * np.pi * rig.CODES / 64)


@pytest.fixture
def mat(tmp_path):
    def save(variables, **options):
        savemat(tmp_path / "all.mat", variables, **options)
        return tmp_path / "all.mat"

    return save


def read(path, **options):
    return read_readings(path, **{"frequency_hz": 26e9, "states": 40} | options)


def cells(items):
    array = np.empty(len(items), dtype=object)
    array[:] = list(items)
    return array


@pytest.mark.parametrize(
    "variables",
    [
        {"y": S21, "W": WEIGHTS, "x": rig.GAINS, "I": np.eye(8), "k": 40, "note": "Zoë"},
        {"y": S21, "s21": BAND[-1], "freq": AXIS},
        {"y": S21, "ans": S21, "unused": np.full(40, np.nan)},
        {"y": S21, "lo": {"freq": 22e9}, "if_freq": 4e9, "nfreq": 11, "fs": 1e9, "freq": 26},
        {"data": {"s21": S21, "s11": 2 * S21, "f_hz": 26e9}, "source": {"f_hz": 5e9}},
        {"S21": {"re": S21.real, "im": S21.imag}, "S11": {"re": S21.imag, "im": S21.real}},
        {"S": BAND.T, "f": AXIS},
        {"S": BAND, "f": AXIS / 1e9, "f_coarse": AXIS[::2], "W": WEIGHTS},
        {"sweeps": cells(BAND), "freq": AXIS, "names": cells(["a", "b"])},
        {"result": np.rec.fromarrays([S21, np.arange(40)], names="s21,state")},
    ],
)
def test_unrelated_variables_are_passed_over(mat, variables):
    assert read(mat(variables)).values[:, 0] == pytest.approx(S21)


def test_a_real_ambiguity_names_its_candidates_and_is_settled_by_name(mat):
    path = mat({"before": {"s21": 2 * S21}, "after": {"s21": S21}, "gains": rig.GAINS})
    with pytest.raises(InputError, match=r'"before.s21" \(1 x 40\), "after.s21" [^"]*--variable'):
        read(path)
    for name in ("after", "after.s21"):
        assert read(path, variable=name).values[:, 0] == pytest.approx(S21)
    with pytest.raises(InputError, match=r'no array of numbers named "later".*"gains"'):
        read(path, variable="later")


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"S11": S21, "S22": 2 * S21}, {"variable": "s11"}),
        ({"a": S21.real, "b": S21.imag, "other": 2 * S21}, {"columns": "re=a,im=b"}),
        ({"M": np.c_[S21.imag, S21.real], "codes": rig.CODES}, {"columns": "im,re"}),
        (
            {"M": np.c_[S21.real, S21.imag], "N": np.ones((40, 2))},
            {"columns": "re,im", "variable": "M"},
        ),
        ({"y": BAND, "axis": AXIS / 1e6}, {"columns": "frequency_mhz=axis"}),
        ({"y": S21, "fc": 28e9}, {"columns": "skip=fc"}),
        ({"y": S21, "fc": 2.4e9}, {}),
    ],
)
def test_the_user_names_the_variables(mat, variables, options):
    assert read(mat(variables), **options).values[:, 0] == pytest.approx(S21)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"y": S21, "fc": 28e9}, '"fc" it holds only 28 GHz.*skip=fc'),
        ({"y": S21, "cfg": {"freq": 28}}, '"cfg.freq" needs its unit'),
        ({"readings": S21[:39], "other": S21}, "39 readings"),
        ({"power_dbm": np.abs(S21)}, "holds no phase.*--power-only"),
        ({"p": np.abs(S21)}, "only real numbers.*--power-only"),
        ({"re": S21.real[:9], "im": S21.imag[:8], "y": S21[:7]}, "several variables"),
        ({"re": S21.real, "im": S21.imag[:8]}, "one row a state"),
        ({"note": "text"}, "no array of numbers"),
    ],
)
def test_the_cause_is_named(mat, variables, message):
    with pytest.raises(InputError, match=message):
        read(mat(variables))


def test_a_doubtful_name_for_the_frequency_gets_a_note(mat):
    readings = read(mat({"y": S21, "fc": 28e9, "vco_freq": 7e9}), frequency_hz=None)
    assert readings.frequencies_hz.tolist() == [28e9]
    assert readings.notes == ('The frequency was taken from "fc".',)


def test_the_states_are_found_in_the_same_workspace(mat):
    rest = {"y": S21, "xy": np.full((8, 2), 0.37), "adc": {"bits": 12}, "ans": rig.CODES}
    assert (load_states(mat({"C": rig.CODES, **rest}), 64).codes == rig.CODES).all()
    path = mat({"C": rig.CODES, "D": rig.CODES[::-1], **rest})
    with pytest.raises(InputError, match=r'"C" \(40 x 8\), "D" \(40 x 8\)\. .*--states-variable'):
        load_states(path, 64)
    assert (load_states(path, 64, variable="D").codes == rig.CODES[::-1]).all()


def test_a_folder_with_a_workspace_for_each_state(tmp_path):
    for state, sweep in enumerate(BAND):
        savemat(tmp_path / f"state{state}.mat", {"trace": sweep, "f": AXIS, "k": state})
    assert read(tmp_path, band=True).values == pytest.approx(BAND)


def test_objects_beside_the_readings_in_an_npz_file_are_left_alone(tmp_path):
    np.savez(tmp_path / "a.npz", y=S21, settings={"power": 0})
    assert read(tmp_path / "a.npz").values[:, 0] == pytest.approx(S21)


def test_version_4(mat):
    path = mat({"readings": BAND, "freq": AXIS, "note": "text"}, format="4")
    assert read(path, band=True).values == pytest.approx(BAND)


def test_version_7_3(tmp_path):
    def store(group, name, values, kind="double"):
        values = np.atleast_2d(values).T
        if values.dtype.kind == "c":
            values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
        group.create_dataset(name, data=values, compression="gzip")
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return group[name]

    with h5py.File(path := tmp_path / "all.mat", "w", userblock_size=512) as file:
        file.create_group("data").attrs["MATLAB_class"] = np.bytes_("struct")
        store(file["data"], "s21", BAND)
        store(file["data"], "freq", AXIS)
        store(file, "f", np.uint16([104, 105]), "char")
        store(file, "empty", np.uint64([0, 0])).attrs["MATLAB_empty"] = 1
        items = [store(file.require_group("#refs#"), str(k), k + 1j).ref for k in range(3)]
        store(file, "list", np.array(items, dtype=h5py.ref_dtype), "cell")
        file.create_dataset("video", shape=(10**6, 10**6), dtype="f8", chunks=(10, 10))
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    found = read_variables(path)
    assert sorted(found) == ["data.freq", "data.s21", "list"]
    assert found["list"].tolist() == [1j, 1 + 1j, 2 + 1j]
    assert read(path, band=True).values == pytest.approx(BAND)


def test_a_file_that_crashes_scipy_is_refused_and_the_next_is_read(mat):
    """The reason for a second process: scipy 1.17 ends the interpreter on this one byte."""
    content = bytearray((path := mat({"y": S21})).read_bytes())
    content[176] = 200  # the type of the real part
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read(path)
    assert read(mat({"y": S21})).values[:, 0] == pytest.approx(S21)
