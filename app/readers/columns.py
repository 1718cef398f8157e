"""A table's columns or a file's variables, and the user's own word on what each one holds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from allon.common.arrays import Ints
from allon.common.errors import InputError
from allon.common.tables import words_of
from allon.common.text import quoted
from allon.readers.column_names import TO_DBM, Meaning, meaning_of

ROLES = (
    *("re", "im", "db", "dbm", "dbw", "dbv", "dbmv", "dbuv", "mag", "mw", "w"),
    *("deg", "rad", "complex"),
    *("frequency_hz", "frequency_khz", "frequency_mhz", "frequency_ghz", "time", "state", "skip"),
)
_SYNONYMS = {"real": "re", "imag": "im", "degrees": "deg", "radians": "rad", "readings": "complex"}
_SYNONYMS |= {"magnitude": "mag", "": "skip", "-": "skip", "time_s": "time", "dbµv": "dbuv"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Column:
    label: str
    """As the file names it, for messages and for the user to pick it by."""
    name: str
    """The name by which its meaning is judged."""
    values: Callable[[], np.ndarray]
    """Gives the numbers, or refuses the first that is not valid."""
    require: Callable[[np.ndarray, str], None]
    """Given which values are good and what is wrong with the others, refuses the first of those."""
    is_complex: bool = False
    parent: str = ""
    """The structure of which it is a field."""
    role: str = ""
    """One of ROLES, if the user gave it one."""

    @property
    def meaning(self) -> Meaning:
        trace, part, number = meaning_of(self.name)
        part = "complex" if self.is_complex else part
        return Meaning(meaning_of(self.parent).trace + trace, part, number)

    def integers(self) -> Ints:
        values = self.values().real.astype(np.float64)
        whole = (values == np.round(values)) & (np.abs(values) < 2**53)
        self.require(whole, "is not a whole number")
        return values.astype(np.int64)


def describe_columns(columns: Sequence[Column]) -> str:
    """The labels, for a message."""
    labels = [quoted(column.label) for column in columns]
    return ", ".join(labels[:12]) + (", ..." if len(labels) > 12 else "")


def is_positional(text: str | None) -> bool:
    """Whether the user lists a role for every column, and does not pick columns by name."""
    return bool(text) and "=" not in str(text)


def with_roles(columns: Sequence[Column], text: str | None, source: str) -> list[Column]:
    """The columns as the user describes them, without those to skip.

    `text` is one of ROLES for each column in turn, as "frequency_hz,db,deg", or else gives roles to
    some columns by name or number, as "re=I1,im=4".
    """
    if not text:
        return list(columns)
    if is_positional(text):
        roles = dict(enumerate(map(_role, text.split(","))))
        if len(roles) != len(columns):
            raise InputError(
                f"<option --columns> names {len(roles)} columns, but {source} has {len(columns)}: "
                f'{describe_columns(columns)}. Write "skip" for one that is not needed.'
            )
    else:
        pairs = [item.partition("=") for item in re.split(r",(?=\s*[\w-]+\s*=)", text)]
        roles = {_position(columns, label, source): _role(role) for role, _, label in pairs}
        if len(roles) < len(pairs):
            raise InputError("<option --columns> gives two roles to one column.")
    given = [role.partition("_")[0] for role in roles.values() if role != "skip"]
    if twice := [role for role in given if given.count(role) > 1]:
        raise InputError(f"<option --columns> gives the role {twice[0]} to two columns.")
    named = (_renamed(each, roles[at]) if at in roles else each for at, each in enumerate(columns))
    return [each for each in named if each.role != "skip"]


def _role(text: str) -> str:
    word = re.sub(r"^(?:f|freq|frequencies)_(?=.?hz)", "frequency_", text.strip().lower())
    word = _SYNONYMS.get(word, word)
    if word not in ROLES:
        raise InputError(
            f"<option --columns>: {quoted(text.strip())} is not one of {', '.join(ROLES)}."
        )
    return word


def _position(columns: Sequence[Column], label: str, source: str) -> int:
    label = label.strip().strip('"')
    for matches in (
        lambda at, column: column.label == label,
        lambda at, column: words_of(label) in (words_of(column.label), words_of(column.name)),
        lambda at, column: label == str(at + 1),
    ):
        found = [at for at, column in enumerate(columns) if label and matches(at, column)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " or ".join(str(at + 1) for at in found)
            raise InputError(f"{source} has more than one {quoted(label)}. Write {numbers} for it.")
    raise InputError(f"{source} has no {quoted(label)}, but {describe_columns(columns)}.")


def _renamed(column: Column, role: str) -> Column:
    """A part of a reading stays with its trace, where the other part may be."""
    name = "watt" if role == "w" else role
    if role in ("db", "dbm") and TO_DBM.get(column.meaning.part):
        if role == "dbm":
            raise InputError(
                f"<option --columns> gives dbm for {quoted(column.name)}, which names another "
                "unit. Give db to keep that unit."
            )
        return replace(column, role=role)
    if meaning_of(name).part:
        trace = meaning_of(column.name).trace
        if role == "mag":  # "power mag" would mean a linear power
            trace = tuple(word for word in trace if word not in ("power", "pwr"))
        name = " ".join((*trace, name))
    return replace(column, name=name, role=role, is_complex=role == "complex")
