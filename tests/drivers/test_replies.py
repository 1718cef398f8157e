from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allon.drivers import replies
from allon.drivers.replies import BadReply

seeded = settings(derandomize=True, max_examples=50, deadline=None, database=None)
parts = st.floats(-100, 100).filter(lambda part: part == 0 or abs(part) > 1e-20)
traces = st.lists(st.builds(complex, parts, parts), min_size=1, max_size=4)


def pna_text(values, exponent_digits):
    pieces = (f"{part:+.11E}".partition("E") for part in np.array(values).view(float))
    return ",".join(f"{head}E{int(tail):+0{exponent_digits + 1}d}" for head, _, tail in pieces)


def passes_for_a_pna_reading(text, points):
    with suppress(BadReply):
        replies.trace(text, points)
        return replies.is_regular(text)
    return False


@seeded
@given(traces, st.sampled_from([2, 3]))
def test_a_trace_comes_back_as_it_was_written(values, digits):
    text = pna_text(values, digits)
    assert replies.is_regular(text)
    np.testing.assert_allclose(replies.trace(text, len(values)), values, rtol=1e-11)


@seeded
@given(traces, st.sampled_from([2, 3]))
def test_a_trace_that_lost_its_tail_or_its_first_digits_is_no_reading(values, digits):
    text = pna_text(values, digits)
    cuts = [text[:end] for end in range(len(text))] + [text[at:] for at in range(2, len(text))]
    assert not [cut for cut in cuts if passes_for_a_pna_reading(cut, len(values))]


@seeded
@given(traces, st.data())
def test_a_trace_that_lost_any_character_but_a_sign_is_no_reading(values, data):
    text = pna_text(values, 3)
    at = data.draw(st.sampled_from([at for at, each in enumerate(text) if each not in "+-"]))
    assert not passes_for_a_pna_reading(text[:at] + text[at + 1 :], len(values))


@seeded
@given(st.text() | st.text("0123456789+-.eE,;\"' _"))
def test_any_text_is_parsed_or_refused_as_a_bad_reply(text):
    for parse in (replies.flag, replies.quoted_list, replies.error_entry, replies.fields):
        with suppress(BadReply):
            parse(text)
    with suppress(BadReply):
        assert replies.number(text) == float(text)
    with suppress(BadReply):
        assert replies.whole_number(text) == int(text)
    with suppress(BadReply):
        assert np.isfinite(replies.trace(text, 1)).all()


@seeded
@given(st.lists(st.sampled_from(["+1", "HOLD", '-113,"a;b"', "'1;Ch1'", '0,"it\'s"']), min_size=1))
def test_semicolons_inside_quotes_do_not_split_a_reply(answers):
    assert replies.fields(";".join(answers)) == answers


@pytest.mark.parametrize(
    "text",
    [
        "345",
        "nan,0",
        "inf,0",
        "1_0,2",
        "١,2",
        "1,,2",
        "1,2,3",
        "",
        "9.91E37,0",
        "0,-9.9E37",
        "3e12,0",
        "1e999,0",
    ],
)
def test_what_is_not_a_reading(text):
    with pytest.raises(BadReply):
        replies.trace(text, 1)


@pytest.mark.parametrize(
    ("text", "code"),
    [('+0,"No error"', 0), ("0, No error", 0), ('+103,"None"', 103), ('-113,"Header;""X"""', -113)],
)
def test_error_entries_in_each_makers_form(text, code):
    assert replies.error_entry(text).code == code


@pytest.mark.parametrize("text", ['+0,"No err', "+0,", "0", "0,1", "+1.0E+000,+2.0E+000"])
def test_a_cut_error_entry_is_not_an_empty_queue(text):
    with pytest.raises(BadReply):
        replies.error_entry(text)
