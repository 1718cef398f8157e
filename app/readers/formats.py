"""Tells the format of a file of readings by its content, since exports are often misnamed."""

from pathlib import Path

from allon.common.cells import is_workbook, parse_sheet, split_text
from allon.common.errors import InputError
from allon.common.text import decode_text, read_bytes
from allon.readers.citi import citi_points, is_citi
from allon.readers.points import Points, Selection
from allon.readers.table_points import table_points
from allon.readers.touchstone import has_touchstone_suffix, touchstone_in, touchstone_points
from allon.readers.variables import holds_variables, parse_variables
from allon.readers.workspace import workspace_points


def read_points(path: Path, selection: Selection) -> Points:
    """The selected values of one file, in its own order."""
    content, source = read_bytes(path), str(path)
    if holds_variables(path, content) and not has_touchstone_suffix(path):
        return workspace_points(parse_variables(content, source), selection, source)
    text = "" if is_workbook(content) else decode_text(content, source)
    if is_citi(text) or has_touchstone_suffix(path):
        if selection.columns or selection.variable:
            raise InputError(
                f"{path} names its own traces, so <option --columns> and <option --variable> do "
                "not apply. Choose one with <option --parameter>."
            )
        if is_citi(text):
            return citi_points(text, selection, source)
        return touchstone_points(text, selection, path)
    sheet = split_text(text, source) if text else parse_sheet(content, source)
    if not selection.columns and (converted := touchstone_in(sheet)):
        return touchstone_points(converted, selection, path)
    return table_points(sheet, selection, source)
