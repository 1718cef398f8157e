"""Instruments that speak SCPI: command paths, joined replies, status, errors and trace formats."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar, NoReturn

from allon.common.arrays import Floats
from allon.sim_profiles.scene import Scene
from allon.sim_profiles.twins.syntax import (
    ERROR_TEXTS,
    Call,
    CommandError,
    Number,
    choice,
    header_pattern,
    split_commands,
)
from allon.sim_profiles.twins.twin import Twin

Handler = Callable[[Call], object]

_QUEUE_LENGTH = 100
_EVENT_BITS = {1: 32, 2: 16, 4: 4}
"""By the hundreds of a negative code: command, execution and query errors."""
_DEVICE_ERROR_BIT = 8
_SHORTEST_WAIT_S = 0.002
"""A shorter sweep ends at once, since sleeping would make it several times longer."""
_WIDTHS = {"REAL,32": "f4", "REAL,64": "f8"}


class ScpiTwin(Twin):
    INTEGER_FORMAT: ClassVar[str] = "d"
    UNKNOWN_HEADER: ClassVar[int] = -113
    KEEPS_PATH: ClassVar[bool] = True
    """After a bare semicolon, a header carries on from the one before."""

    def __init__(self, scene: Scene) -> None:
        self.errors: deque[int] = deque()
        self._events = 0
        self._signal_completion = False
        self._handlers: dict[str, Handler] = {}
        # A run sends the same few lines over and over.
        self._parsed = lru_cache(maxsize=16)(self._parse)
        self._resolved = lru_cache(maxsize=256)(self._resolve)
        super().__init__(scene)
        self._declare_common()
        self.declare()

    @abstractmethod
    def declare(self) -> None:
        """Register the instrument's own commands."""

    def power_on(self) -> None:
        self._clear_status()

    def busy_until(self) -> float:
        """When the pending operations will be complete."""
        return 0.0

    def on(self, form: str, handler: Handler) -> None:
        """A command with parameters or suffixes. A query's handler returns its answer."""
        self._handlers[form] = handler

    def on_bare(self, form: str, action: Callable[[], object]) -> None:
        """A command without parameters."""

        def handler(call: Call) -> object:
            call.take(0)
            return action()

        self.on(form, handler)

    def keep(
        self, form: str, owner: Callable[[Call], object], name: str, parse: Callable[[str], object]
    ) -> None:
        """A setting that is stored as an attribute of its owner, and its query."""

        def query(call: Call) -> object:
            value = getattr(owner(call), name)
            if isinstance(parse, Number) and call.text[:1].isalpha():
                return parse(call.only)
            call.take(0)
            return value

        self.on(form, lambda call: setattr(owner(call), name, parse(call.only)))
        self.on(form + "?", query)

    def setting(self, form: str, name: str, parse: Callable[[str], object]) -> None:
        """A setting of the whole instrument."""
        self.keep(form, lambda call: self, name, parse)

    def shown(self, value: object) -> str:
        if isinstance(value, bool):
            return str(int(value))
        if isinstance(value, float):
            return self.shown_real(value)
        return format(value, self.INTEGER_FORMAT) if isinstance(value, int) else str(value)

    def shown_real(self, value: float) -> str:
        return f"{value:.12g}"

    def report(self, *codes: int) -> None:
        for code in codes:
            self._events |= _EVENT_BITS.get(-code // 100, _DEVICE_ERROR_BIT)
            if len(self.errors) < _QUEUE_LENGTH:
                self.errors.append(code)
            else:
                self.errors[-1] = -350

    def answer(self, line: str) -> str | None:
        replies = []
        for handler, call, is_query in self._parsed(line):
            try:
                answer = handler(call)
            except CommandError as rejection:
                self.report(*rejection.codes)
                continue
            if self.now == math.inf:  # it waits for a trigger that is not coming
                return None
            if is_query:
                replies.append(answer if isinstance(answer, str) else self.shown(answer))
        return ";".join(replies) if replies else None

    def _parse(self, line: str) -> list[tuple[Handler, Call, bool]]:
        commands = []
        for header, parameters in split_commands(line, self.KEEPS_PATH):
            handler, suffixes = self._resolved(header)
            commands.append((handler, Call(suffixes, parameters), header.endswith("?")))
        return commands

    def _resolve(self, header: str) -> tuple[Handler, tuple[int, ...]]:
        for form, handler in self._handlers.items():
            if match := header_pattern(form).fullmatch(header):
                return handler, tuple(int(suffix or 1) for suffix in match.groups())
        return self.reject_header, ()

    def reject_header(self, call: Call) -> NoReturn:
        raise CommandError(self.UNKNOWN_HEADER)

    def _declare_common(self) -> None:
        self.on_bare("*IDN?", lambda: self.identity)
        self.on_bare("*CLS", self._clear_status)
        self.on_bare("*OPC?", self._wait)
        self.on_bare("*WAI", self._wait)
        self.on_bare("*OPC", lambda: setattr(self, "_signal_completion", True))
        self.on_bare("*ESR?", self._take_events)
        self.on_bare("*STB?", lambda: 4 if self.errors else 0)
        self.on_bare(":SYSTem:ERRor[:NEXT]?", self._next_error)
        self.on_bare(":SYSTem:ERRor:COUNt?", lambda: len(self.errors))

    def _wait(self) -> int:
        self.now = max(self.now, self.busy_until())
        return 1

    def _clear_status(self) -> None:
        self.errors.clear()
        self._events, self._signal_completion = 0, False

    def _take_events(self) -> int:
        if self._signal_completion and self.busy_until() <= self.now:
            self._events, self._signal_completion = self._events | 1, False
        events, self._events = self._events, 0
        return events

    def _next_error(self) -> str:
        code = self.errors.popleft() if self.errors else 0
        return f'{self.shown(code)},"{ERROR_TEXTS[code]}"'


class TraceTwin(ScpiTwin):
    """An instrument that gives traces as text or as binary blocks."""

    data_format, byte_order = "ASC", "NORM"
    stale = False
    """Whether an injected error makes the current line return the trace before the last."""

    def declare(self) -> None:
        self.setting(":FORMat:BORDer", "byte_order", choice("NORMal", "SWAPped"))
        self.on(":FORMat[:DATA]", self.set_format)

    def answer(self, line: str) -> str | None:
        self.stale = self.suffers("error")
        if self.stale:
            self.report(-230)
        return super().answer(line)

    def end_of(self, sweep_s: float) -> float:
        """When a sweep that starts now will end. The chamber's clock may run fast."""
        duration_s = sweep_s / self.scene.speed
        return self.now + (duration_s if duration_s > _SHORTEST_WAIT_S else 0)

    def block(self, values: Floats) -> str:
        if self.data_format == "ASC":
            return ",".join(map(self.shown_real, values.tolist()))
        kind = (">" if self.byte_order == "NORM" else "<") + _WIDTHS[self.data_format]
        payload = values.astype(kind).tobytes().decode("latin-1")
        return f"#{len(str(len(payload)))}{len(payload)}{payload}"

    def set_format(self, call: Call) -> None:
        if not call.arguments:
            raise CommandError(-109)
        kind = choice("ASCii", "REAL")(call.arguments[0])
        width = ",".join(word.lstrip("+") for word in call.arguments[1:])
        if width not in (("", "0") if kind == "ASC" else ("32", "64")):
            raise CommandError(-224)
        self.data_format = kind if kind == "ASC" else f"{kind},{width}"
