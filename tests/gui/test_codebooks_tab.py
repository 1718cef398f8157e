import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat

from allon.codebooks.baselines import fourier
from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.library_file import load_library, save_library
from allon.codebooks.methods import get_codebook
from allon.codebooks.network.training import torch_installed
from allon.codebooks.network.weights import read_weights
from allon.gui.codebooks_tab.tab import CodebooksTab
from allon.gui.widgets import dialogs

PATIENCE_MS = 200_000
needs_torch = pytest.mark.skipif(not torch_installed(), reason="needs the network extra")


@pytest.fixture
def open_tab(qtbot):
    def opened():
        tab = CodebooksTab()
        qtbot.addWidget(tab, before_close_func=CodebooksTab.shutdown)
        tab.show()
        return tab

    return opened


@pytest.fixture
def tab(open_tab):
    return open_tab()


@pytest.fixture
def answer(monkeypatch):
    """Give the next file dialogs this path."""

    def give(path):
        monkeypatch.setattr(dialogs, "_choose_file", lambda _: (str(path), ""))
        return path

    return give


@pytest.fixture
def until(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


@pytest.fixture
def stocked(tab, answer, tmp_path, until):
    """The tab with Fourier codebooks for N = 5 and 7, opened from a file."""
    entries = [LibraryEntry.of(fourier(size, 64)) for size in (5, 7)]
    save_library(Library(entries), answer(tmp_path / "opened.npz"))
    tab.results.open.click()
    until(lambda: tab.results.inspector.codebook)
    return tab


def generate_range(tab, method, first, last):
    tab.generate.method.choose(method)
    tab.generate.ranged.choose(True)
    tab.generate.sizes.choose(first, last)
    tab.generate.start.click()


def plotted(tab):
    return {series.name: series for series in tab.results.comparison.plot.series}


def test_it_opens_on_the_shipped_library_beside_the_papers_figures(tab):
    series = plotted(tab)
    assert list(series["Shipped library"].x) == list(range(2, 257))
    assert (series["Paper, mean"].y[0], series["Paper, worst"].y[0]) == (1.08, 1.09)
    tab.results.comparison.resolution.choose(16)
    assert tab.results.comparison.summary.texts("Mean")[-1] == "1.410"
    assert tab.results.loss.figures.value("Epochs done") == "3,000 of 3,000"
    assert not tab.results.save.isEnabled()


def test_a_range_is_plotted_saved_and_used_as_a_library(tab, until, answer, tmp_path, qtbot):
    tab.generate.bits.choose(5, 6)
    generate_range(tab, "fourier", 3, 9)
    assert not tab.generate.start.isEnabled()
    until(lambda: not tab.busy)
    assert tab.banner.text == "Made 14 codebooks"
    expected = [fourier(size, 64).condition_number for size in range(3, 10)]
    assert plotted(tab)["Fourier"].y == pytest.approx(expected)
    path = answer(tmp_path / "mine.npz")
    with qtbot.waitSignal(tab.library_saved) as saved:
        tab.results.save.click()
    assert saved.args == [str(path)]
    assert np.array_equal(get_codebook(7, 32, library=path).codes, fourier(7, 32).codes)


def test_without_torch_it_says_how_to_add_it_and_the_rest_works(open_tab, until, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    tab = open_tab()
    assert "pip install" in tab.train.note.text()
    assert not tab.train.start.isEnabled()
    tab.generate.method.choose("every")
    tab.generate.elements.setValue(7)
    tab.generate.start.click()
    until(lambda: not tab.busy)
    methods = tab.results.inspector.table.texts("Method")
    assert methods == ["Best", "Fourier", "Hadamard", "Network", "Recursive"]


def test_the_chosen_codebook_is_shown_and_exported(stocked, until, answer, tmp_path):
    inspector = stocked.results.inspector
    inspector.table.selectRow(1)
    until(lambda: inspector.codebook)
    assert inspector.view.figures.value("States × elements") == "7 × 7"
    readers = {
        ".csv": lambda path: np.loadtxt(path, delimiter=",", encoding="utf-8"),
        ".npy": np.load,
        ".mat": lambda path: loadmat(path)["codes"],
    }
    for suffix, read in readers.items():
        path = answer(tmp_path / f"codes{suffix}")
        inspector.export.click()
        until(lambda path=path: str(path) in stocked.banner.text)
        assert np.array_equal(read(path), fourier(7, 64).codes)


def test_a_csv_file_can_be_exported_without_comments(stocked, until, answer, tmp_path):
    inspector = stocked.results.inspector
    until(lambda: inspector.codebook)
    for codes_only in (False, True):
        path = answer(tmp_path / f"{codes_only}.csv")
        inspector.codes_only.setChecked(codes_only)
        until(inspector.export.isEnabled)
        inspector.export.click()
        until(lambda path=path: str(path) in stocked.banner.text)
        assert ("#" in path.read_text(encoding="utf-8")) != codes_only
        assert ("csvread" in stocked.banner.text) != codes_only


def test_the_library_outlasts_the_window_less_what_was_removed(stocked, open_tab, monkeypatch):
    monkeypatch.setattr("allon.gui.codebooks_tab.results.confirm", lambda *_: True)
    stocked.results.inspector.remove.click()
    stocked.shutdown()
    assert open_tab().results.inspector.table.texts("N") == ["7"]


def test_files_that_cannot_be_used_are_reported_and_nothing_is_lost(stocked, answer, tmp_path):
    answer(tmp_path / "notes.npz").write_text("notes", encoding="utf-8")
    stocked.results.open.click()
    assert "not a codebook library" in stocked.banner.text
    answer(tmp_path / "absent" / "mine.npz")
    stocked.results.save.click()
    assert "Cannot write" in stocked.banner.text
    assert len(stocked.results.user_library.library) == 2


def test_odd_phase_states_are_refused_before_any_work(tab):
    tab.generate.resolution.choose(None)
    tab.generate.phase_states.setValue(71)
    tab.generate.start.click()
    assert not tab.busy
    assert "even number" in tab.banner.text


@pytest.mark.parametrize("ending", ["Cancelled", "ended unexpectedly"])
def test_a_job_that_is_cancelled_or_dies_keeps_what_is_finished(tab, until, ending):
    generate_range(tab, "fourier", 2, 3000)
    until(lambda: "About" in tab.activity.time_left.text())
    if ending == "Cancelled":
        tab.activity.cancel.click()
    else:
        os.kill(tab.activity.runner.job.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    until(lambda: not tab.busy)
    assert ending in tab.banner.text
    assert tab.results.inspector.table.texts("N")[:2] == ["2", "3"]
    assert tab.generate.start.isEnabled()


def test_the_search_adds_to_the_library(tab, until):
    tab.search.sizes.choose(4, 7)
    tab.search.bits.choose(4, 4)
    tab.search.budget_s.setValue(1)
    tab.search.start.click()
    until(lambda: not tab.busy)
    shipped = [load_library().find(size, 16).condition_number for size in range(4, 8)]
    assert np.all(np.array(plotted(tab)["Best"].y) <= np.array(shipped) + 1e-9)


@needs_torch
def test_training_draws_its_loss_and_resumes_and_its_weights_are_used(tab, until, answer, tmp_path):
    path = answer(tmp_path / "own.npz")
    tab.train.epochs.setValue(25)
    tab.train.start.click()
    until(lambda: "own.npz" in tab.results.loss.plot.title.text() and tab.results.loss.plot.series)
    tab.activity.cancel.click()
    until(lambda: not tab.busy)
    assert not read_weights(path).finished
    tab.banner.buttons["Resume"].click()
    until(lambda: not tab.busy)
    assert np.array_equal(tab.results.loss.plot.series[0].y, read_weights(path).losses)
    assert read_weights(path).epochs_done == 25
    tab.banner.buttons["Use these weights"].click()
    assert tab.generate.request().weights == path
    tab.generate.elements.setValue(5)
    tab.generate.start.click()
    until(lambda: tab.results.inspector.codebook)
    assert tab.results.inspector.codebook.method == "network"
    assert tab.results.inspector.codebook.condition_number < 1.09


def test_the_windows_process_never_loads_torch():
    script = """
import sys
from PySide6.QtWidgets import QApplication
from allon.gui.codebooks_tab.tab import CodebooksTab
application = QApplication([])
tab = CodebooksTab()
tab.generate.method.choose("every")
tab.generate.request()
print(sorted({"torch", "numba"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "[]")
