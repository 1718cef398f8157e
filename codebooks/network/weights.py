"""The weights file: plain arrays and a JSON header in an .npz archive, so loading runs no code.

The file of an unfinished run also holds the optimiser's moments, which makes it the checkpoint.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from allon.codebooks.network.training_settings import TrainingSettings
from allon.common.arrays import Floats
from allon.common.errors import InputError
from allon.common.storage import write_file

FORMAT = "allon-network"
VERSION = 1
SHIPPED = Path(__file__).with_name("weights.npz")
FREQUENCY_SCALES = 6
LAYER_WIDTHS = (48, 256, 256, 256, 256, 1)
PARAMETER_COUNT = sum((inputs + 1) * outputs for inputs, outputs in pairwise(LAYER_WIDTHS))
RECENT_EPOCHS = 100

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Weights:
    """The network's parameters, with the state of the training that made them."""

    settings: TrainingSettings
    parameters: Singles
    """Layer after layer, each matrix (row by row) followed by its bias."""
    losses: Floats
    """One for each finished epoch: the batch's mean of log(1 + L). NaN where it was skipped."""
    moments: Singles | None = None
    """AdamW's two running means as two rows. None once training is finished."""

    @property
    def epochs_done(self) -> int:
        return len(self.losses)

    @property
    def epochs_skipped(self) -> int:
        return int(np.isnan(self.losses).sum())

    @property
    def recent_loss(self) -> float:
        """The mean loss of the last epochs: one epoch's loss mostly shows which sizes it drew."""
        recent = self.losses[~np.isnan(self.losses)][-RECENT_EPOCHS:]
        return float(recent.mean()) if recent.size else np.nan

    @property
    def finished(self) -> bool:
        return self.epochs_done == self.settings.epochs


def write_weights(weights: Weights, path: Path) -> None:
    """Replace the file in one step, so that a crash leaves the last checkpoint whole."""
    # In the file the training settings are called "recipe".
    header = {"format": FORMAT, "version": VERSION, "recipe": asdict(weights.settings)}
    no_moments = np.empty((0, PARAMETER_COUNT), np.float32)
    archive = io.BytesIO()
    np.savez(
        archive,
        header=json.dumps(header),
        parameters=weights.parameters,
        losses=weights.losses,
        moments=no_moments if weights.finished or weights.moments is None else weights.moments,
    )
    write_file(path, archive.getvalue())


def read_weights(path: Path) -> Weights:
    """Open a weights file. A foreign, damaged or newer one raises InputError with the cause."""
    try:
        with path.open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise ValueError("it is not a complete .npz archive")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                return _unpack(archive)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (InputError, *_DAMAGE) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"Cannot use {path} as network weights: {cause}.") from error


_DAMAGE = (ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def _unpack(archive: Mapping[str, NDArray[np.generic]]) -> Weights:
    has_header = "header" in archive and archive["header"].dtype.kind == "U"
    settings = _settings(json.loads(str(archive["header"])) if has_header else None)
    parameters, moments = (archive[name].astype(np.float32) for name in ("parameters", "moments"))
    losses = archive["losses"].astype(np.float64)
    if losses.ndim != 1 or len(losses) > settings.epochs:
        raise ValueError("its losses do not fit its training settings")
    moment_rows = 0 if len(losses) == settings.epochs else 2
    if parameters.shape != (PARAMETER_COUNT,) or moments.shape != (moment_rows, PARAMETER_COUNT):
        raise ValueError("its arrays do not fit the network")
    if not (np.isfinite(parameters).all() and np.isfinite(moments).all()):
        raise ValueError("it holds numbers that are not finite")
    return Weights(settings, parameters, losses, moments if moment_rows else None)


def _settings(header: object) -> TrainingSettings:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ValueError("it was not written by allon codebook train")
    if header["version"] != VERSION:
        raise ValueError(
            f"it has format version {header['version']} and this allon reads version {VERSION}. "
            "Use a newer allon"
        )
    return TrainingSettings(**header["recipe"])
