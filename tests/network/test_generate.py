import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from allon.codebooks.network.generate import generate, network_phases, paper_codebook
from allon.codebooks.network.training import start_training
from allon.codebooks.network.training_settings import TrainingSettings
from allon.codebooks.network.weights import PARAMETER_COUNT, read_weights, write_weights
from allon.common.errors import InputError

SAMPLE = Path(__file__).parents[1] / "samples" / "network-checkpoint-v1.npz"


@pytest.mark.parametrize(
    ("bits", "mean", "worst"), [(4, 1.30, 1.45), (5, 1.14, 1.20), (6, 1.07, 1.09)]
)
def test_codebooks_beat_the_papers_figures(bits, mean, worst):
    sizes = (2, 3, 5, 7, 13, 31, 86)
    codebooks = [generate(elements, 2**bits) for elements in sizes]
    assert [(book.states, book.elements) for book in codebooks] == [(n, n) for n in sizes]
    assert {(book.method, book.phase_states) for book in codebooks} == {("network", 2**bits)}
    kappas = [np.linalg.cond(np.exp(2j * np.pi * book.codes / 2**bits)) for book in codebooks]
    assert np.mean(kappas) <= mean
    assert max(kappas) <= worst


@pytest.mark.usefixtures("torch")
def test_the_shipped_weights_give_small_sizes_a_better_start_than_untrained_ones(tmp_path):
    start_training(TrainingSettings(), tmp_path / "untrained.npz")
    for elements in range(2, 6):
        trained, untrained = (
            np.linalg.cond(np.exp(1j * network_phases(elements, 64, path)))
            for path in (None, tmp_path / "untrained.npz")
        )
        assert trained < untrained


def test_the_start_comes_from_the_weights():
    shipped, own = (generate(6, 64, iterations=0, weights=path).codes for path in (None, SAMPLE))
    assert not np.array_equal(shipped, own)


@pytest.mark.parametrize(("elements", "phase_states"), [(0, 64), (1025, 64), (8, 1)])
def test_sizes_out_of_range_are_refused(elements, phase_states):
    with pytest.raises(InputError, match=r"1,024 elements|even number of phase states"):
        generate(elements, phase_states)


def test_generating_needs_no_torch(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert generate(8, 64).condition_number < 1.09


def test_weights_that_overflow_are_refused(tmp_path):
    huge = replace(read_weights(SAMPLE), parameters=np.full(PARAMETER_COUNT, 1e30, np.float32))
    write_weights(huge, tmp_path / "huge.npz")
    with pytest.raises(InputError, match="not finite"):
        generate(8, 64, weights=tmp_path / "huge.npz")


def test_the_stored_codebook_of_the_papers_experiment():
    codebook = paper_codebook()
    assert (codebook.method, codebook.codes.shape, codebook.phase_states) == (
        "network",
        (86, 86),
        64,
    )
    assert np.linalg.cond(codebook.matrix) < 1.08
