import dataclasses
import json

import numpy as np
import pytest

from allon.bench.file import save_bench
from allon.record.run import open_run
from support import rig


@pytest.fixture(autouse=True)
def rig_files(tmp_path):
    rig.write_files(tmp_path)
    save_bench(rig.BENCH, tmp_path / "bench.toml")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_plan_measured_elsewhere_gives_the_true_gains(allon, tmp_path, sign):
    assert allon("plan -n 8 --bits 6 --method fourier --states 30 -o plan.csv")[0] == 0
    codes = np.loadtxt("plan.csv", delimiter=",", dtype=int)
    rig.write_files(tmp_path, rig.readings(codes, sign))
    status, output, _ = allon(
        f"solve --states plan.csv --bits 6 --readings readings.csv --phase-sign {sign} --json"
    )
    assert (status, json.loads(output)["verdict"], json.loads(output)["states"]) == (0, "pass", 30)
    assert rig.spread_deg(rig.gains_in(output) / rig.GAINS) < 0.2
    assert 20 * np.log10(np.abs(rig.gains_in(output))) == pytest.approx(rig.GAIN_DB, abs=0.03)


def test_a_band_from_a_folder_is_kept_as_a_run(allon, tmp_path):
    rig.write_sweeps(tmp_path / "sweeps")
    line = (
        "solve --states states.csv --readings sweeps --bench bench.toml --band --out run --serial 7"
    )
    assert allon(line)[0] == 0
    run = open_run("run")
    assert (run.unit.serial, run.result.frequency_hz, run.simulated) == ("7", 26e9, False)
    assert np.diff(run.result.band.delay_ps) == pytest.approx(10, abs=0.3)


def test_a_plan_for_other_elements_is_caught(allon, tmp_path):
    for name, exclude in (("one.toml", (2,)), ("other.toml", (3,))):
        array = dataclasses.replace(rig.BENCH.array, exclude=exclude)
        save_bench(dataclasses.replace(rig.BENCH, array=array), tmp_path / name)
    assert allon("plan --bench one.toml --method fourier -o plan.csv")[0] == 0
    status, _, errors = allon("solve --states plan.csv --readings readings.csv --bench other.toml")
    assert status == 2
    assert "is for elements 1, 3-8" in errors


def test_codes_for_fewer_bits_are_pointed_out(allon):
    assert "highest code" in allon("solve --states states.csv --readings readings.csv --bits 7")[2]


def test_readings_out_of_step_fail(allon, tmp_path):
    rig.write_files(tmp_path, np.roll(rig.readings(), 1))
    assert allon("solve --states states.csv --readings readings.csv --bits 6")[0] == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan -n 8 -o a.csv", "--bits"),
        ("plan -n 8 --bits 99 -o a.csv", "from 1 to 12"),
        ("plan -n 8 --bits 6 -o a.doc", ".csv, .npy or .mat"),
        ("plan -n 8 --bits 6 --method on-off -o a.csv", "all elements on"),
        ("solve --states states.csv --readings readings.csv", "--bits"),
        ("solve --states states.csv --readings none.csv --bits 6", "does not exist"),
        ("solve --states states.csv --readings readings.csv --bits 6 --band", "no frequencies"),
        ("solve --states states.csv --readings readings.csv --bits 5 --bench bench.toml", "64"),
    ],
)
def test_bad_input(allon, line, message):
    status, output, errors = allon(line)
    assert (status, output) == (2, "")
    assert message in errors
