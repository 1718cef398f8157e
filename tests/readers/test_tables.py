import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allon.common.cells import parse_number
from allon.common.errors import InputError
from allon.common.tables import read_table
from support.messy import dialects, seeded


def values_in(path):
    table = read_table(path)
    return table.complexes(range(table.width))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("-1,5E-03", -0.0015),
        ("−2", -2),
        ("1.5D+02", 150),
        ("26,000,000,000", 26e9),
        ("26.000.000.000", 26e9),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("1+2i", 1 + 2j),
        ("0.5 - 1e-3i", 0.5 - 0.001j),
        (" (1.0e+00+-2.0e+00j)", 1 - 2j),
        ("1-i", 1 - 1j),
        ("-3J", -3j),
        ("－１．５", -1.5),
        ("(0.5)", None),
        ("10²", None),
        ("1_000", None),
        ("1.2.3", None),
        ("1 2", None),
        ("i", None),
        ("", None),
    ],
)
def test_numbers(cell, value):
    assert parse_number(cell) == value


@seeded
@given(
    dialects(),
    st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 3), min_size=2, max_size=6),
    st.booleans(),
)
def test_any_dialect_gives_the_clean_files_numbers(saved, dialect, rows, named):
    path = saved(dialect.saved(["alpha", "beta", "gamma"] * named, rows))
    assert values_in(path).tolist() == [list(row) for row in rows]
    assert read_table(path).column("Beta") == (1 if named else None)


@seeded
@given(st.text('0123456789,;.\t \n"#-+eijx', max_size=60))
def test_any_text_gives_finite_numbers_or_a_message(saved, text):
    with suppress(InputError):
        assert np.isfinite(values_in(saved(text))).all()


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("sep=;\nre;im\n1;2\n3;4\n", ("re", "im")),
        ("# re,im\n1,2\n3,4\n", ("re", "im")),
        ("Date,2024-05-01\nPoints,2\nre,im\n1,2\nre,im\n3,4\nEND\n", ("re", "im")),
        ("n,x_mm\n-,mm\n1,2\n3,4\n", ("n", "x_mm")),
        ("gain,phase\n[dB],[deg]\n1,2\n3,4\n", ("gain [dB]", "phase [deg]")),
        (',,,\n,"A,1","two\nlines",\n,1,2,\n,,,\n,3,4,\n', ("A,1", "two lines")),
        ('"# saved, by Excel",\n1,2\n3,4\n', ()),
    ],
)
def test_the_table_is_found_among_other_lines(saved, text, header):
    assert values_in(saved(text)).tolist() == [[1, 2], [3, 4]]
    assert read_table(saved(text)).header == header


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4x\n", 'line 3, column "b": "4x" is not a number'),
        ("1,O,1\n1,2,3\n3,4,5\n", 'line 1, column 2: "O" is not a number'),
        ("n/a,21,28\n7,19,7\n9,8,2\n", 'line 1, column 1: "n/a"'),
        (",21,28\n7,19,7\n9,8,2\n", "line 1, column 1.*missing"),
        ("a,b\n1,2\n#N/A,#N/A\n3,4\n", 'line 3, column "a": "#N/A"'),
        ("a,b\n1,2\n3,\n5,6\n", "line 3.*missing"),
        ("a,b\n1,2\n+9.91E37,0\n", "line 3.*9.91E37.*invalid"),
        ("a,b\n1,NaN\n", "line 2.*NaN.*invalid"),
        ("1,2,3\n1,2\n1,2,3\n", "line 2 has 2 values, but other lines have 3"),
        ("a,b\n1,2\n3,4\n0,1,0,2\n", "semicolons"),
        ("a;b\n1,234;0.5\n", "thousands"),
        ('a,b\n"1,2\n3,4\n', "never closed"),
        ("just words\n", "no table of numbers"),
        ("\n\n", "is empty"),
    ],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        values_in(saved(text))


def test_a_workbook_is_read_whatever_its_name(tmp_path):
    rows = [["Unit 7"], [], [None, "re", "im"], [None, 1, "2,5"], [None, 0.1, -4]]
    path = workbook(tmp_path / "misnamed.csv", notes=[["words only"]], data=rows)
    assert values_in(path).tolist() == [[1, 2.5], [0.1, -4]]


def test_two_sheets_of_numbers_are_ambiguous(tmp_path):
    with pytest.raises(InputError, match=r'several sheets: "cold", "hot"'):
        read_table(workbook(tmp_path / "book.xlsx", cold=[[1, 2]], hot=[[3, 4]]))


def test_a_zip_bomb_and_endless_rows_are_refused(tmp_path, saved):
    with (
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bomb,
        bomb.open("xl/sharedStrings.xml", "w") as entry,
    ):
        entry.writelines([bytes(1_000_000)] * 101)
    with pytest.raises(InputError, match="unpacks to more"):
        read_table(tmp_path / "bomb.xlsx")
    with pytest.raises(InputError, match="16,384 columns"):
        read_table(saved("1," * 20_000))
    with pytest.raises(InputError, match="2,000,000 rows"):
        read_table(saved("1\n" * 2_000_001))


@pytest.mark.parametrize("separator", [",", " "])
def test_the_limit_counts_values_and_not_separators(saved, monkeypatch, separator):
    monkeypatch.setattr("allon.common.cells.MAX_CELLS", 200)
    line = f"{separator} ".join("7" * 11) + separator + "\n"
    assert values_in(saved(line * 18)).size == 198
    with pytest.raises(InputError, match="200 values"):
        read_table(saved(line.replace(separator + "\n", "\n") * 19))


def test_running_out_of_memory_is_a_message(saved, monkeypatch):
    monkeypatch.setattr("allon.common.cells._rows", lambda *_: [None] * 2**60)
    with pytest.raises(InputError, match="not enough memory"):
        read_table(saved("1,2\n"))
