import numpy as np
import pytest

from allon.calibration.measurement import OFF
from allon.calibration.planning.plan import make_plan, overlap_states, scheme_plan, state_count
from allon.codebooks.codebook import Codebook
from allon.common.errors import InputError
from support.trials import codebook


@pytest.mark.parametrize(
    ("elements", "counts"),
    [(86, (86, 112, 344)), (16, (16, 32, 64)), (256, (256, 333, 1024)), (2, (2, 18, 18))],
)
def test_the_modes_have_their_numbers_of_states(elements, counts):
    assert tuple(state_count(elements, m) for m in ("minimal", "standard", "precise")) == counts


@pytest.mark.parametrize("mode", ["minimal", "precise"])
def test_whole_copies_keep_the_codebooks_condition_number(mode):
    book = codebook(23, 16)
    plan = Codebook(make_plan(book, mode).codes, 16)
    assert plan.condition_number == pytest.approx(book.condition_number, rel=1e-9) or (
        mode == "precise" and plan.condition_number < book.condition_number
    )


def test_no_state_puts_all_elements_in_phase():
    sums = Codebook(make_plan(codebook(64, 64, "fourier")).codes, 64).matrix.sum(axis=1)
    assert np.abs(sums).max() < 32


def test_the_seed_alone_decides_the_plan():
    first, again, other = (make_plan(codebook(8, 8), seed=seed).codes for seed in (3, 3, 4))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_padded_codebook_runs_all_its_rows_in_minimal():
    assert len(make_plan(codebook(20, 64, "fourier", padded=True), "minimal").codes) == 32


@pytest.mark.parametrize("seed", range(10))
def test_a_padded_codebook_cut_short_still_determines_every_element(seed):
    plan = make_plan(codebook(9, 2, "hadamard"), states=9, seed=seed)
    assert plan.mode == "custom"
    assert Codebook(plan.codes, 2).condition_number < 10


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"states": 7}, "cannot determine 8"),
        ({"states": 0}, "cannot determine 8"),
        ({"states": 10**9}, "at most"),
        ({"mode": "fast"}, "no mode 'fast'"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_bad_request_is_refused(request_, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(codebook(8, 8), **request_)


def test_the_classic_schemes_take_one_element_at_a_time():
    assert np.array_equal(scheme_plan("on-off", 5, 64).codes != OFF, np.eye(5))
    rev = scheme_plan("rev", 5, 64).codes
    assert np.count_nonzero(rev, axis=1).tolist() == [0] + [1] * 15
    with pytest.raises(InputError, match="at least 3 phase states"):
        scheme_plan("rev", 5, 2)


def test_ties_repeat_the_latest_states_and_some_twice():
    assert [overlap_states(count) for count in (0, 1, 2)] == [[], [0], [0, 1]]
    assert overlap_states(40) == [35, 36, 37, 38, 39, 35, 36, 37]
