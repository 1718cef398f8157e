"""Training needs PyTorch, an optional extra. Generating from trained weights does not."""

import importlib.util

from allon.common.errors import InputError

HOW_TO_ADD_TORCH = (
    "Training needs PyTorch, which is not installed. Run python start.py network in the allon "
    'checkout, or pip install "<wheel file>[network]", then start allon again. '
    "Every method generates without it."
)


def torch_installed() -> bool:
    return importlib.util.find_spec("torch") is not None


def load_torch() -> None:
    if not torch_installed():
        raise InputError(HOW_TO_ADD_TORCH)
    try:
        importlib.import_module("torch")
    except (ImportError, OSError) as error:  # on Windows, a DLL that is missing
        raise InputError(f"PyTorch is installed but does not load: {error}") from error
