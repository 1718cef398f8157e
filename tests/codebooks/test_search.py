import numpy as np
import pytest

from allon.codebooks.search.family import families
from allon.codebooks.search.levenberg_marquardt import minimise_residuals
from allon.codebooks.search.long_sequence import search_long
from allon.codebooks.search.matching import exact_pair
from allon.codebooks.search.strategy import search
from allon.codebooks.search.tabu import LANES, tabu_search
from support.kappa import recomputed


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("elements", [5, 18, 19, 28])
def test_a_familys_small_matrices_have_the_full_matrixs_condition_number(elements, rng):
    for family in families(elements, rng, draws=4):
        codes = rng.integers(64, size=family.unknowns)
        small = family.matrices(np.exp(2j * np.pi * codes / 64)[None])
        values = np.linalg.svd(small, compute_uv=False)
        full = family.pattern(codes, 64).codebook("best")
        assert full.codes.shape == (elements, elements)
        assert values.min() / values.max() == pytest.approx(1 / recomputed(full), abs=1e-9)


def test_the_tabu_search_reports_what_it_found(rng):
    for family in families(15, rng, draws=3):
        if family.layout.free_shape[0] <= 2:  # beyond that it gives only a bound
            start = rng.integers(8, size=(family.unknowns, LANES))
            codes, flatness = tabu_search(family, start, 8, 50, rng)
            found = family.pattern(codes[:, flatness.argmax()], 8).codebook("best")
            assert flatness.max() == pytest.approx(recomputed(found) ** -2, abs=1e-3)


def test_flattening_reaches_a_unitary_matrix(rng):
    bordered = [f for f in families(15, rng) if (f.layout.blocks, f.layout.border) == (2, 1)]
    family = max(bordered, key=lambda family: family.unknowns)
    phases, costs = minimise_residuals(family, rng.uniform(0, 7, (8, family.unknowns)), 40)
    codes = np.round(phases[costs.argmin()] / (2 * np.pi) * 65536).astype(np.int64) % 65536
    assert recomputed(family.pattern(codes, 65536).codebook("best")) < 1.001


def test_the_search_finds_an_exact_matrix_of_order_86_at_2_bits(rng):
    (found,) = search(86, {4: 1}, 3.0, rng)
    assert recomputed(found.codebook("best")) == pytest.approx(1)


def test_the_search_matches_exhaustive_results(rng):
    found = search(3, {2: 1, 4: 1, 8: 1}, 0.2, rng)
    assert [p.condition_number for p in found] == pytest.approx([2, 1.581, 1.254], abs=1e-3)


def test_a_seed_repeats_the_search():
    first, second = (search(29, {32: 1}, 0.1, np.random.default_rng(5))[0] for _ in range(2))
    assert np.array_equal(first.codes(), second.codes())


@pytest.mark.parametrize(("elements", "bound"), [(2, 1.01), (3, 1.2), (167, 1.3), (202, 1.2)])
def test_long_sequences_beat_a_rounded_fourier_matrix(elements, bound, rng):
    assert recomputed(search_long(elements, 16, 400, rng).codebook("best")) < bound


def test_matching_finds_an_exact_pair_where_the_family_has_one(rng):
    by_unknowns = {family.unknowns: family for family in families(34, rng)}
    assert recomputed(exact_pair(by_unknowns[18]).codebook("best")) == pytest.approx(1)
    assert exact_pair(by_unknowns[4]) is None
