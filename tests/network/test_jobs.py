import multiprocessing
import time

import pytest

from allon.codebooks.jobs import Job
from allon.codebooks.jobs_work import make_codebook
from support import jobs as work


def first_reports(job):
    while not (reports := job.poll()):
        assert job.outcome is None
        time.sleep(0.01)
    return reports


def test_every_report_arrives_in_order():
    job = Job(work.count, 2000)
    assert [report.value for report in job.wait()] == list(range(1, 2001))
    assert job.outcome.status == "finished"


def test_the_worker_starts_without_qt_or_torch():
    (report,) = Job(work.loaded_modules).wait()
    assert not report.value & {"PySide6", "torch", "numba"}


def test_a_codebook_arrives_with_its_condition_number():
    (report,) = Job(make_codebook, 8, 8, "fourier").wait()
    assert "singular_values" in vars(report.value)
    assert report.value.condition_number == pytest.approx(1)


@pytest.mark.parametrize(
    ("how", "message", "has_traceback"),
    [
        ("refuse", "No such size.", False),
        ("fault", "RuntimeError: out of luck", True),
        ("die", "ended unexpectedly (exit code 9)", False),
    ],
)
def test_a_failure_is_reported_and_finished_pieces_are_kept(how, message, has_traceback):
    job = Job(work.fail, how)
    assert [report.value for report in job.wait()] == ["kept"]
    assert job.outcome.status == "failed"
    assert message in job.outcome.message
    assert ("Traceback" in job.outcome.details) == has_traceback


def test_cancel_interrupts_a_wait_and_runs_the_clean_up(tmp_path):
    job = Job(work.wait_then_tidy, tmp_path / "note")
    first_reports(job)
    job.cancel()
    job.wait()
    assert job.outcome.status == "cancelled"
    assert (tmp_path / "note").read_text(encoding="utf-8") == "tidied"


@pytest.mark.parametrize("stubborn", [work.ignore_cancel, work.flood])
def test_cancel_ends_a_worker_that_does_not_respond_or_is_in_mid_message(stubborn):
    job = Job(stubborn)
    first_reports(job)
    job.cancel()
    job.wait()
    assert job.outcome.status == "cancelled"
    assert job.pid not in [child.pid for child in multiprocessing.active_children()]


def test_cancel_before_the_worker_has_started(tmp_path):
    job = Job(work.wait_then_tidy, tmp_path / "note")
    job.cancel()
    job.wait()
    assert job.outcome.status == "cancelled"


def test_cancel_leaves_none_of_the_workers_own_children():
    ours, theirs = multiprocessing.Pipe()
    job = Job(work.wait_for_child, theirs)
    theirs.close()
    assert ours.recv() == "here"
    job.cancel()
    job.wait()
    with pytest.raises((EOFError, BrokenPipeError)):  # only once nobody holds the other end
        assert ours.poll(30)
        ours.recv()
