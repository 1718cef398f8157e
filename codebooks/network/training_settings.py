"""What a training run does, epoch by epoch. The same settings give the same weights."""

import math
from dataclasses import dataclass

import numpy as np

from allon.common.errors import InputError

FEWEST_ELEMENTS, MOST_ELEMENTS = 2, 256
FEWEST_BITS, MOST_BITS = 2, 6
BATCH = 8
LEARNING_RATE = 5e-4
WEIGHT_DECAY = 1e-6
GRADIENT_CLIP = 1.0
FIRST_EPSILON, LAST_EPSILON = 1e-2, 1e-5


def normalised_configuration(elements: int, bits: float) -> tuple[float, float]:
    """N and bits as the network's inputs: 0 to 1 over the range that it trains on."""
    size = (elements - FEWEST_ELEMENTS) / (MOST_ELEMENTS - FEWEST_ELEMENTS)
    return size, (bits - FEWEST_BITS) / (MOST_BITS - FEWEST_BITS)


@dataclass(frozen=True)
class TrainingSettings:
    """How the network is trained. The defaults are the paper's. An epoch is one batch."""

    epochs: int = 10_000
    most_elements: int = MOST_ELEMENTS
    small_size_bias: float = 0.0
    """A size N is drawn with weight N to the minus this power: a sample's cost grows as N²."""
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.epochs, int) or self.epochs < 1:
            raise InputError(f"Training needs at least 1 epoch, not {self.epochs}.")
        if not isinstance(self.seed, int) or not 0 <= self.seed < 2**63:
            raise InputError(f"The seed is a whole number from 0 to 2^63 - 1, not {self.seed}.")
        if self.most_elements not in range(FEWEST_ELEMENTS, MOST_ELEMENTS + 1):
            raise InputError(
                f"The network trains on {FEWEST_ELEMENTS} to {MOST_ELEMENTS} elements, "
                f"not {self.most_elements}."
            )
        if not 0 <= self.small_size_bias <= 10:
            raise InputError(f"The bias to small sizes is 0 to 10, not {self.small_size_bias}.")

    def learning_rate(self, epoch: int) -> float:
        """The learning rate, by cosine annealing. Epochs count from 0."""
        return LEARNING_RATE * (1 + math.cos(math.pi * epoch / self.epochs)) / 2

    def epsilon(self, epoch: int) -> float:
        """The ε that is added to the diagonal before the loss inverts the matrix."""
        return FIRST_EPSILON + (LAST_EPSILON - FIRST_EPSILON) * epoch / max(self.epochs - 1, 1)

    def batch(self, epoch: int) -> list[tuple[int, int]]:
        """Pairs of N and bits. Each epoch has its own stream, so resuming needs no random state."""
        random = np.random.default_rng([self.seed, epoch])
        sizes = np.arange(FEWEST_ELEMENTS, self.most_elements + 1)
        weights = sizes ** -float(self.small_size_bias)
        elements = random.choice(sizes, BATCH, p=weights / weights.sum())
        bits = random.integers(FEWEST_BITS, MOST_BITS + 1, BATCH)
        return list(zip(elements.tolist(), bits.tolist(), strict=True))


SCHEDULES = {
    "quick": TrainingSettings(epochs=300, most_elements=32, small_size_bias=1.0),
    "short": TrainingSettings(epochs=3_000, small_size_bias=1.75),
    "paper": TrainingSettings(),
}
