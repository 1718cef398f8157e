"""The attenuator curve's file, and a bench that names one."""

from pathlib import Path

import pytest

from allon.bench.curve import read_curve, write_curve
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.common.errors import InputError
from support.results import bench_with

SAMPLE = Path(__file__).parents[1] / "samples" / "attenuator-curve-1.csv"
BENCH = bench_with(attenuator_step_db=2.5, attenuator_range_db=7.5)


def test_version_1_is_read_and_written(tmp_path):
    curve = AttenuatorCurve.from_rows(read_curve(SAMPLE))
    assert (curve.step_db, curve.gain_db[2], curve.phase_deg[3]) == pytest.approx(
        (2.5, -3.3, 11.385)
    )
    write_curve(tmp_path / "again.csv", curve.rows(28e9))
    assert read_curve(tmp_path / "again.csv") == read_curve(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version 1", "format_version 2", "needs a newer allon"),
        ("phase_deg", "phase_rad", "needs a column named phase_deg"),
        ("-3.3000", "oops", 'line 7, column "gain_db"'),
        ("28000000000", "24000000000", "within 5% of 28 GHz, not at 24 GHz"),
        ("3,28000000000,7.5000,-5.1750,11.3850\n", "", "4 rows, .*this one has 3"),
        ("2.5000", "2.0000", "steps of 2.5 dB"),
        (",-", ",", "negative for a loss"),
    ],
)
def test_a_curve_that_does_not_fit_is_refused(tmp_path, old, new, message):
    path = tmp_path / "curve.csv"
    path.write_text(SAMPLE.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        BENCH.changed(beamformer={"attenuator_curve": read_curve(path)})
