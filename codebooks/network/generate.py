"""The method `network`: the trained network's phases, then restarts and refinement."""

import math
from pathlib import Path

import numpy as np

from allon.codebooks.codebook import Codebook
from allon.codebooks.library_file import load_library
from allon.codebooks.limits import check_size
from allon.codebooks.network.refine import ITERATIONS, RESTARTS, Refinement, refine
from allon.codebooks.network.weights import SHIPPED, read_weights
from allon.common.arrays import Floats
from allon.common.errors import InputError

MOST_ELEMENTS = 1024  # refinement costs N³: minutes at this size
PAPER_CODEBOOK = Path(__file__).with_name("paper_codebook.npz")


def generate(
    elements: int,
    phase_states: int,
    *,
    seed: int = 0,
    restarts: int = RESTARTS,
    threshold: float | None = None,
    iterations: int | None = None,
    weights: Path | None = None,
) -> Codebook:
    """A codebook with M = N states for `elements` shifters of `phase_states` states each.

    `seed`, `restarts`, `threshold` and `iterations` are as in `Refinement`. `weights` is a file
    from `allon codebook train`; without it the shipped weights give the start.
    """
    limit = ITERATIONS if iterations is None else iterations
    settings = Refinement(restarts, threshold, limit, seed)
    return refine(network_phases(elements, phase_states, weights), phase_states, settings)


def network_phases(elements: int, phase_states: int, weights: Path | None = None) -> Floats:
    """The network's own output, in radians, before any refinement."""
    check_network_size(elements, phase_states)
    from allon.codebooks.network.inference import evaluate  # loads scipy

    parameters = read_weights(weights or SHIPPED).parameters
    with np.errstate(all="ignore"):
        phases = evaluate(parameters, elements, math.log2(phase_states))
    if not np.isfinite(phases).all():
        raise InputError(f"The weights in {weights} give phases that are not finite.")
    return phases


def check_network_size(elements: int, phase_states: int) -> None:
    """Raise InputError for a size that the network method does not take."""
    if not 1 <= elements <= MOST_ELEMENTS:
        raise InputError(
            f"The network method takes 1 to {MOST_ELEMENTS:,} elements, not {elements:,}. "
            "The method best goes further."
        )
    check_size(elements, phase_states)


def paper_codebook() -> Codebook:
    """86 elements at 6 bits, stored to be the same everywhere. docs/methods.md has the command."""
    (entry,) = load_library(PAPER_CODEBOOK)
    return entry.codebook()
