"""The API, the command line and the window leave the same record of the same work."""

import pytest

import allon
from allon.record.catalogue import list_runs
from support.faces import FACES, TAPER, all_faces
from support.lab import lab

ROW = {"array": {"rows": 1, "columns": 8}}


@pytest.fixture(params=FACES)
def face(request, operator, tmp_path):
    return all_faces(operator, tmp_path)[request.param]


def test_tuning_repeats_a_verify_that_stands_against_it(face):
    with lab(bench=ROW, attenuators={"slope": 0.5, "phase_deg_per_db": 6}) as here:
        run = allon.verify(here.calibrate(), shaping=TAPER)
        assert run.verdict != "pass"
        assert face.tune(run.folder, tapered=True)
    run = run.reopened()
    assert (run.verdict, run.standing().state, len(run.verifications)) == ("pass", "passed", 2)


def test_verifying_a_taper_does_not_make_it_the_default(face):
    with lab(bench=ROW) as here:
        run = allon.verify(here.calibrate(), shaping=TAPER)
        assert face.verify(run.folder, tapered=False)
    assert [test.shaping for test in run.reopened().verifications] == [TAPER, allon.Shaping()]


def test_a_failed_map_stops_production_until_the_map_is_corrected(face):
    with lab(bench=ROW) as here:
        swapped = here.bench.with_value("beamformer.channel_map", [2, 1, *range(3, 9)])
        assert face.map(swapped)
        assert not face.produce(swapped, "1")
        assert face.produce(here.bench, "2")
    units = [(run.serial, run.unit_result) for run in list_runs() if run.in_production]
    assert units == [("2", "pass")]


def test_the_window_does_not_call_a_beam_outside_the_span_as_predicted(operator, tmp_path):
    with lab(bench=ROW) as here:
        window = all_faces(operator, tmp_path)["window"]
        assert window.scan(here.calibrate().folder, 70, (-40, 40, 4))
    operator.window.show_step("Beam scan")
    operator.wait_until_idle()
    assert "cannot be judged" in operator.page.banner.text
