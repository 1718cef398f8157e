"""Files in the layouts of real analysers and programs, with made-up numbers of one known array."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.reading import read_readings

CASES = Path(__file__).parents[1] / "samples" / "cases"
GAINS_DB, PHASES_DEG = [0.49, -0.52, 1.99, -1.51], [-1.3, 38.7, -76.3, 128.7]
AT_26 = "--frequency 26e9"


@pytest.fixture
def solve(allon):
    def run(case, options):
        files = ("--states", CASES / "states.csv", "--readings", CASES / case)
        status, output, errors = allon(f"solve --bits 6 --json {options}", *files)
        return status, json.loads(output), errors

    return run


def assert_true_answer(status, answer, errors):
    assert (status, answer.get("verdict")) == (0, "pass"), errors
    assert [each["gain_db"] for each in answer["elements"]] == pytest.approx(GAINS_DB, abs=0.02)
    assert [each["phase_deg"] for each in answer["elements"]] == pytest.approx(PHASES_DEG, abs=0.2)
    assert answer["frequency_hz"] in (26e9, None)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("analyser-layout/keysight_two_traces", AT_26),
        ("analyser-layout/rs_dat", AT_26),
        ("analyser-layout/rs_no_colon", AT_26),
        ("analyser-layout/rs_cw_trigger", AT_26),
        ("analyser-layout/anritsu", AT_26),
        ("analyser-layout/ena_formatted", f"{AT_26} --columns frequency_hz,re,im"),
        ("analyser-layout/librevna_mag_phase", AT_26),
        ("cause-not-named/citi", AT_26),
        ("cause-not-named/s21_not_measured", f"{AT_26} --parameter S12"),
        ("cause-not-named/touchstone_as_csv", AT_26),
        ("cause-not-named/octave_text.txt", ""),
        ("silent-misread/cw_time_s2p", AT_26),
        ("silent-misread/s11_in_brackets.csv", "--parameter S11"),
        ("workspace/same_field_twice.mat", ""),
        ("workspace/f_is_a_file_id.mat", AT_26),
        ("workspace/f_is_a_file_id.mat", ""),
        ("workspace/sweep_axis.mat", AT_26),
        ("workspace/index_and_complex.csv", ""),
    ],
)
def test_the_true_answer(solve, case, options):
    assert_true_answer(*solve(case, options))


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("silent-misread/cw_time_s2p", "--band"),
        ("silent-misread/cw_time_s2p", ""),
        ("silent-misread/lo_freq.csv", ""),
        ("workspace/f_beside_frequencies_hz.mat", "--band"),
    ],
)
def test_the_true_answer_at_the_files_own_frequency(solve, case, options):
    status, answer, errors = solve(case, options)
    assert_true_answer(status, answer, errors)
    assert answer["frequency_hz"] == 26e9


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("analyser-layout/ena_formatted", AT_26, "Formatted Data.*--columns.*save Touchstone"),
        ("cause-not-named/fieldfox_db_only", AT_26, "holds no phase.*Touchstone.*--power-only"),
        ("cause-not-named/first_file_unnumbered", AT_26, r"Without a number.* data\.s2p"),
        ("cause-not-named/s21_not_measured", AT_26, 'S21 .* constant .* placeholder.*"S12" varies'),
        ("silent-misread/cw_time_csv", AT_26, "no point at 26 GHz.*CW Freq.*only 28 GHz"),
        ("silent-misread/lo_freq.csv", "--frequency 22e9", "rf_freq_hz.*only 26 GHz"),
        ("silent-misread/rounded_frequencies", AT_26, "frequencies were rounded"),
        ("silent-misread/rounded_frequencies", "--band", "frequencies were rounded"),
        ("silent-misread/s11_in_brackets.csv", "", 'no S21.*"S11"'),
        ("workspace/sweep_axis.mat", "--frequency 60e9", '"freq" runs from'),
    ],
)
def test_a_refusal_names_the_cause(solve, case, options, message):
    status, answer, _ = solve(case, options)
    assert status == 2
    assert re.search(message, answer["error"])


def test_files_of_another_frequency_do_not_pass_on_a_bench(solve, tmp_path):
    shutil.copy(CASES / "bench.toml", tmp_path)
    assert solve("silent-misread/cw_time_s2p", "--bench bench.toml")[0] == 0
    assert "only 28 GHz" in solve("silent-misread/cw_time_csv", "--bench bench.toml")[1]["error"]


def test_the_unnumbered_file_is_read_once_it_is_numbered_as_advised(solve, tmp_path):
    folder = shutil.copytree(CASES / "cause-not-named/first_file_unnumbered", tmp_path / "sweeps")
    (folder / "data.s2p").rename(folder / "data0.s2p")
    assert_true_answer(*solve(folder, AT_26))


def test_files_without_phase_give_the_size_of_the_same_readings():
    power = read_readings(
        CASES / "cause-not-named/fieldfox_db_only", frequency_hz=26e9, power_only=True
    )
    full = read_readings(CASES / "cause-not-named/citi", frequency_hz=26e9)
    assert power.values == pytest.approx(np.abs(full.values), rel=1e-5)
