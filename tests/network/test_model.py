import numpy as np
import pytest

from allon.codebooks.network.generate import network_phases
from allon.codebooks.network.weights import SHIPPED, read_weights


@pytest.fixture
def model(torch):
    from allon.codebooks.network import model

    return model


def test_the_network_has_the_papers_size_and_range(model):
    network = model.PhaseNetwork()
    assert sum(parameter.numel() for parameter in network.parameters()) == 210_177
    phases = network(70, 6).detach().numpy()
    assert phases.shape == (70, 70)
    assert 3 < np.abs(phases).max() <= np.float32(np.pi)


def test_inputs_are_normalised_and_encoded_as_48_features(model):
    assert model.coordinates(2, 2).tolist() == [[h, v, 0, 0] for h in (0, 1) for v in (0, 1)]
    assert model.coordinates(256, 6)[-1].tolist() == [1, 1, 1, 1]
    inputs = model.coordinates(5, 3)[7:8]
    angles = [2**scale * np.pi * value for value in inputs[0].tolist() for scale in range(6)]
    expected = [*np.sin(angles), *np.cos(angles)]
    assert model.fourier_features(inputs)[0].tolist() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("elements", "bits"), [(1, 1), (2, 2), (7, 5), (86, 6)])
def test_generation_evaluates_the_network_that_was_trained(model, elements, bits):
    network = model.PhaseNetwork()
    network.load(read_weights(SHIPPED).parameters)
    difference = network(elements, bits).detach().numpy() - network_phases(elements, 2**bits)
    assert np.abs(np.exp(1j * difference) - 1).max() < 1e-3


def test_the_quantiser_rounds_and_passes_the_gradient_through(model, torch):
    phases = torch.tensor([0.7, 0.9, -3.0], requires_grad=True)
    rounded = model.quantise(phases, 4)
    (rounded * torch.tensor([1, 2, 3])).sum().backward()
    assert rounded.tolist() == pytest.approx([0, np.pi / 2, -np.pi])
    assert phases.grad.tolist() == [1, 2, 3]


def test_the_loss_is_the_papers(model, torch):
    phases = np.random.default_rng(0).uniform(-3, 3, (5, 5))
    matrix, identity = np.exp(1j * phases), np.eye(5)
    inverse = np.linalg.norm(np.linalg.inv(matrix + 0.01 * identity)) ** 2
    orthogonality = np.linalg.norm(matrix.conj().T @ matrix - 5 * identity) ** 2
    loss = model.codebook_loss(torch.from_numpy(phases), 0.01).item()
    assert loss == pytest.approx(inverse + 0.05 * orthogonality)
