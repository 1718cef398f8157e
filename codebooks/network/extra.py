"""PyTorch is an optional extra. These checks find it without loading it."""

import importlib.util

from allon.common.errors import InputError

HOW_TO_ADD_TORCH = (
    'The network method needs PyTorch, which is not installed. Run pip install ".[network]" in '
    'the allon checkout, or pip install "<wheel file>[network]", then start allon again. '
    "The other methods work without it."
)


def torch_installed() -> bool:
    return importlib.util.find_spec("torch") is not None


def require_torch() -> None:
    if not torch_installed():
        raise InputError(HOW_TO_ADD_TORCH)
