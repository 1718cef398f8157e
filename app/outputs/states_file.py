"""Writing a plan's states or a codebook: one row a state, one column an element."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from allon.bench.lists import format_elements
from allon.calibration.planning.plan import Plan
from allon.codebooks.codebook import Codebook
from allon.common.arrays import Ints
from allon.common.spreadsheet import comment_lines, csv_lines, suffix_of
from allon.common.storage import write_file
from allon.outputs.mat_file import write_mat
from allon.readers.states import FORMAT_VERSION
from allon.record.storage.overwriting import check_output

SUFFIXES = (".csv", ".npy", ".mat")


def write_codebook(codebook: Codebook, path: Path, *, comments: bool = True) -> list[str]:
    """Write the codes in the format that the suffix names, and return notes for the user.

    Without `comments`, a CSV file holds nothing but the codes.
    """
    kappa = round(codebook.condition_number, 6)
    facts = {"method": codebook.method, "origin": codebook.origin, "condition_number": kappa}
    return _write(codebook.codes, codebook.phase_states, facts, Path(path), None, comments)


def write_states(
    plan: Plan, path: Path, elements: Sequence[int] | None = None, *, comments: bool = True
) -> list[str]:
    """As `write_codebook`, for a plan. `elements` are the numbers of the columns' elements."""
    facts: dict[str, object] = {"mode": plan.mode, "method": plan.method, "seed": plan.seed}
    return _write(plan.codes, plan.phase_states, facts, Path(path), elements, comments)


def _write(
    codes: Ints,
    phase_states: int,
    facts: Mapping[str, object],
    path: Path,
    elements: Sequence[int] | None,
    comments: bool,
) -> list[str]:
    suffix = suffix_of(path, SUFFIXES)
    check_output(path)
    about = {
        "layout": "one row a state and one column an element",
        "unit": "codes",
        "phase_states": phase_states,
        "meaning": f"code c sets a phase of c * {360 / phase_states:.10g} degrees",
        **facts,
        "format_version": FORMAT_VERSION,
    }
    if suffix == ".csv":
        about |= {"element_numbers": format_elements(elements)} if elements else {}
        write_file(path, comment_lines(about if comments else {}) + csv_lines(codes.tolist()))
        return [_csvread_warning(path, len(about))] if comments else []
    if suffix == ".mat":
        # MATLAB rounds every step of a calculation that holds an integer type.
        doubles = {key: float(value) for key, value in about.items() if isinstance(value, int)}
        numbers = {"element_numbers": np.array(elements, dtype=float)} if elements else {}
        write_mat(path, {"codes": codes.astype(float), **about, **doubles, **numbers})
    else:
        content = io.BytesIO()
        np.save(content, codes, allow_pickle=False)
        write_file(path, content.getvalue())
    return []


def _csvread_warning(path: Path, comments: int) -> str:
    return (
        f"{path.name} begins with {comments} comment lines, which Octave's csvread and dlmread "
        "turn into all-zero states. For Octave or MATLAB, write it without them (--no-comments), "
        "or as .mat."
    )
