import codecs

import pytest

from allon.common.errors import InputError
from allon.common.text import read_text, read_toml

TEXT = "# 26 GHz, 5° steps\nrows = 16\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_any_encoding_and_line_end_gives_the_same_text(saved, encoding, line_end):
    path = saved(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT
    assert read_toml(path) == {"rows": 16}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (codecs.BOM_UTF16_LE + b"a\0b", "breaks off"),
        (rb"{\rtf1\ansi rows = 16}", "rich text"),
    ],
)
def test_what_is_not_text_is_named(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(content))


def test_a_missing_file_a_folder_and_a_huge_file_are_named(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "none.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(101_000_000)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_text(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("pitch_x_mm = 6,125", "decimal point"),
        ("driver = “text”", "straight quotes"),
        (r'active = "C:\Users\lab\list.csv"', "single quotes"),
        ("power_dbm = −10", "minus sign"),
        ("power_dbm = 10 dBm", "unit"),
        ("settle_s = .5", "digit on each side"),
        ("amplitude = True", "small letters"),
        ("driver = text", "in quotes"),
        ("rows = 4", "twice"),
    ],
)
def test_toml_errors_name_the_line_and_the_fix(saved, line, hint):
    with pytest.raises(InputError, match=f"line 2: .*{hint}"):
        read_toml(saved(f"rows = 16\n{line}\ncolumns = 16\n"))


def test_a_line_in_a_code_page_does_not_spoil_the_others(saved):
    assert read_text(saved("5°\n".encode() + "é\n".encode("cp1252"))) == "5°\né\n"


def test_endless_nesting_is_refused(saved):
    with pytest.raises(InputError, match="nested"):
        read_toml(saved("a = " + "[" * 5000))
