import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.library_file import load_library, save_library
from allon.codebooks.methods import get_codebook
from allon.common.errors import InputError
from support.kappa import recomputed

SAMPLE = Path(__file__).parents[1] / "samples" / "library-1.npz"


def entry(elements, phase_states, method, padded=False):
    return LibraryEntry.of(get_codebook(elements, phase_states, method, padded=padded), padded)


def rewritten(path, **changes):
    with np.load(SAMPLE) as arrays:
        np.savez(path, **{name: changes.get(name, np.copy)(arrays[name]) for name in arrays})
    return path


def test_a_library_of_format_1_opens():
    library = load_library(SAMPLE)
    assert {(e.method, e.padded) for e in library} == {("best", False), ("recursive", True)}
    assert library.find(7, 16, "recursive", padded=True).states == 8
    for held in library:
        assert recomputed(held.codebook()) == pytest.approx(held.condition_number)


def test_any_method_survives_saving(tmp_path):
    singular = replace(entry(3, 2, "fourier"), condition_number=np.inf)
    entries = [entry(7, 1024, "fourier", padded=True), entry(8, 4, "recursive", True), singular]
    library = Library([*entries, *load_library(sizes=[81, 86])])
    save_library(library, tmp_path / "mixed.npz")
    loaded = load_library(tmp_path / "mixed.npz")
    assert list(loaded) == list(library)
    expected = get_codebook(7, 1024, "fourier", padded=True).codes
    assert np.array_equal(loaded.find(7, 1024).codebook().codes, expected)


def test_an_empty_library_survives_saving(tmp_path):
    save_library(Library(), tmp_path / "empty.npz")
    assert len(load_library(tmp_path / "empty.npz", [3])) == 0


def test_merging_keeps_the_better_and_changes_neither_library():
    good, poor = entry(7, 16, "best"), replace(entry(7, 16, "fourier"), method="best")
    first, second = Library([good]), Library([poor])
    assert list(first.merged(second)) == list(second.merged(first)) == [good]
    assert list(second) == [poor]


def test_best_prefers_its_own_entry_then_the_lowest_condition_number():
    others = Library([entry(7, 16, "fourier"), entry(7, 16, "hadamard")])
    assert others.find(7, 16).method == "hadamard"
    assert others.merged([entry(7, 16, "best")]).find(7, 16).method == "best"
    assert others.find(7, 32) is None
    assert others.find(7, 16, "fourier", padded=True) is None


def test_foreign_files_are_refused_with_the_cause(tmp_path):
    (tmp_path / "text.npz").write_text("1,2,3")
    np.savez(tmp_path / "arrays.npz", x=np.arange(3))
    np.savez(tmp_path / "objects.npz", header=np.array([{}], dtype=object))
    for name in ("text", "arrays", "objects"):
        with pytest.raises(InputError, match="is not a codebook library"):
            load_library(tmp_path / f"{name}.npz")
    for path in (tmp_path / "absent.npz", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            load_library(path)


def test_a_newer_format_is_refused(tmp_path):
    def newer(header):
        text = json.dumps(json.loads(header.tobytes()) | {"version": 2})
        return np.frombuffer(text.encode(), np.uint8)

    with pytest.raises(InputError, match=r"version 2.*Update allon"):
        load_library(rewritten(tmp_path / "newer.npz", header=newer))


def test_damage_anywhere_is_refused_or_changes_nothing(tmp_path):
    content, path, refusals = SAMPLE.read_bytes(), tmp_path / "damaged.npz", 0
    places = range(0, len(content), 7)
    for place in places:
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x14]) + content[place + 1 :])
        try:
            assert list(load_library(path)) == list(load_library(SAMPLE))
        except InputError:
            refusals += 1
    assert refusals > 0.7 * len(places)
    path.write_bytes(content[:-100])
    with pytest.raises(InputError, match="cut short"):
        load_library(path)


@pytest.mark.parametrize(
    "change",
    [
        {"entries": lambda table: table + 1},
        {"entries": lambda table: table[:, :4]},
        {"condition_numbers": lambda kappas: kappas * np.nan},
        {"codes": lambda codes: codes[:-5]},
        {"codes": lambda codes: codes[::-1]},
    ],
)
def test_contradictory_content_is_refused(tmp_path, change):
    with pytest.raises(InputError, match="damaged"):
        [held.codebook() for held in load_library(rewritten(tmp_path / "bad.npz", **change))]


def test_a_codebook_never_takes_its_condition_number_on_trust(tmp_path):
    path = rewritten(tmp_path / "boast.npz", condition_numbers=np.ones_like)
    codebook = get_codebook(7, 16, library=path)
    assert codebook.condition_number == pytest.approx(recomputed(codebook))
    assert codebook.condition_number > 1.01
