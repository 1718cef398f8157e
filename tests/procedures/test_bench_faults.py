"""The bench's faults give a unit no result. Its own still fail it."""

import pytest

from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.produce import Produce
from allon.procedures.jobs.resume import Resume
from allon.record.storage.header import Unit
from support.lab import lab

SCANNED = {"recipe": {"scan": True}, "turntable": {"elevation_axis": None}}


def produce(here):
    return here.do(Produce(), NewRun(unit=Unit("SN1")))


def codes(run):
    return [finding.code for finding in run.unit_verdict.reasons]


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("one_state_behind", "one-state-behind"),
        ("compression", "compression"),
        ("heavy_drift", "drift"),
        ("wrong_phase_sign", "wrong-phase-sign"),
    ],
)
def test_a_fault_that_spoils_the_calibration(fault, code):
    with lab(faults={fault: True}, believed={"acceptance": {"accept_warnings": True}}) as here:
        run = produce(here)
    assert (run.unit_result, codes(run), run.verifications) == (None, [code], ())


@pytest.mark.parametrize("correction", [{}, {"taper": "taylor"}])
def test_a_receiver_that_only_the_formed_beam_compresses(correction):
    with lab("paper", receiver={"compression_db": 36}, believed={"correction": correction}) as here:
        run = produce(here)
        assert (run.calibration.verdict, run.unit_result) == ("pass", None)
        assert codes(run) == ["compression"]
        here.bench = here.bench.with_power(here.bench.power_dbm - 10)
        assert here.do(Resume(), run).unit_result == "pass"


def test_compressed_amplifiers_are_not_taken_for_the_receiver():
    with lab("rough", believed={"correction": {"taper": "chebyshev", "sidelobe_db": 30}}) as here:
        run = produce(here)
    assert run.unit_result == "fail" and "compression" not in codes(run)


def test_a_reversed_axis_until_it_is_put_right():
    with lab(bench=SCANNED, believed={"turntable": {"azimuth_sign": -1}}) as here:
        run = produce(here)
        assert (run.unit_result, codes(run)) == (None, ["beam-mirrored"])
        here.bench = here.bench.with_value("turntable.azimuth_sign", 1)
        assert here.do(Resume(), run).unit_result == "pass"
