"""What the tab calls methods and resolutions."""

METHOD_NAMES = {
    "best": "Best",
    "network": "Network",
    "fourier": "Fourier",
    "recursive": "Recursive",
    "hadamard": "Hadamard",
}


def method_name(method: str, padded: bool) -> str:
    """It says where a codebook takes more states than elements, which flatters its κ."""
    return METHOD_NAMES.get(method, method) + ", padded" * (padded or method == "hadamard")


def resolution(phase_states: int) -> str:
    bits = phase_states.bit_length() - 1
    return counted(bits, "bit") if phase_states == 1 << bits else f"{phase_states} states"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
