"""Bench files to start from, for common sets of instruments."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from allon.common.errors import InputError

_FOLDER = Path(__file__).parent / "ready"
_FIRST = "keysight-pna"


@dataclass(frozen=True)
class ReadyBench:
    """Its file begins with two comment lines: the title and the description."""

    name: str
    text: str

    @property
    def title(self) -> str:
        return self.text.splitlines()[0].removeprefix("# ")

    @property
    def description(self) -> str:
        return self.text.splitlines()[1].removeprefix("# ")

    @property
    def table(self) -> dict[str, Any]:
        """As `Bench.from_table` takes it. An address that only the lab knows is empty."""
        table = tomllib.loads(self.text)
        del table["format_version"]
        return table


def ready_benches() -> list[ReadyBench]:
    """All that come with allon, the most common first."""
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.stem != _FIRST, path.stem))
    return [ReadyBench(path.stem, path.read_text(encoding="utf-8")) for path in paths]


def ready_bench(name: str) -> ReadyBench:
    every = {each.name: each for each in ready_benches()}
    if name.lower() not in every:
        raise InputError(f'There is no ready bench "{name}". There are {", ".join(every)}.')
    return every[name.lower()]
