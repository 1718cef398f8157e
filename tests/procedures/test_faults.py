"""Faults on the wire end in the right result or a clear failure, never in a wrong pass."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from allon.common.errors import AllonError, InstrumentError, LinkError
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.scan import Scan
from allon.record.entries.readings import LogLine
from allon.record.run import open_run
from allon.sim_profiles.faults import KINDS, PASSING_FAULTS, Fault, random_faults
from support.lab import at_step, lab

IDEAL_EIGHT = {"array": {"active": list(range(1, 9)), "exclude": []}}
ANYWHERE = ["late", "silent", "garbled", "cut", "non_ascii", "drop", "refuse", "reboot", "error"]
CASES = [(kind, victim) for kind in ANYWHERE for victim in ("vna", "beamformer")]
CASES += [("clipped", "vna"), ("invalid", "vna"), ("reset", "vna")]


@pytest.mark.parametrize(("kind", "victim"), CASES)
def test_a_passing_fault_is_logged_and_its_state_measured_again(kind, victim):
    """With no noise and no spare state, one stale or mangled reading would ruin every gain."""
    with lab("ideal", timeout_s=0.2, bench=IDEAL_EIGHT) as here:
        fault = Fault(kind, victim, seconds=0.3)
        strike = at_step("measure", 3, lambda: here.chamber.inject(fault))
        run = here.calibrate(mode="minimal", watch=strike)
        assert here.chamber.struck == [fault]
        assert max(here.errors(run.result)) < 1e-6
        assert not here.chamber.rf_on
    assert any("Reconnecting" in each.text for each in run.of_type(LogLine))


@pytest.mark.parametrize("kind", ["late", "garbled", "cut", "drop"])
def test_a_scan_survives_a_fault_of_the_turntables_link(kind):
    with lab("ideal", timeout_s=0.2, bench=IDEAL_EIGHT) as here:
        fault = Fault(kind, "turntable", at=3, counting="exchanges", seconds=0.3)
        request = Scan(planes=["horizontal"], span_deg=(-8, 8, 4))
        strike = at_step("scan", 2, lambda: here.chamber.inject(fault))
        (cut,) = here.do(request, here.calibrate(), watch=strike).cuts
        assert here.chamber.struck == [fault]
    assert np.abs(cut.gain_db - cut.predicted_db).max() < 1e-6


def test_a_lasting_fault_ends_after_a_bounded_number_of_tries():
    with lab() as here:
        run, fault = here.new_run(), Fault("invalid", times=None)
        with pytest.raises(LinkError, match="4 times did not help"):
            here.do(
                Calibrate(), run, watch=at_step("measure", 7, lambda: here.chamber.inject(fault))
            )
        assert len(here.chamber.struck) == 5
        assert here.safe
        here.chamber.heal()
        assert here.do(Resume(), run).result.verdict == "pass"


def test_another_instrument_at_the_address_is_not_used():
    with lab(timeout_s=0.2) as here:
        run = here.new_run()
        strike = at_step("measure", 7, lambda: here.chamber.inject(Fault("impostor")))
        with pytest.raises(InstrumentError, match=r"Another instrument|is not a"):
            here.do(Calibrate(), run, watch=strike)
    assert len(open_run(run.folder).readings) == 7


def test_a_wild_reading_is_measured_again():
    with lab("paper") as here:
        run = here.calibrate(
            watch=at_step("measure", 40, lambda: here.chamber.inject(Fault("wild")))
        )
        assert here.errors(run.result)[0] < 2
    assert [each.row for each in run.readings if each.purpose == "again"] == [40]
    assert run.result.verdict != "fail"


def troubled_run(seed, folder):
    """Half of the runs meet only faults that pass, and half meet any kind."""
    kinds = PASSING_FAULTS if seed % 2 else KINDS
    with lab(seed=seed, timeout_s=0.15, bench={"turntable": {"stall_s": 0.2}}) as here:
        run, reported = here.new_run(folder / str(seed), seed=seed), []
        here.chamber.scene.azimuth.place(5)
        here.chamber.inject(*random_faults(seed, within=40, kinds=kinds, seconds=0.2))
        try:
            here.do(Calibrate(), run, watch=reported.append)
        except AllonError as error:
            assert len(str(error)) > 20
        run = open_run(run.folder)
        alarmed = any(each.level == "alarm" for each in here.notices)
        assert alarmed or not (here.chamber.rf_on or here.chamber.moving)
        taken = [each.reading for each in reported if each.stage in ("measure", "again")]
        assert [complex(each.s21[0]) for each in run.readings] == taken
        if not run.measured or run.result.verdict == "fail":
            return "failed"
        phase_deg, gain_db = here.errors(run.result)
        if phase_deg < 2 and gain_db < 0.3:
            return "right"
        # A fault that sets in halfway, as a busy computer's timeouts can arrange, fits poorly.
        codes = [finding.code for finding in run.result.findings]
        return "failed" if "poor-fit" in codes else f"wrong: {seed}, {run.verdict}, {codes}"


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_random_faults_never_give_a_wrong_pass_or_lose_a_reading(first, tmp_path):
    with ThreadPoolExecutor(3) as pool:  # most of a troubled run is spent waiting
        ends = list(pool.map(troubled_run, range(first, first + 50), [tmp_path] * 50))
    assert set(ends) <= {"right", "failed"}
    assert ends[1::2].count("right") >= 20
