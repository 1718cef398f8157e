import numpy as np
import pytest

from allon.codebooks import methods
from allon.codebooks.codebook import Codebook
from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.library_file import save_library
from allon.codebooks.methods import check_codebook, exact_offer, get_codebook
from allon.common.errors import InputError
from support.kappa import recomputed

FORMS = [
    *(("best", False), ("hadamard", False)),
    *((method, padded) for method in ("fourier", "recursive") for padded in (False, True)),
]


@pytest.mark.parametrize(("method", "padded"), FORMS)
@pytest.mark.parametrize("elements", [1, 2, 7, 30, 86])
def test_every_method_recovers_the_elements(method, padded, elements):
    codebook = get_codebook(elements, 64, method, padded=padded)
    gains = np.exp(1j * np.arange(elements) ** 2)
    solved = np.linalg.lstsq(codebook.matrix, codebook.matrix @ gains)[0]
    assert solved == pytest.approx(gains)
    assert (codebook.method, codebook.phase_states) == (method, 64)
    assert codebook.condition_number == pytest.approx(recomputed(codebook))
    assert codebook.states == elements or padded or method == "hadamard"


def test_the_recursive_product_pads_86_to_90():
    padded, cut = (get_codebook(86, 64, "recursive", padded=pad) for pad in (True, False))
    assert padded.states == 90
    assert recomputed(padded) == pytest.approx(1.5 * 2.5)  # κ of order 5, and of order 3 squared
    assert np.array_equal(cut.codes, padded.codes[:86])
    assert recomputed(cut) > 8
    assert "reconstructed" in cut.origin


@pytest.mark.parametrize("phase_states", [2, 4])
def test_a_cut_product_is_never_singular(phase_states):
    for elements in range(1, 66):
        assert recomputed(get_codebook(elements, phase_states, "recursive")) < 1e4


def test_the_recursive_product_uses_hadamard_orders():
    codebook = get_codebook(88, 4, "recursive", padded=True)
    assert (codebook.states, recomputed(codebook)) == (88, pytest.approx(1))


def test_fourier_matches_independent_figures():
    assert recomputed(get_codebook(86, 64, "fourier")) == pytest.approx(1.08, abs=0.005)
    assert recomputed(get_codebook(17, 16, "fourier")) == pytest.approx(1.34, abs=0.005)
    assert get_codebook(86, 64, "fourier", padded=True).states == 128
    assert get_codebook(64, 64, "fourier", padded=True).states == 64


@pytest.mark.parametrize(
    ("elements", "phase_states", "states"), [(85, 64, 86), (85, 2, 88), (86, 4, 86), (343, 2, 344)]
)
def test_hadamard_takes_the_next_exact_order(elements, phase_states, states):
    codebook = get_codebook(elements, phase_states, "hadamard")
    assert (codebook.states, recomputed(codebook)) == (states, pytest.approx(1))


def test_an_exact_codebook_is_offered_only_where_it_helps():
    assert exact_offer(86, 64) is None
    assert exact_offer(9, 72) is None
    assert exact_offer(1024, 64) is None
    assert exact_offer(255, 64).codes.shape == (256, 255)
    assert exact_offer(86, 2).states == 88


@pytest.mark.parametrize(
    ("elements", "phase_states", "method", "seed", "cause"),
    [
        (4097, 64, "best", 0, "4,096"),
        (0, 64, "fourier", 0, "1 to 4,096"),
        (8, 7, "best", 0, "even"),
        (8, 0, "best", 0, "even"),
        (8, 2**17, "best", 0, "65,536"),
        (8, 64, "magic", 0, "Choose from"),
        (8, 64, "best", -1, "seed"),
    ],
)
def test_bad_requests_name_the_limit(elements, phase_states, method, seed, cause):
    with pytest.raises(InputError, match=cause):
        get_codebook(elements, phase_states, method, seed=seed)


def test_vetting():
    assert check_codebook(get_codebook(86, 64)) == []
    assert "condition number" in check_codebook(get_codebook(86, 64, "recursive"))[0]
    with pytest.raises(InputError, match="singular"):
        check_codebook(Codebook(np.array([[0, 1], [1, 2]]), 4))
    with pytest.raises(InputError, match="1 states for 2 elements"):
        check_codebook(Codebook(np.array([[0, 1]]), 4))


def test_a_users_library_is_looked_in_first(tmp_path):
    own, path = get_codebook(7, 16, "recursive", padded=True), tmp_path / "own.npz"
    save_library(Library([LibraryEntry.of(own)]), path)
    assert np.array_equal(get_codebook(7, 16, library=path).codes, own.codes)
    assert get_codebook(7, 16, "recursive", library=path).states == 7
    assert get_codebook(9, 16, library=path).method == "best"


def test_1023_elements_at_6_bits():
    codebook = get_codebook(1023, 64)
    assert codebook.codes.shape == (1023, 1023)
    assert recomputed(codebook) <= 1.09


def test_the_largest_size_is_exact():
    matrix = get_codebook(4096, 4).matrix
    gains = np.exp(1j * np.arange(4096) ** 2)
    assert (matrix @ gains).conj() @ matrix / 4096 == pytest.approx(gains.conj())


@pytest.fixture
def searches(monkeypatch):
    """Shortens the search on demand, and lists each one that is run."""
    runs, searched = [], methods._searched
    monkeypatch.setattr(methods, "_WORK_S", 0.1)
    monkeypatch.setattr(methods, "_searched", lambda *args: runs.append(args) or searched(*args))
    return runs


@pytest.mark.parametrize(
    ("elements", "phase_states", "bound"),
    [(37, 72, 1.05), (11, 6, 1.6), (263, 64, 1.07), (263, 2, 7)],
)
def test_beyond_the_library(searches, elements, phase_states, bound):
    codebook = get_codebook(elements, phase_states)
    assert codebook.codes.shape == (elements, elements)
    assert codebook.phase_states == phase_states
    assert recomputed(codebook) == pytest.approx(codebook.condition_number)
    assert codebook.condition_number < bound


def test_a_search_is_cached_and_a_damaged_cache_is_harmless(searches, private_home):
    first = get_codebook(37, 72)
    assert np.array_equal(get_codebook(37, 72).codes, first.codes)
    assert len(searches) == 1
    (cached,) = private_home.rglob("*.npz")
    cached.write_bytes(cached.read_bytes()[:200])
    assert np.array_equal(get_codebook(37, 72).codes, first.codes)
    assert len(searches) == 2


def test_a_cache_that_cannot_be_written_is_harmless(searches, private_home):
    (private_home / "cache").write_text("a file where the folder should be")
    assert get_codebook(37, 72).elements == 37
