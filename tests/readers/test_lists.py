import pytest
from hypothesis import given
from hypothesis import strategies as st

from allon.bench.lists import format_elements, parse_elements, read_elements, read_positions
from allon.common.errors import InputError
from support.messy import dialects, seeded


def test_ranges():
    assert parse_elements("20; 1 – 3, 7..8 2") == (1, 2, 3, 7, 8, 20)
    assert parse_elements(" ") == ()
    assert format_elements([20, 1, 2, 3, 7, 8]) == "1-3, 7, 8, 20"


@seeded
@given(st.sets(st.integers(1, 40)))
def test_a_formatted_list_reads_back(numbers):
    assert parse_elements(format_elements(numbers)) == tuple(sorted(numbers))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0-3", "count from 1"),
        ("9-3", "backwards"),
        ("1-999999999", "count from"),
        ("2.5", "not an"),
    ],
)
def test_bad_lists(text, message):
    with pytest.raises(InputError, match=message):
        parse_elements(text)


@pytest.mark.parametrize(
    "text",
    [
        "1\n2\n3\n7\n",
        "1,2,3,7",
        "1.000e+00\n2.000e+00\n3.000e+00\n7.000e+00\n",
        "[1, 2, 3, 7]",
        "Active elements\n1-3  # the top row\n7\n",
        "Unit 17\nelement\n1.0\n2.0\n3.0\n7.0\n",
        "row;Element;note\n9;1;\n9;2;new\n9;3;\n9;7;\n",
        ",element\n0,1\n1,2\n2,3\n3,7\n",
    ],
)
def test_element_files(saved, text):
    assert read_elements(saved(text)) == (1, 2, 3, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1O\n2\n", 'line 1: "1O"'),
        ("1\n2\nthree\n", 'line 3: "three"'),
        ("row,column\n1,2\n3,4\n", 'needs a column "element"'),
        ("element,active\n1,1\n2,0\n", "every row of a list counts"),
        ("element\n1\n#DIV/0!\n", "line 3"),
        ("element,note\n1,a\n,b\n", "line 3.*missing"),
        ("element\n5\n1,200\n", "one number or two"),
        ("# none\n", "no element numbers"),
    ],
)
def test_bad_element_files(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_elements(saved(text))


@seeded
@given(dialects())
def test_lists_in_any_dialect(saved, dialect):
    rows = [(2, 0.6125, -3.5), (1, -0.25, 3.5)]
    path = saved(dialect.saved(["element", "x_cm", "y_mm"], rows))
    assert read_positions(path) == ((-2.5, 3.5), (6.125, -3.5))
    assert read_elements(saved(dialect.saved(["element"], [[4], [17], [5]]))) == (4, 5, 17)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n", "with its unit"),
        ("1,2\n3,4\n", "no header"),
        ("element,x_mm,y_mm\n0,1,2\n1,3,4\n", "lacks 2"),
        ("x_mm,y_mm,z_mm\n0,1,2\n1,3,4\n", "must be flat"),
    ],
)
def test_bad_positions(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_positions(saved(text))
