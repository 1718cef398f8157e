"""The pieces of work that a window hands to a job."""

import itertools
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from allon.codebooks.build import BuildPlan, build_library
from allon.codebooks.catalogue import Catalogue
from allon.codebooks.codebook import Codebook
from allon.codebooks.jobs_worker import JobProgress, Steps
from allon.codebooks.library import LibraryEntry
from allon.codebooks.library_file import load_library, save_library, shipped_library
from allon.codebooks.methods import baseline, get_codebook
from allon.codebooks.network.generate import generate
from allon.codebooks.network.refine import Refinement
from allon.codebooks.network.training import start_training, train, training_device
from allon.codebooks.network.training_settings import TrainingSettings
from allon.codebooks.network.weights import read_weights

_TRAINING_REPORT_INTERVAL_S = 0.25


@dataclass(frozen=True)
class GenerationRequest:
    """Codebooks to generate: every combination of a method, a size and a resolution."""

    methods: Sequence[str]
    sizes: Sequence[int]
    phase_states: Sequence[int]
    padded: bool = False
    refinement: Refinement = field(default_factory=Refinement)
    weights: Path | None = None


def make_codebook(elements: int, phase_states: int, method: str) -> Steps:
    """One report, whose value is the Codebook with its κ already worked out."""
    codebook = get_codebook(elements, phase_states, method)
    yield JobProgress(1.0, f"N = {elements}: κ = {codebook.condition_number:.3f}", codebook)


def generate_entries(request: GenerationRequest) -> Steps:
    """Each value is a list of new library entries."""
    catalogue = Catalogue(shipped_library())
    wanted = list(itertools.product(request.sizes, request.phase_states, request.methods))
    costs = list(itertools.accumulate(_cost(elements, method) for elements, _, method in wanted))
    for count, (which, cost) in enumerate(zip(wanted, costs, strict=True), start=1):
        entry = LibraryEntry.of(_generate(request, catalogue, *which), request.padded)
        text = f"{count:,} of {len(wanted):,}: N = {entry.elements}"
        yield JobProgress(cost / costs[-1], text, [entry])


def _generate(
    request: GenerationRequest, catalogue: Catalogue, elements: int, phase_states: int, method: str
) -> Codebook:
    if method == "network":
        settings = asdict(request.refinement)
        return generate(elements, phase_states, weights=request.weights, **settings)
    if method == "best":
        return get_codebook(elements, phase_states)
    return baseline(elements, phase_states, method, request.padded, catalogue)


def _cost(elements: int, method: str) -> float:
    """Rough relative time. Counting codebooks alone would make large sizes look quick."""
    return (200 if method == "network" else 1) * (1 + (elements / 70) ** 3)


def search_entries(plan: BuildPlan, known: Path | None) -> Steps:
    """The library build, on a copy of the library `known`. Each value lists the entries gained."""
    with tempfile.TemporaryDirectory(prefix="allon-") as folder:
        path = Path(folder) / "library.npz"
        if known is not None:
            save_library(load_library(known), path)
        with closing(build_library(path, plan)) as steps:
            for step in steps:
                yield JobProgress(step.fraction, "Searching", list(step.gained))


def train_network(path: Path, settings: TrainingSettings | None) -> Steps:
    """Without settings, resume. Each value is the Weights so far, less their large arrays."""
    if settings is not None:
        start_training(settings, path)
    device = "GPU" if training_device() == "cuda" else "CPU"
    reported = 0.0
    with closing(train(path)) as epochs:
        for weights in itertools.chain([read_weights(path)], epochs):
            if weights.finished or time.monotonic() > reported + _TRAINING_REPORT_INTERVAL_S:
                reported = time.monotonic()
                done, total = weights.epochs_done, weights.settings.epochs
                light = replace(weights, parameters=weights.parameters[:0], moments=None)
                text = f"Epoch {done:,} of {total:,} on the {device}"
                yield JobProgress(done / total, text, light)
