"""Our files in Octave, and Octave's files in allon. Tests that need Octave skip without it."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from allon.common.errors import InputError
from allon.outputs.mat_file import write_mat
from support import rig
from support.reading import read_variables

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "samples" / "cases" / "octave-output"
SOLVE = "solve --states states.csv --readings readings.csv --bits 6"
TEXT = "Zoë Ü 北京"


@pytest.fixture
def octave(tmp_path):
    if not (program := shutil.which("octave-cli")):
        pytest.skip("Octave is not installed")

    def run(script):
        (tmp_path / "script.m").write_text(script, encoding="utf-8")
        command = [program, "--quiet", "--norc", "--no-history", "script.m"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run


def test_the_manuals_example(allon, octave):
    manual = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")
    script = re.search(r"```matlab\n(.*?)```", manual, re.DOTALL)[1]
    plan, solve = re.findall(r"(?m)^% .*: allon (.*)", script)
    status, _, errors = allon(plan)
    assert (status, errors) == (0, "")
    octave(
        "randn('state', 1);\n"
        "measure = @(codes) exp(2i * pi * codes / 64) * exp(1i * (1:16)') + 1e-3 * randn;\n"
        + script
    )
    status, output, _ = allon(f"{solve} --json")
    assert (status, json.loads(output)["verdict"]) == (0, "pass")
    assert rig.spread_deg(rig.gains_in(output) / np.exp(1j * np.arange(16))) < 0.1


def test_which_functions_read_the_states_right(allon, octave, tmp_path):
    shutil.copy(CASES / "states.csv", tmp_path)
    assert "csvread" in allon("plan -n 4 --bits 6 -o commented.csv")[2]
    assert allon("plan -n 4 --bits 6 -o bare.csv --no-comments")[0] == 0
    assert allon("plan -n 4 --bits 6 -o plan.mat")[0] == 0
    lines = octave(
        "disp(rows(csvread('states.csv'))); disp(rows(load('states.csv'))); load plan.mat;"
        "disp(isequal(codes, csvread('bare.csv'), dlmread('bare.csv'), load('commented.csv')))"
    )
    assert lines == ["28", "20", "1"]


@pytest.mark.parametrize(
    ("count", "message"), [(48, "remove the first 8 readings"), (40, "never reached the last 8")]
)
def test_readings_of_the_zero_states_that_csvread_makes(allon, tmp_path, count, message):
    assert allon("plan -n 8 --bits 6 --states 40 -o states.csv")[0] == 0
    planned = Path("states.csv").read_bytes()
    codes = np.vstack([np.zeros((8, 8), int), np.loadtxt("states.csv", delimiter=",", dtype=int)])
    for values, wanted in ((rig.readings(codes)[:count], 2), (rig.readings(codes)[8:], 0)):
        rig.write_files(tmp_path, values)[0].write_bytes(planned)
        status, _, errors = allon(SOLVE)
        assert status == wanted
        assert ("csvread" in errors and message in errors) == (wanted == 2)


def test_an_export_keeps_its_text(allon, octave, tmp_path):
    rig.write_files(tmp_path)
    assert allon(f"{SOLVE} --out run --operator", TEXT)[0] == 0
    assert allon("export run -o export.mat")[0] == 0
    assert octave("load export.mat; disp(operator); disp(numel(gain_db))") == [TEXT, "8"]


def test_text_at_any_depth_is_whole_in_scipy_and_octave(tmp_path, request):
    listed = np.array(["abc", TEXT, "é", ""], dtype=object)
    write_mat(tmp_path / "a.mat", {"c": listed, "s": {"t": "🙂é", "x": 1.5}, "n": np.arange(3.0)})
    found = loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert list(found["c"][:3]) == ["abc", TEXT, "é"]
    assert (found["s"], found["n"].tolist()) == ({"t": "[U+1F642]é", "x": 1.5}, [0, 1, 2])
    lines = request.getfixturevalue("octave")("load a.mat; disp([c{:} s.t]); disp(s.x * n(3))")
    assert lines == [f"abc{TEXT}é[U+1F642]é", "3"]


def test_the_sample_export_still_opens():
    assert read_variables(CASES / "export.mat")["gain_db"].shape == (4, 1)


def test_every_way_of_saving_gives_the_same_variables_or_the_way_out(octave, tmp_path):
    octave(
        "y = [1+2i 3; 4 5i]; k = 3; r = 1:2:5; n = int8([1 2; 3 4]); t = 'text'; e = [];"
        "s.a.b = [1 2]; c = {1i, 2}; m = struct('v', {[1 2], [3 4]}); z = sparse(2, 2);"
        "save -v7 v7.mat; save -v6 v6.mat; save -v4 v4.mat y t; g = @(x) x + k; save text.mat;"
        "save -binary binary.mat y; save -hdf5 hdf5.mat y; save -zip zip.mat y"
    )
    wanted = {"y": [[1 + 2j, 3], [4, 5j]], "k": [[3]], "r": [[1, 3, 5]], "n": [[1, 2], [3, 4]]}
    wanted |= {"s.a.b": [[1, 2]], "c": [1j, 2], "m.v": [[1, 2], [3, 4]]}
    for name in ("v7", "v6", "text"):
        found = read_variables(tmp_path / f"{name}.mat")
        assert {key: each.tolist() for key, each in found.items()} == wanted
    assert read_variables(tmp_path / "v4.mat")["y"].tolist() == wanted["y"]
    for name in ("binary", "hdf5", "zip"):
        with pytest.raises(InputError, match=r"Octave's own.*-v7"):
            read_variables(tmp_path / f"{name}.mat")
