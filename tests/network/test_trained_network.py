"""What the shipped network gives by itself. Refinement reaches a low κ from any start, even from
zeros, so the κ of a finished codebook says nothing about the network."""

from dataclasses import replace

import numpy as np
import pytest

from allon.codebooks.network import generate as module
from allon.codebooks.network.generate import generate, network_phases
from allon.codebooks.network.refine import orthogonality_gradient
from allon.codebooks.network.weights import SHIPPED, read_weights, write_weights


def kappa(phases):
    return np.linalg.cond(np.exp(1j * phases))


def orthogonality_loss(phases):
    matrix = np.exp(1j * phases)
    return np.linalg.norm(matrix.conj().T @ matrix - len(matrix) * np.eye(len(matrix))) ** 2


def random_starts(elements):
    return np.random.default_rng(0).uniform(-np.pi, np.pi, (201, elements, elements))


@pytest.mark.parametrize(("elements", "limit"), [(2, 1.1), (3, 1.15), (4, 2), (8, 5.5)])
def test_small_sizes_are_well_conditioned_before_any_refinement(elements, limit):
    found = kappa(network_phases(elements, 64))
    assert found < limit
    assert found < np.percentile([kappa(each) for each in random_starts(elements)], 10)


@pytest.mark.parametrize("bits", [2, 4, 6])
@pytest.mark.parametrize("elements", [3, 4, 5, 6, 8])
def test_its_columns_are_nearer_to_orthogonal_than_chance(elements, bits):
    chance = np.median([orthogonality_loss(each) for each in random_starts(elements)])
    assert orthogonality_loss(network_phases(elements, 2**bits)) < chance


@pytest.mark.parametrize("elements", [16, 86, 256])
def test_large_sizes_get_phases_of_full_rank_all_round_the_circle(elements):
    phases = network_phases(elements, 64)
    assert kappa(phases) < 1e4
    assert abs(np.exp(1j * phases).mean()) < 0.1


@pytest.mark.parametrize("spoil", [np.zeros_like, np.random.default_rng(0).permutation])
def test_those_limits_refuse_weights_that_have_learnt_nothing(tmp_path, spoil):
    shipped = read_weights(SHIPPED)
    write_weights(replace(shipped, parameters=spoil(shipped.parameters)), tmp_path / "w.npz")
    assert kappa(network_phases(3, 64, tmp_path / "w.npz")) > 1.15


def test_generation_refines_the_networks_own_phases(monkeypatch):
    starts = []
    monkeypatch.setattr(module, "refine", lambda start, *_: starts.append(start))
    generate(3, 64)
    assert kappa(starts[0]) < 1.15


@pytest.mark.parametrize("elements", [2, 5, 32])
def test_the_hand_written_gradient_is_torchs(torch, elements):
    phases = random_starts(elements)[:3].astype(np.float32)
    variables = torch.tensor(phases, dtype=torch.float64, requires_grad=True)
    matrices = torch.exp(1j * variables)
    overlap = matrices.mH @ matrices - elements * torch.eye(elements)
    (overlap.abs().square().sum() / (4 * elements)).backward()
    expected = variables.grad.numpy()
    assert np.abs(expected).max() > 0.3
    assert orthogonality_gradient(phases) == pytest.approx(expected, abs=1e-5)
