"""From the operator's choices to a plan, and how long it will take."""

from pathlib import Path

from allon.calibration.planning.plan import (
    SCHEMES,
    Plan,
    check_power_suffices,
    make_plan,
    scheme_plan,
)
from allon.codebooks.codebook import Codebook
from allon.codebooks.methods import check_codebook, get_codebook
from allon.common.errors import InputError


def choose_plan(
    elements: int,
    phase_states: int,
    *,
    mode: str = "standard",
    states: int | None = None,
    method: str = "best",
    codebook: Codebook | None = None,
    padded: bool = False,
    library: Path | None = None,
    seed: int = 0,
    power_only: bool = False,
) -> tuple[Plan, list[str]]:
    """The plan for an array, and any warnings about its codebook.

    Args:
        elements: The number of active elements.
        phase_states: The shifters' number of equal steps: 64 for 6 bits.
        mode: "minimal", "standard" or "precise".
        states: A number of states, in place of the mode's.
        method: How the codebook is made; or a classic scheme, "on-off" or "rev".
        codebook: One to use in place of the method's.
        padded: Whether the codebook may have more rows than elements.
        library: A file of codebooks to look in.
        seed: Of the scrambling. The same seed gives the same states.
        power_only: Whether the receiver reads no phase, which takes more states.
    """
    if seed < 0:
        raise InputError(f"The seed is {seed}: it must be 0 or more.")
    if codebook is None and method in SCHEMES:
        if states is not None:
            raise InputError(f"The {method} scheme has a fixed number of states.")
        if power_only:
            check_power_suffices(elements, phase_states, method)
        return scheme_plan(method, elements, phase_states), []
    codebook = codebook or get_codebook(
        elements, phase_states, method, padded=padded, library=library
    )
    if (codebook.elements, codebook.phase_states) != (elements, phase_states):
        raise InputError(
            f"The codebook is for {codebook.elements} elements and {codebook.phase_states} phase "
            f"states, but the array has {elements} active elements and {phase_states} states."
        )
    warnings = check_codebook(codebook)
    return make_plan(codebook, mode, states, seed, power_only), warnings
