"""Progress and the log, on standard error."""

import math
import sys
import time

from allon.cli.printing import note
from allon.common.units import duration_text
from allon.procedures.events import STAGE_TEXT, Notice, Progress
from allon.procedures.hardware.status import Status

_PREFIXES = {"info": "", "warning": "Warning: ", "alarm": "!!! "}


class Terminal:
    """One line that is rewritten on a terminal; a line now and then in a file."""

    def __init__(self) -> None:
        self._live, self._width, self._shown = sys.stderr.isatty(), 0, -math.inf
        self._started = time.monotonic()
        self._told: Notice | None = None

    def listen(self, news: Notice | Status) -> None:
        # Each new try of a dead link would give the same lines again.
        if isinstance(news, Notice) and (news != self._told or news.level == "alarm"):
            self._told = news
            self.clear()
            note(_PREFIXES[news.level] + news.text)

    def watch(self, progress: Progress) -> None:
        self._told = None
        last = progress.stage != "solve" and 0 < progress.total == progress.done
        if not last and time.monotonic() - self._shown < (0.1 if self._live else 5.0):
            return
        self._shown, line = time.monotonic(), STAGE_TEXT[progress.stage]
        if progress.total and progress.stage in ("solve", "design"):
            line += f": {progress.done}%"
        elif progress.sigma_deg is not None:
            line += f": {progress.done} of about {progress.total}, sigma {progress.sigma_deg:.2f}°"
        elif progress.total:
            line += f": {progress.done} of {progress.total}"
        if progress.seconds_left:
            line += f", {duration_text(progress.seconds_left)} left"
        if self._live:
            self._rewrite(line)
        else:
            note(line)

    def solving(self, share: float) -> None:
        """For a solve that is no procedure. A short one shows nothing."""
        self._show_share(Progress("solve", int(100 * share), 100))

    def designing(self, share: float) -> None:
        """For a table of beams."""
        self._show_share(Progress("design", int(100 * share), 100))

    def _show_share(self, progress: Progress) -> None:
        if time.monotonic() - self._started > 1 and progress.done < progress.total:
            self.watch(progress)
        else:
            self.clear()

    def clear(self) -> None:
        if self._width:
            self._rewrite("")

    def _rewrite(self, line: str) -> None:
        print(f"\r{line:<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(line)
