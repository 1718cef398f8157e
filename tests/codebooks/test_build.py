import multiprocessing
import socket
import subprocess
import sys
import textwrap
from contextlib import closing
from dataclasses import replace

import pytest

from allon.codebooks.build import BuildPlan, build_library
from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.library_file import load_library, save_library
from allon.codebooks.methods import get_codebook
from allon.common.errors import InputError, StorageError
from support.kappa import recomputed


@pytest.fixture
def path(tmp_path):
    return tmp_path / "own.npz"


def build_until(path, plan, done):
    with closing(build_library(path, plan)) as steps:
        assert any(done(progress.library) for progress in steps)
    return load_library(path)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_build_from_scratch_searches_carries_and_multiplies(path, workers):
    plan = BuildPlan([3, 4, 6, 7], [2, 4, 8], budget_s=250, workers=workers, from_scratch=True)
    library = build_until(path, plan, lambda library: len(library) == 12)
    assert not multiprocessing.active_children()
    for entry in library:
        assert recomputed(entry.codebook()) == pytest.approx(entry.condition_number)
    assert library.find(6, 8).condition_number == pytest.approx(1)
    assert library.find(3, 4).condition_number == pytest.approx(1.581, abs=1e-3)


def test_a_build_ends_early_once_all_is_exact(path):
    plan = BuildPlan([22, 34], [4], budget_s=1e6, workers=1, from_scratch=True)
    list(build_library(path, plan))
    assert [entry.condition_number for entry in load_library(path)] == pytest.approx([1, 1])


def test_a_build_improves_a_poor_entry_and_keeps_all_else(path):
    poor = replace(LibraryEntry.of(get_codebook(13, 16, "fourier")), method="best")
    other, (good,) = LibraryEntry.of(get_codebook(5, 4, "hadamard")), [load_library().find(227, 16)]
    save_library(Library([poor, other, good]), path)
    list(build_library(path, BuildPlan([13, 227], [16], budget_s=0.5, workers=1)))
    library = load_library(path)
    assert library.find(13, 16).condition_number < 1.05
    assert library.find(227, 16).condition_number <= good.condition_number
    assert library.find(5, 4) == other


def test_a_gain_at_few_bits_lifts_the_entries_with_more(path):
    save_library(
        Library([replace(LibraryEntry.of(get_codebook(22, 64, "fourier")), method="best")]), path
    )
    list(build_library(path, BuildPlan([22], [4], budget_s=0)))
    assert recomputed(load_library(path).find(22, 64).codebook()) == pytest.approx(1)


def test_the_network_may_try_and_its_better_result_is_kept(path, monkeypatch):
    from allon.codebooks.network import generate

    winner = get_codebook(167, 64)
    monkeypatch.setattr(generate, "generate", lambda *size, **options: winner)
    save_library(
        Library([replace(LibraryEntry.of(get_codebook(167, 64, "fourier")), method="best")]), path
    )
    plan = BuildPlan([167], [64], budget_s=250, workers=1, from_scratch=True, with_network=True)
    library = build_until(path, plan, lambda held: held.find(167, 64).origin == "network method")
    assert recomputed(library.find(167, 64).codebook()) == pytest.approx(winner.condition_number)


def test_a_stopped_build_keeps_what_is_finished_and_resumes(path):
    plan = BuildPlan(range(2, 12), [16], "recursive", padded=True)
    assert len(build_until(path, plan, lambda library: len(library) == 4)) == 4
    steps = list(build_library(path, plan))
    assert [step.gained[0].elements for step in steps] == list(range(6, 12))
    assert steps[-1].fraction == 1
    assert len(plan.entries_in(load_library(path))) == 10


def test_a_build_does_not_overwrite_a_foreign_file(path):
    path.write_text("notes")
    with pytest.raises(InputError, match="not a codebook library"):
        next(build_library(path, BuildPlan([3], [4])))
    assert path.read_text() == "notes"


def test_a_place_that_cannot_be_written_is_refused_before_the_work(tmp_path):
    with pytest.raises(StorageError):
        next(build_library(tmp_path / "absent" / "own.npz", BuildPlan([3], [4])))


@pytest.mark.parametrize(
    "change",
    [{"sizes": []}, {"sizes": [5000]}, {"budget_s": float("nan")}, {"workers": 0}, {"seed": -1}],
)
def test_a_bad_plan_is_refused(change):
    with pytest.raises(InputError):
        replace(BuildPlan([3], [4]), **change)


PARENT = """
    import functools, socket, sys, time
    from allon.codebooks.workers import run_jobs

    def hold(port):
        with socket.create_connection(("127.0.0.1", port)):
            time.sleep(200)

    if __name__ == "__main__":
        list(run_jobs(iter([functools.partial(hold, int(sys.argv[1]))]), 2))
"""


def test_workers_end_when_their_parent_is_killed(tmp_path):
    script = tmp_path / "parent.py"
    script.write_text(textwrap.dedent(PARENT))
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(100)
        command = [sys.executable, script, str(server.getsockname()[1])]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as parent:
            try:
                worker, _ = server.accept()
            finally:
                parent.kill()
    with worker:
        worker.settimeout(100)
        with pytest.raises(ConnectionError):  # how Windows ends it; elsewhere the data just stops
            if worker.recv(1) == b"":
                raise ConnectionResetError
