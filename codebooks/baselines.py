"""The methods that others have published, kept as real choices so that they can be compared."""


import numpy as np

from allon.codebooks.codebook import Codebook



def fourier(elements: int, phase_states: int, padded: bool = False) -> Codebook:
    """The Fourier matrix rounded to the phase states; `padded` takes the next power of two."""
    order = 1 << (elements - 1).bit_length() if padded else elements
    turns = np.outer(np.arange(order), np.arange(elements)) % order
    # Whole numbers, so that ties round the same way on every machine.
    codes = (2 * turns * phase_states + order) // (2 * order) % phase_states
    return Codebook(codes, phase_states, "fourier", f"Fourier matrix of order {order}, rounded")
