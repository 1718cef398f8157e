import math

import numpy as np
import pytest

from allon.codebooks.network import refine as module
from allon.codebooks.network.refine import Refinement, default_threshold, refine
from allon.common.errors import InputError


def start(elements):
    return np.random.default_rng(1).uniform(-np.pi, np.pi, (elements, elements))


@pytest.fixture
def descents(monkeypatch):
    """The iteration limit of each restart that runs."""
    calls, descend = [], module._descend

    def counted(phases, phase_states, iterations):
        calls.append(iterations)
        return descend(phases, phase_states, iterations)

    monkeypatch.setattr(module, "_descend", counted)
    return calls


def test_the_thresholds_are_the_papers():
    assert [default_threshold(2**bits) for bits in (4, 5, 6)] == pytest.approx([1.5, 1.3, 1.1])
    assert default_threshold(8) > 1.5 > default_threshold(24) > 1.1 > default_threshold(72) > 1


def test_restarts_end_once_below_the_threshold(descents):
    assert refine(start(7), 64, Refinement(iterations=300)).condition_number < 1.1
    assert descents == [300]


def test_all_six_restarts_run_otherwise_and_the_best_is_kept(descents):
    kappas = [
        refine(start(9), 16, Refinement(restarts, threshold=1, iterations=20)).condition_number
        for restarts in range(1, 6)
    ]
    descents.clear()
    kappas.append(refine(start(9), 16, Refinement(threshold=1, iterations=20)).condition_number)
    assert len(descents) == 6
    assert kappas == sorted(kappas, reverse=True)
    assert kappas[-1] < kappas[0]


def test_the_seed_decides_the_result():
    first, again, other = (
        refine(start(9), 64, Refinement(iterations=100, seed=seed)).codes for seed in (3, 3, 4)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("phase_states", "limit"), [(2, 4), (4, 2.3), (72, 1.06), (256, 1.02)])
def test_other_numbers_of_phase_states(phase_states, limit):
    assert refine(start(11), phase_states, Refinement()).condition_number < limit


@pytest.mark.parametrize(
    "bad",
    [
        {"restarts": 0},
        {"threshold": 0.5},
        {"threshold": math.nan},
        {"iterations": -1},
        {"seed": -1},
    ],
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(InputError, match=r"at least|seed"):
        Refinement(**bad)
