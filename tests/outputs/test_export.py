import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

from allon.bench.shaping import Shaping
from allon.cli.main import main
from allon.common.errors import InputError
from allon.outputs.export import export_run, tables_of
from allon.outputs.export_tables import MEANINGS
from support import rig

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def exported(tmp_path):
    def export(run, *table, **options):
        export_run(run, tmp_path / "out.csv", *table, **options)
        return pd.read_csv(tmp_path / "out.csv")

    return export


def radiated(phase_codes, attenuator_codes=0):
    turns = np.exp(2j * np.pi * np.asarray(phase_codes, dtype=float) / 64)
    return rig.GAINS * turns * 10 ** (-0.5 * np.asarray(attenuator_codes) / 20)


def test_error_correction_and_codes_are_apart(band_run, exported):
    table = exported(band_run)
    assert table.gain_db.tolist() == pytest.approx(rig.GAIN_DB, abs=0.03)
    assert rig.spread_deg(np.exp(1j * np.radians(table.phase_deg.to_numpy())) / rig.GAINS) < 0.2
    assert table.correction_phase_deg.tolist() == pytest.approx((-table.phase_deg).tolist())
    assert rig.spread_deg(radiated(table.phase_code)) < 5.625
    assert set(table.attenuator_code) == {0}
    assert (set(table.verdict), set(table.simulated)) == ({"pass"}, {False})
    assert "median" in table.reference[0]
    assert "+5.625 deg" in table.sign[0]


def test_levelling_is_honoured(band_run, exported):
    table = exported(band_run, shaping=Shaping(amplitude=True, max_loss_db=10))
    assert np.ptp(20 * np.log10(np.abs(radiated(table.phase_code, table.attenuator_code)))) < 0.1
    assert "amplitude" in table.correction[0]


def test_each_frequency_has_its_own_codes(band_run, exported):
    table = exported(band_run, "band")
    assert np.diff(table.delay_ps[:8]) == pytest.approx(10, abs=0.3)
    for frequency_hz in (25e9, 26e9, 27e9):
        codes = table[table.frequency_hz == frequency_hz].phase_code
        delayed = np.exp(-2j * np.pi * (frequency_hz - 26e9) * rig.DELAYS_S)
        assert rig.spread_deg(radiated(codes) * delayed) < 5.625


def test_each_beam_points_where_it_says(band_run, tmp_path):
    path = tmp_path / "beams.csv"
    grid = ["--azimuth", "-30:30:30", "--elevation", "0,20"]
    assert main(["export", str(band_run.folder), "-o", str(path), "--table", "beams", *grid]) == 0
    table = pd.read_csv(path)
    assert len(table) == 6
    x_mm, y_mm = np.tile([-7.5, -2.5, 2.5, 7.5], 2), np.repeat([2.5, -2.5], 4)
    for _, beam in table.iterrows():
        azimuth, elevation = np.radians([beam.azimuth_deg, beam.elevation_deg])
        nearer_mm = x_mm * np.sin(azimuth) * np.cos(elevation) + y_mm * np.sin(elevation)
        path_factors = np.exp(2j * np.pi * nearer_mm * 26e9 / 299_792_458e3)
        codes = [beam[f"phase_code_{element}"] for element in range(1, 9)]
        assert rig.spread_deg(radiated(codes) * path_factors) < 5.625


def test_the_three_formats_agree_on_every_table(band_run, demo_run, exported, tmp_path):
    assert {*tables_of(band_run), *tables_of(demo_run)} >= {"band", "beams", "cuts", "shifters"}
    for run, table in [(one, name) for one in (band_run, demo_run) for name in tables_of(one)]:
        for name in ("a.json", "a.mat"):
            export_run(run, tmp_path / name, table, azimuths_deg=[0, 9], elevations_deg=[0])
        as_csv = exported(run, table, azimuths_deg=[0, 9], elevations_deg=[0])
        as_json = json.loads((tmp_path / "a.json").read_text())
        as_mat = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)
        assert (
            as_json["simulated"] == as_mat["simulated"] == as_csv.simulated[0] == (run is demo_run)
        )
        for column in as_json["columns"]:
            values = [row[column] for row in as_json[table]]
            assert as_mat[column].tolist() == values
            if column in as_csv:
                assert as_csv[column].tolist() == pytest.approx(values)


def test_users_text_is_never_a_formula(band_run, tmp_path):
    export_run(band_run, tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_text(encoding="utf-8-sig")
    first = next(csv.DictReader(text.splitlines()))
    assert (first["serial"], first["operator"]) == ("'=1+1", band_run.unit.operator)
    assert len(text.splitlines()) == 9
    assert not re.search(r'[,;]"?[=@]', text)


def test_a_failed_run_is_marked_in_every_row(failed_run, tmp_path):
    assert main(["export", str(failed_run.folder), "-o", str(tmp_path / "a.csv")]) == 1
    assert set(pd.read_csv(tmp_path / "a.csv").verdict) == {"fail"}
    assert (tmp_path / "a.csv").read_bytes().isascii()


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("a.xls", "elements", ".csv, .json or .mat"),
        ("a.csv", "beams", "without a bench file"),
        ("a.csv", "cuts", "no scan"),
        ("states.csv", "elements", "own record"),
    ],
)
def test_refusals(failed_run, name, table, message):
    with pytest.raises(InputError, match=message):
        export_run(failed_run, failed_run.folder / name, table)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_no_column_of_a_released_version_is_lost_or_moved(version, band_run, exported):
    released = list(pd.read_csv(SAMPLES / f"export-{version}.csv"))
    assert list(exported(band_run))[: len(released)] == released


def test_the_manual_explains_every_column():
    manual = (Path(__file__).parents[2] / "docs" / "exports.md").read_text(encoding="utf-8")
    assert [name for name in MEANINGS if f"`{name}`" not in manual] == []
