"""The trained network, evaluated with numpy. Importing torch would take longer than generating.

model.py holds the same network for training, and a test keeps the two equal.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from allon.codebooks.network.training_settings import normalised_configuration
from allon.codebooks.network.weights import FREQUENCY_SCALES, LAYER_WIDTHS, Singles
from allon.common.arrays import Floats

_Layer = tuple[Singles, Singles]


def evaluate(parameters: Singles, elements: int, bits: float) -> Floats:
    """The N × N phases in radians, within [-π, π]."""
    layers, places = _layers(parameters), np.linspace(0, 1, elements)
    configuration = normalised_configuration(elements, bits)
    rows = (np.column_stack(np.broadcast_arrays(h, places, *configuration)) for h in places)
    outputs = np.array([_output(layers, _fourier_features(row)) for row in rows], dtype=np.float64)
    return np.remainder(math.pi * (outputs + 1), math.tau) - math.pi


def _layers(parameters: Singles) -> list[_Layer]:
    layers = []
    for inputs, outputs in pairwise(LAYER_WIDTHS):
        matrix, bias, parameters = np.split(parameters, [inputs * outputs, (inputs + 1) * outputs])
        layers.append((matrix.reshape(outputs, inputs).T, bias))
    return layers


def _fourier_features(inputs: Floats) -> Singles:
    scales = math.pi * 2.0 ** np.arange(FREQUENCY_SCALES)
    angles = (inputs[:, :, None] * scales).reshape(len(inputs), -1)
    return np.hstack([np.sin(angles), np.cos(angles)]).astype(np.float32)


def _output(layers: list[_Layer], values: Singles) -> Singles:
    *hidden, (last_matrix, last_bias) = layers
    for matrix, bias in hidden:
        values = values @ matrix + bias
        values *= ndtr(values)  # GELU
    return (values @ last_matrix + last_bias).ravel()
