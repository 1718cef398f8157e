"""What the tab calls methods and resolutions."""

METHOD_NAMES = {
    "best": "Best",
    "network": "Network",
    "fourier": "Fourier",
    "recursive": "Recursive",
    "hadamard": "Hadamard",
}


def method_name(method: str, padded: bool) -> str:
    """The method's name, with "padded" if it takes more states than elements, which lowers κ."""
    name = METHOD_NAMES.get(method, method)
    return f"{name}, padded" if padded or method == "hadamard" else name


def resolution(phase_states: int) -> str:
    bits = phase_states.bit_length() - 1
    return counted(bits, "bit") if phase_states == 1 << bits else f"{phase_states} states"


def counted(count: int, thing: str) -> str:
    """Such as "1 bit" or "6 bits"."""
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"
