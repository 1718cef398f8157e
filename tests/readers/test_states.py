from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given

from allon.calibration.planning.plan import make_plan
from allon.codebooks.codebook import Codebook
from allon.common.errors import InputError
from allon.outputs.states_file import write_codebook, write_states
from allon.readers.states import load_states, read_codebook, read_states
from support.messy import dialects, seeded

CODES = np.array([[5, 0, 63], [17, 40, 2], [33, 8, 21], [1, 50, 12]])
FORMS = {
    "codes": CODES,
    "degrees": CODES * 5.625,
    "signed degrees": np.round((CODES * 5.625 + 180) % 360 - 180, 1),
    "radians": CODES * np.pi / 32,
    "complex": np.round(np.exp(1j * CODES * np.pi / 32), 4),
}
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".mat"])
def test_codebooks_and_plans_read_back(tmp_path, suffix):
    path, codebook = tmp_path / f"book{suffix}", Codebook(CODES, 64, origin="a\n1,2,3")
    write_codebook(codebook, path)
    assert read_codebook(path, 64).codes.tolist() == CODES.tolist()
    plan = make_plan(codebook)
    write_states(plan, path, elements=(2, 3, 9))
    assert read_states(path, 64).tolist() == plan.codes.tolist()
    assert load_states(path, 64).elements == (None if suffix == ".npy" else (2, 3, 9))


def test_written_files_hold_the_codes(tmp_path):
    for name in ("a.csv", "a.npy", "a.mat"):
        write_codebook(Codebook(CODES, 64), tmp_path / name)
    assert (np.loadtxt(tmp_path / "a.csv", delimiter=",", dtype=int) == CODES).all()
    assert (np.load(tmp_path / "a.npy") == CODES).all()
    assert (scipy.io.loadmat(tmp_path / "a.mat")["codes"] == CODES).all()


@pytest.mark.parametrize("name", ["states-1.csv", "states-1.mat"])
def test_kept_samples_still_open(name):
    assert read_states(SAMPLES / name, 64).tolist() == CODES.tolist()
    with pytest.raises(InputError, match="for 64 phase states, but 128"):
        read_states(SAMPLES / name, 128)


@pytest.mark.parametrize("form", FORMS)
def test_every_unit_in_every_format(tmp_path, form):
    np.savetxt(tmp_path / "a.csv", FORMS[form], delimiter=",")
    np.save(tmp_path / "a.npy", FORMS[form])
    scipy.io.savemat(tmp_path / "a.mat", {"A": FORMS[form], "N": 3}, do_compression=True)
    for name in ("a.csv", "a.npy", "a.mat"):
        assert read_states(tmp_path / name, 64).tolist() == CODES.tolist()


@seeded
@given(dialects())
def test_any_dialect(saved, dialect):
    for header, form in (([], "codes"), (["e1", "e2", "e3"], "degrees")):
        path = saved(dialect.saved(header, FORMS[form].tolist()))
        assert read_states(path, 64).tolist() == CODES.tolist()


@pytest.mark.parametrize(
    "text",
    [
        ",0,1,2\n0,3,0,1\n1,2,2,0\n",
        "state,1,2,3\n2,2,2,0\n1,3,0,1\n",
        "e10,e1,e2,remark\n1,3,0,fine\n0,2,2,\n",
        "first,3,0,1\nsecond,2,2,0\n",
        "-1i,1,1i\n-1,-1,1\n",
    ],
)
def test_labels_are_not_taken_for_codes(saved, text):
    assert read_states(saved(text), 4).tolist() == [[3, 0, 1], [2, 2, 0]]


def test_signs_are_weights(saved):
    assert read_states(saved("1,1\n1,-1\n"), 64).tolist() == [[0, 0], [0, 32]]


def test_codes_or_degrees_is_settled_by_the_user(saved):
    text = "0,0\n0,180\n"
    with pytest.raises(InputError, match="as well in codes as in degrees"):
        read_states(saved(text), 256)
    assert read_states(saved(text), 256, "codes")[1, 1] == 180
    assert read_states(saved("# unit: degrees\n" + text), 256)[1, 1] == 128
    assert read_states(saved("e1 (°),e2 (°)\n" + text), 256)[1, 1] == 128


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3,1\n2,17\n", 'line 2, column 2: "17" is not a code of 16 phase states'),
        ("1,16\n2,3\n", "count from 0"),
        ("0,22.5\n5.625,90\n", "line 2, column 1.*between two of the 16"),
        ("1,1i\n0.5,1\n", "fully on"),
        ("# bits = 6\n0,1\n1,0\n", "for 64 phase states, but 16"),
        ("# format_version: 2\n0,1\n1,0\n", "newer version"),
        ("1,7\n2,0\n3,3\n4,9\n", "first column .* counts up"),
        ("0,1,2,3\n7,0,3,9\n", "first row .* counts up"),
        ("e1,e2,volts\n1,2,3\n", '"volts" that names no element'),
        ("state,e1\n1,2\n3,3\n", "skip 2"),
    ],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_states(saved(text), 16)


def test_two_matrices_are_ambiguous(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"A": CODES, "B": CODES})
    with pytest.raises(InputError, match=r'"A" \(4 x 3\), "B"'):
        read_states(tmp_path / "a.mat", 64)
