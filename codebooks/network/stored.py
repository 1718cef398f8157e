"""The network method's codebook for the paper's experiment, kept to be the same everywhere."""

from pathlib import Path

from allon.codebooks.codebook import Codebook
from allon.codebooks.library_file import load_library

PAPER_CODEBOOK = Path(__file__).with_name("paper_codebook.npz")


def paper_codebook() -> Codebook:
    """86 elements at 6 bits, from the shipped weights. docs/network.md has the command."""
    (entry,) = load_library(PAPER_CODEBOOK)
    return entry.codebook()
