"""What an engineer's slips and MATLAB's habits do on the command line."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from allon.bench.file import save_bench
from allon.cli.main import main
from allon.readers.states import read_states
from support import rig
from support.reading import read_readings

SOLVE = "solve --states states.csv --readings readings.csv --bits 6"
S21 = rig.readings()
DB, DEG = 20 * np.log10(np.abs(S21)), np.angle(S21, deg=True)


@pytest.fixture(autouse=True)
def in_rig_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_bench(rig.BENCH, rig.write_files(tmp_path)[0].with_name("bench.toml"))


def write_columns(header, *columns):
    np.savetxt("t.csv", np.c_[columns], delimiter=",", header=header, comments="", encoding="utf-8")
    return Path("t.csv")


@pytest.mark.parametrize(
    "line",
    [
        "export run -o readings.csv",
        "export run -o states.csv",
        "export run -o run/run.json",
        "plan -n 8 --bits 6 -o run/states.csv",
        "plan -n 8 --bits 6 --codebook states.csv -o run/../states.csv",
        "codebook get -n 8 --bits 6 -o run/states.csv",
        "simulate small -o run/journal.jsonl",
        "simulate small -o real.toml",
        "simulate mine.toml -o mine.toml",
    ],
)
def test_an_output_never_replaces_an_input_or_a_record(line, capsys, monkeypatch):
    monkeypatch.setattr("allon.sim_profiles.chamber.Chamber", None)  # it would serve for ever
    assert main(f"{SOLVE} --out run".split()) == 0
    Path("real.toml").write_text('[vna]\naddress = "GPIB0::16::INSTR"\n')
    shutil.copy(next(Path(__file__).parents[2].glob("sim_profiles/**/small.toml")), "mine.toml")
    output = Path(line.split()[-1])
    before = output.read_bytes()
    assert main(line.split()) == 2
    assert "Choose another name" in capsys.readouterr().err
    assert output.read_bytes() == before


def test_an_export_replaces_an_export_whatever_its_name():
    assert main(f"{SOLVE} --out run".split()) == 0
    Path("out").mkdir()
    assert [main(["export", "run", "-o", "out/readings.csv"]) for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --states readings.csv --readings states.csv --bits 6", "Swap them"),
        (f"{SOLVE} --frequency 26", "write 26e9"),
        (f"{SOLVE} --frequency 26000 --bench bench.toml", "the bench is for 26 GHz"),
        ("solve --states states.csv --readings t.csv --bits 6", "no receiver"),
    ],
)
def test_a_slip_is_named(line, message, capsys):
    write_columns("re,im", S21.real * 1e-200, S21.imag * 1e-200)
    assert main([*line.split(), "--json"]) == 2
    assert message in json.loads(capsys.readouterr().out)["error"]


def test_a_serial_number_is_not_dropped_in_silence(capsys):
    assert main(f"{SOLVE} --serial 7".split()) == 0
    assert "only with --out" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("i,re,im", (np.arange(40), S21.real, S21.imag)),
        ("I,Q", (S21.real, S21.imag)),
        ("|S21|,angle (rad)", (np.abs(S21), np.angle(S21))),
        ("Betrag (dB),Phase (°)", (DB, DEG)),
        ("Realteil,Imaginärteil", (S21.real, S21.imag)),
    ],
)
def test_headers(header, columns):
    read = read_readings(write_columns(header, *columns))
    assert (read.values[:, 0], read.notes) == (pytest.approx(S21), ())


@pytest.mark.parametrize(("header", "phases"), [("db,deg", np.angle(S21)), ("db,rad", DEG)])
def test_phases_that_belie_their_unit_get_a_note(header, phases):
    assert "Check that they are not in" in read_readings(write_columns(header, DB, phases)).notes[0]


def test_a_row_vector_from_writematrix(saved):
    path = saved(",".join(f"{each.real:.15g}{each.imag:+.15g}i" for each in S21))
    assert read_readings(path).values[:, 0] == pytest.approx(S21)


@pytest.mark.parametrize(
    "workspace",
    [
        {"y": S21, "i": 40, "q": 3, "last": S21[-1], "freq": 26e9},
        {"re": S21.real, "im": S21.imag, "i": 40, "state": 40},
        {"S21": S21[::-1], "state": np.arange(40, 0, -1)},
        {"readings": np.c_[DB, S21][::-1], "state": np.arange(40, 0, -1), "f": [25e9, 26e9]},
    ],
)
def test_a_saved_workspace(workspace):
    savemat("all.mat", workspace)
    assert read_readings(Path("all.mat"), frequency_hz=26e9).values[:, 0] == pytest.approx(S21)


def test_a_square_fourier_table_may_begin_with_a_counting_row():
    codes = np.outer([*range(1, 8), 0], range(8)) % 8
    np.savetxt("t.csv", codes, fmt="%d", delimiter=",")
    assert (read_states(Path("t.csv"), 8) == codes).all()
