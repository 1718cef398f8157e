import io
import os
import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from allon.common.errors import InputError
from support.messy import damaged, dialects, seeded
from support.reading import read_readings

VALUES = np.array([0.5 + 0.25j, -0.125 + 1j, -2 - 0.75j])
PARTS = {
    "re": VALUES.real,
    "im": VALUES.imag,
    "db": 20 * np.log10(np.abs(VALUES)),
    "mag": np.abs(VALUES),
    "deg": np.angle(VALUES, deg=True),
    "rad": np.angle(VALUES),
    "complex": [f"{value.real}{value.imag:+}i" for value in VALUES],
    "other": [7.5, 8.5, 9.5],
}
BAND = np.outer(VALUES, [1, 1j])


def table(header, parts):
    columns = [PARTS[part] for part in parts.split()]
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def mat_file(variables, compress=False):
    content = io.BytesIO()
    scipy.io.savemat(content, variables, do_compression=compress)
    return b"MATLAB".ljust(116) + content.getvalue()[116:]  # without the time of day


@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("re,im", "re im"),
        ("Imag,Real", "im re"),
        ("I,Q", "re im"),
        ("dB,deg", "db deg"),
        ("Magnitude (dB),Phase (°)", "db deg"),
        ("gain_db,phase_rad", "db rad"),
        ("magnitude,radians", "mag rad"),
        ("MagdB,PhaseDeg", "db deg"),
        ("reS21,imS21", "re im"),
        ("db:Trc1_S21,ang:Trc1_S21", "db deg"),
        ("S21 (dB),Phase (deg),Temperature (°C)", "db deg other"),
        ("S21_Mem(DB),S21_Mem(DEG),S21(DB),S21(DEG)", "other other db deg"),
        ("Time(s),S11(REAL),S11(IMAG),S21(REAL),S21(IMAG)", "other other other re im"),
        ("power_dbm,azimuth_deg,re,im", "other other re im"),
        ("S21", "complex"),
        ("", "complex"),
    ],
)
def test_columns_are_chosen_by_name(saved, header, parts):
    readings = read_readings(saved(table(header, parts)))
    assert readings.values == pytest.approx(VALUES[:, None])
    assert readings.frequencies_hz is None


@seeded
@given(dialects(), st.sampled_from(["re im", "db deg", "mag rad", "complex"]))
def test_any_dialect(saved, dialect, form):
    rows = zip(*(PARTS[part] for part in form.split()), strict=True)
    path = saved(dialect.saved(form.split(), rows))
    assert read_readings(path, states=3).values[:, 0] == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("", "re im"), "does not say which columns"),
        (table("db", "db"), "holds no phase.*--power-only"),
        (table("db,phase", "db deg"), "degrees or radians"),
        (table("magnitude,deg", "db deg"), "line 2.*negative"),
        (table("S21_Mem(DB),S21_Mem(DEG)", "db deg"), 'no S21.*"S21 MEM"'),
        (table("S12 re,S12 im", "re im"), "--parameter"),
        (table("re,im,re", "re im other"), "has both.*--columns"),
        (table("freq_ghz,re,im", "other re im"), "single sweep"),
        (table("freq,re,im", "other re im"), "needs its unit"),
        ("re,im\n0,5,0,25\n0,1,0,2\n", "semicolons"),
        ("re,im\n1,2\n3,4\n", "2 readings, but there are 3 states"),
        ("db,deg\n1,2\n3,9.91E37\n5,6\n", "line 3.*9.91E37"),
        ("state,re,im\n1,1,2\n2,3,4\n2,5,6\n", "two rows for state 2"),
    ],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_readings(saved(text), states=3)


def test_a_long_table_holds_a_band_in_any_order(saved):
    rows = [f"{m + 1},{26 + f},{BAND[m, f]}" for f in (1, 0) for m in (2, 0, 1)]
    path = saved("\n".join(["state,Frequency (GHz),S21", *rows]))
    band = read_readings(path, band=True, frequency_hz=27e9)
    assert band.values.tolist() == BAND.tolist()
    assert (band.frequencies_hz.tolist(), band.main_index) == ([26e9, 27e9], 1)
    assert read_readings(path, frequency_hz=27e9).values.tolist() == BAND[:, 1:].tolist()


@pytest.mark.parametrize(
    "variables",
    [
        {"y": VALUES, "count": 3, "note": "text"},
        {"S11": VALUES * 2, "S21": VALUES[:, None].astype(np.complex64)},
        {"re": VALUES.real, "im": VALUES.imag},
        {"data": {"db": PARTS["db"], "deg": PARTS["deg"]}},
        {"readings": BAND, "frequencies_hz": [26e9, 27e9]},
    ],
)
@pytest.mark.parametrize("compress", [False, True])
def test_mat_files(saved, variables, compress):
    path = saved(mat_file(variables, compress), "a.mat")
    assert read_readings(path, frequency_hz=26e9).values == pytest.approx(VALUES[:, None])


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    assert read_readings(tmp_path / "a.npy").values[:, 0].tolist() == VALUES.tolist()
    np.savez(tmp_path / "a.npz", s21=BAND, f_ghz=[26, 27])
    assert read_readings(tmp_path / "a.npz", band=True).values.tolist() == BAND.tolist()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((3, 2)), "only real numbers"),
        (BAND, "frequencies_hz"),
        (np.array([1j, np.nan]), "row 2.*invalid"),
    ],
)
def test_unclear_arrays(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read_readings(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["a.npy", "a.s2p", "a.mat"])
def test_a_pickle_is_never_run(tmp_path, saved, name):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    array, content = np.array([MakesFolder()]), io.BytesIO()
    np.save(content, array, allow_pickle=True)
    for each in (content.getvalue(), array.dumps()):
        with pytest.raises(InputError):
            read_readings(saved(each, name))
    assert not (tmp_path / "ran").exists()


def test_a_mat_bomb_is_refused(saved):
    packed = zlib.compress(bytes(101_000_000), 1)
    path = saved(mat_file({}) + struct.pack("<II", 15, len(packed)) + packed, "a.mat")
    with pytest.raises(InputError, match="unpacks to more"):
        read_readings(path)


@pytest.mark.parametrize("name", ["a.mat", "a.npy", "a.csv", "a.s1p"])
@seeded
@given(data=st.data())
def test_damaged_files_give_finite_readings_or_a_message(saved, name, data):
    npy = io.BytesIO()
    np.save(npy, VALUES)
    whole = {
        "a.mat": mat_file({"data": {"y": VALUES, "f_hz": 26e9}}),
        "a.npy": npy.getvalue(),
        "a.csv": table("db,deg", "db deg").encode(),
        "a.s1p": b"! comment\n# GHz S DB R 50\n26 -3 45\n26 -4 50\n",
    }
    with suppress(InputError):
        path = saved(data.draw(damaged(whole[name])), name)
        assert np.isfinite(read_readings(path, parameter="S11").values).all()
