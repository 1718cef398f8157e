"""Training as a generator that yields after each epoch and keeps its file up to date.

It needs PyTorch, an optional extra. Generating from trained weights does not.
"""

import importlib.util
import time
from collections.abc import Generator
from pathlib import Path

from allon.codebooks.network.training_settings import TrainingSettings
from allon.codebooks.network.weights import Weights, read_weights, write_weights
from allon.common.errors import InputError

CHECKPOINT_INTERVAL_S = 10.0
HOW_TO_ADD_TORCH = (
    "Training needs PyTorch, which is not installed. Run python start.py network in the allon "
    'checkout, or pip install "<wheel file>[network]", then start allon again. '
    "Every method generates without it."
)


def start_training(settings: TrainingSettings, path: Path) -> None:
    """Write the untrained weights, so that a bad path is found before any time is spent."""
    load_torch()
    from allon.codebooks.network.trainer import first_weights

    write_weights(first_weights(settings), path)


def training_device() -> str:
    """Apple's GPUs are left out: they have no double precision."""
    load_torch()
    import torch

    return "cuda" if torch.cuda.is_available() else "cpu"


def train(path: Path) -> Generator[Weights, None, None]:
    """Run the epochs that the file still lacks. However it ends, the last whole epoch is saved."""
    weights = read_weights(path)
    if weights.finished:
        return
    device = training_device()
    from allon.codebooks.network.trainer import Trainer

    trainer = Trainer(weights, device)
    saved_at = time.monotonic()
    try:
        while not weights.finished:
            weights = trainer.run_epoch()
            if time.monotonic() - saved_at > CHECKPOINT_INTERVAL_S:
                write_weights(weights, path)
                saved_at = time.monotonic()
            yield weights
    finally:
        write_weights(weights, path)


def torch_installed() -> bool:
    return importlib.util.find_spec("torch") is not None


def load_torch() -> None:
    if not torch_installed():
        raise InputError(HOW_TO_ADD_TORCH)
    try:
        importlib.import_module("torch")
    except (ImportError, OSError) as error:  # on Windows, a DLL that is missing
        raise InputError(f"PyTorch is installed but does not load: {error}") from error
