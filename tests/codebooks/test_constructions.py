import math

import numpy as np
import pytest

from allon.codebooks.catalogue import Catalogue
from allon.codebooks.exact import construct
from allon.codebooks.library import Library
from allon.codebooks.pattern import Pattern, doubled_to_real, kronecker, paired
from support.kappa import recomputed


def random_pattern(group, blocks, border, phase_states=16):
    side = border + blocks
    shape = (side, side, math.prod(group))
    sequences = np.random.default_rng(side).integers(phase_states, size=shape)
    return Pattern(sequences, phase_states, "random", group, border)


def assert_spectrum_is_true(pattern):
    matrix = np.exp(2j * np.pi * pattern.codes() / pattern.phase_states)
    expected = np.linalg.svd(matrix, compute_uv=False)
    assert pattern.codebook("best").singular_values == pytest.approx(expected)


@pytest.mark.parametrize("group", [(), (7,), (3, 3), (2, 4, 5)])
@pytest.mark.parametrize(("blocks", "border"), [(1, 0), (1, 1), (2, 1), (3, 2)])
def test_the_transform_gives_the_singular_values(group, blocks, border):
    assert_spectrum_is_true(random_pattern(group, blocks, border))


def test_a_block_is_circulant():
    codes = Pattern(np.array([[[0, 1, 2]]]), 4, "", (3,)).codes()
    assert codes.tolist() == [[0, 1, 2], [2, 0, 1], [1, 2, 0]]


def test_products_and_real_forms_keep_their_promised_spectra():
    first, second = random_pattern((5,), 1, 1, 4), random_pattern((3,), 2, 1, 6)
    assert kronecker(first, second).phase_states == 12
    assert_spectrum_is_true(kronecker(first, second))
    assert_spectrum_is_true(doubled_to_real(first))


def test_a_pair_has_the_summed_power_spectrum():
    a, b = np.random.default_rng(0).integers(8, size=(2, 9))
    pair = Pattern(paired(a, b, 8, (3, 3)), 8, "", (3, 3))
    power = sum(abs(np.fft.fft2(np.exp(2j * np.pi * s / 8).reshape(3, 3))) ** 2 for s in (a, b))
    assert recomputed(pair.codebook("best")) == pytest.approx(np.sqrt(power.max() / power.min()))


@pytest.mark.parametrize(
    ("order", "phase_states", "origin"),
    [
        (1, 2, "Sylvester"),
        (32, 2, "Sylvester"),
        (28, 2, "Paley I"),
        (244, 2, "Paley I"),
        (82, 4, "Paley conference"),
        (226, 4, "Turyn conference"),
        *((order, 4, "Legendre pair") for order in (22, 78, 166, 246)),
        *((order, 2, "Turyn-type") for order in (92, 116, 188, 236)),
        (9, 72, "Fourier"),
    ],
)
def test_each_construction_is_exact(order, phase_states, origin):
    codebook = construct(order, phase_states).with_phase_states(phase_states).codebook("best")
    assert origin in codebook.origin
    assert codebook.codes.shape == (order, order)
    assert recomputed(codebook) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(("order", "phase_states"), [(7, 256), (10, 2), (14, 6)])
def test_no_construction_is_claimed_where_the_states_do_not_allow_it(order, phase_states):
    assert construct(order, phase_states) is None


@pytest.mark.parametrize(
    ("order", "phase_states"), [(52, 2), (156, 2), (40, 2), (27, 72), (66, 12)]
)
def test_exact_matrices_combine_without_a_library(order, phase_states):
    pattern = Catalogue(Library()).exact(order, phase_states)
    assert pattern.elements == order
    assert recomputed(pattern.with_phase_states(phase_states).codebook("best")) == pytest.approx(1)
