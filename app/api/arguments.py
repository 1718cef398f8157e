"""The kinds of argument that several public calls take."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from allon.procedures.events import Progress
from allon.record.run import Run, open_run

Watch: TypeAlias = Callable[[Progress], None] | None
Stored: TypeAlias = Run | str | Path


def latest_record(run: Stored) -> Run:
    """A Run is a snapshot: its folder may have gained a test since."""
    return run.reopened() if isinstance(run, Run) else open_run(run)
