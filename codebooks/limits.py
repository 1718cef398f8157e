"""The methods and sizes for which a codebook can be made. Light enough for a parser to import."""

from allon.common.errors import InputError

METHODS = ("best", "network", "fourier", "recursive", "hadamard")
PADDABLE = ("fourier", "recursive")
MAX_ELEMENTS = 4096
MAX_BITS = 16
MAX_PHASE_STATES: int = 2**MAX_BITS


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")


def check_size(elements: int, phase_states: int) -> None:
    if not 1 <= elements <= MAX_ELEMENTS:
        raise InputError(f"A codebook can have 1 to {MAX_ELEMENTS:,} elements, not {elements:,}.")
    if not 2 <= phase_states <= MAX_PHASE_STATES or phase_states % 2:
        raise InputError(
            f"A codebook needs an even number of phase states from 2 to {MAX_PHASE_STATES:,}, "
            f"not {phase_states:,}."
        )


def phase_states_of(bits: int) -> int:
    """The number of states of a shifter with this many bits."""
    if not 1 <= bits <= MAX_BITS:
        raise InputError(f"A phase shifter can have 1 to {MAX_BITS} bits, not {bits}.")
    return 1 << bits


def check_seed(seed: int) -> None:
    if seed < 0:
        raise InputError(f"A seed is a whole number from 0 up, not {seed}.")
