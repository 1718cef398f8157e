"""The pieces of work that a window hands to a job."""

from pathlib import Path

from allon.codebooks.jobs_worker import Progress, Steps
from allon.codebooks.methods import get_codebook


def make_codebook(
    elements: int,
    phase_states: int,
    method: str = "best",
    *,
    padded: bool = False,
    library: Path | None = None,
) -> Steps:
    """One report, whose value is the Codebook with its κ already worked out."""
    codebook = get_codebook(elements, phase_states, method, padded=padded, library=library)
    yield Progress(1.0, f"N = {elements}: κ = {codebook.condition_number:.3f}", codebook)
