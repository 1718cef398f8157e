import json

import numpy as np
import pytest

from allon.cli.main import main


@pytest.fixture
def allon(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(["codebook", *line.split()]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


def test_get_writes_the_codebook_that_it_describes(allon):
    answer = allon("get -n 85 --bits 4 -o book.csv --json")
    codes = np.loadtxt("book.csv", delimiter=",", encoding="utf-8")
    assert codes.shape == (answer["states"], answer["elements"]) == (85, 85)
    kappa = np.linalg.cond(np.exp(2j * np.pi * codes / 16))
    assert answer["condition_number"] == pytest.approx(kappa)


def test_get_offers_an_exact_codebook_and_warns_of_a_poor_one(allon):
    assert "With 86 states" in allon("get -n 85 --bits 6")
    assert "With" not in allon("get -n 86 --phase-states 72")
    assert allon("get -n 86 --bits 6 --method recursive --json")["warnings"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("get -n 5000 --bits 6", "4,096"),
        ("get -n 8 --bits 0", "1 to 16 bits"),
        ("get -n 8 --phase-states 71", "even"),
        ("get -n 8 --bits 6 -o book.doc", ".csv"),
        ("get -n 8 --bits 6 --padded", "fourier or recursive"),
        ("get -n 8 --bits 6 --restarts 2", "--method network"),
        ("get -n 8 --bits 6 --library absent.npz", "Cannot read"),
        ("build -o own.csv", ".npz"),
        ("build -o own.npz -n 9:2", "not a list"),
        ("build -o own.npz -n 2:99999999999", "4,096"),
        ("build -o own.npz --method fourier --from-scratch", "--method best"),
        ("compare -n 4,5000", "4,096"),
        ("compare --bits 4:40", "1 to 16 bits"),
    ],
)
def test_bad_input_is_refused_with_its_cause(allon, line, cause):
    assert cause in allon(line, status=2)


def test_a_built_library_serves_get(allon):
    built = allon("build -o own.npz -n 5:7,86 --bits 4,6 --method fourier --padded --json")
    assert (built["gained"], built["missing"]) == (8, 0)
    assert allon("get -n 86 --bits 6 --library own.npz --json")["states"] == 128


def test_a_build_that_runs_out_of_time_says_so(allon):
    assert "2 entries missing" in allon(
        "build -o own.npz -n 3:5 --bits 4 --budget-s 0 --from-scratch"
    )


def test_compare_tabulates_each_form_of_each_method(allon):
    rows = {
        (row["method"], row["padded"]): row for row in allon("compare -n 86 --json")["summaries"]
    }
    assert len(rows) == 6
    assert rows["best", False]["exact"] == 1
    assert rows["recursive", True]["most_extra_states"] == 4
    assert rows["recursive", True]["worst"] == pytest.approx(3.75)


def test_compare_shows_the_papers_figures_for_the_papers_sizes(allon):
    assert "1.41" in allon("compare --bits 4 --method best")
    assert "paper" not in allon("compare -n 2:9 --bits 4 --method best")
