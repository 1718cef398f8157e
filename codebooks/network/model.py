"""The paper's network: from an entry's place, N and bits to that entry's phase."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn

from allon.codebooks.network.training_settings import normalised_configuration
from allon.codebooks.network.weights import FREQUENCY_SCALES, LAYER_WIDTHS, Singles

INVERSE_WEIGHT = 1.0
ORTHOGONALITY_WEIGHT = 0.05
_ENTRIES_A_PASS = 4096  # keeps the hidden layers in the processor's cache


class PhaseNetwork(nn.Module):
    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        self.layers = nn.ModuleList(nn.Linear(*widths) for widths in pairwise(LAYER_WIDTHS))
        random = torch.Generator().manual_seed(seed)
        # He's scale. With torch's default every entry starts at nearly the same phase, and the
        # matrix stays nearly singular.
        for parameter in self.parameters():
            if parameter.ndim == 2:
                nn.init.kaiming_normal_(parameter, nonlinearity="relu", generator=random)
            else:
                nn.init.zeros_(parameter)

    def forward(self, elements: int, bits: float) -> Tensor:
        """The N × N phases in radians, within [-π, π]."""
        device = next(self.parameters()).device
        inputs = coordinates(elements, bits).to(device)
        passes = torch.split(inputs, _ENTRIES_A_PASS) if device.type == "cpu" else (inputs,)
        phases = math.pi * torch.cat([self._output(fourier_features(part)) for part in passes])
        # Wrapped, not squashed: a phase is periodic, and tanh would stall at ±π.
        return (torch.remainder(phases + math.pi, math.tau) - math.pi).reshape(elements, elements)

    def _output(self, values: Tensor) -> Tensor:
        *hidden, last = self.layers
        for layer in hidden:
            values = nn.functional.gelu(layer(values))
        output: Tensor = last(values)
        return output

    def load(self, parameters: Singles) -> None:
        with torch.no_grad():
            for parameter, values in zip(self.parameters(), self.split(parameters), strict=True):
                parameter.copy_(values)

    def split(self, flat: Singles) -> list[Tensor]:
        """Cut a copy of one long array into the shapes of the parameters."""
        shapes = [parameter.shape for parameter in self.parameters()]
        parts = torch.split(torch.from_numpy(flat), [shape.numel() for shape in shapes])
        return [part.reshape(shape).clone() for part, shape in zip(parts, shapes, strict=True)]


def coordinates(elements: int, bits: float) -> Tensor:
    """One row (h, v, N, bits) for each entry. Each is 0 to 1 over the range trained on."""
    places = torch.linspace(0, 1, elements)
    size, resolution = normalised_configuration(elements, bits)
    return torch.cartesian_prod(places, places, torch.tensor([size]), torch.tensor([resolution]))


def fourier_features(inputs: Tensor) -> Tensor:
    scales = math.pi * 2.0 ** torch.arange(FREQUENCY_SCALES, device=inputs.device)
    angles = (inputs[:, :, None] * scales).flatten(1)
    return torch.cat([angles.sin(), angles.cos()], dim=1)


def quantise(phases: Tensor, phase_states: int) -> Tensor:
    """The nearest phase states, with the gradient passed straight through."""
    step = math.tau / phase_states
    return phases + (torch.round(phases / step) * step - phases).detach()


def codebook_loss(phases: Tensor, epsilon: float) -> Tensor:
    """The paper's loss, L = ‖(A + εI)⁻¹‖² + 0.05 ‖AᴴA - N·I‖², where A = exp(j·phases).

    It is worked out in double precision, because early matrices are close to singular.
    """
    matrix = torch.exp(1j * phases.double())
    identity = torch.eye(len(matrix), dtype=matrix.dtype, device=matrix.device)
    inverse, _ = torch.linalg.inv_ex(matrix + epsilon * identity)
    overlap = matrix.mH @ matrix - len(matrix) * identity
    return INVERSE_WEIGHT * _squared_norm(inverse) + ORTHOGONALITY_WEIGHT * _squared_norm(overlap)


def _squared_norm(matrix: Tensor) -> Tensor:
    return (matrix.real.square() + matrix.imag.square()).sum()
