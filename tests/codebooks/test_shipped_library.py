import subprocess
import sys

import numpy as np
import pytest

from allon.codebooks.library_file import SHIPPED_LIBRARY, load_library

SIZES = range(2, 257)
BITS = range(1, 9)


@pytest.fixture(scope="module")
def kappas():
    """Recomputed from every entry's expanded codes; indexed by bits, then by size."""
    library, known, table = load_library(), {}, {bits: {} for bits in BITS}
    assert len(library) == len(SIZES) * len(BITS)
    for entry in library:
        codebook = entry.codebook()
        assert codebook.codes.shape == (entry.elements, entry.elements)
        steps = (codebook.codes * (256 // entry.phase_states)).astype(np.uint8)
        if (phases := steps.tobytes()) not in known:
            matrix = np.exp(2j * np.pi * np.arange(256) / 256)[steps]
            powers = np.linalg.eigvalsh(matrix.conj().T @ matrix)
            known[phases] = np.sqrt(powers[-1] / powers[0])
        table[entry.phase_states.bit_length() - 1][entry.elements] = known[phases]
    return table


def test_every_stored_condition_number_is_true(kappas):
    for entry in load_library():
        kappa = kappas[entry.phase_states.bit_length() - 1][entry.elements]
        assert entry.condition_number == pytest.approx(kappa, rel=1e-9)


@pytest.mark.parametrize(
    ("bits", "mean", "worst"),
    [(6, 1.011, 1.055), (5, 1.024, 1.11), (4, 1.055, 1.23), (3, 1.13, 1.55), (2, 1.29, 2.3)],
)
def test_mean_and_worst(kappas, bits, mean, worst):
    assert np.mean(list(kappas[bits].values())) <= mean
    assert max(kappas[bits].values()) <= worst


def test_exact_sizes(kappas):
    exact = {bits: {n for n in SIZES if kappas[bits][n] < 1 + 1e-9} for bits in (1, 2)}
    assert exact[1] == {2, *range(4, 257, 4)}
    assert exact[2] >= exact[1] | {86}
    assert len(exact[2]) >= 108


def test_more_bits_are_never_worse(kappas):
    for bits in BITS[1:]:
        assert all(kappas[bits][n] <= kappas[bits - 1][n] + 1e-9 for n in SIZES)


def test_one_bit_is_well_clear_of_singular(kappas):
    assert max(kappas[1].values()) < 5


def test_the_file_is_small():
    assert SHIPPED_LIBRARY.stat().st_size < 5e6


def test_a_look_up_loads_no_heavy_package():
    code = (
        "import sys; from allon.codebooks.methods import exact_offer, get_codebook;"
        "get_codebook(256, 64); get_codebook(255, 64); exact_offer(1021, 64);"
        "print({'torch', 'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
