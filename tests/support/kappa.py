import numpy as np


def recomputed(codebook):
    """κ from the codes alone, sharing nothing with the code under test."""
    return np.linalg.cond(np.exp(2j * np.pi * codebook.codes / codebook.phase_states))
