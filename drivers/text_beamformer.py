"""A beamformer that takes lines of text: ours by default, or those of the bench's templates."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from allon.bench.bench import Bench
from allon.bench.driver_options import LINE_ENDS, filled
from allon.common.errors import InstrumentError, LinkError
from allon.common.settings import SettingError
from allon.drivers import replies
from allon.drivers.link import Link, NoReply, Wiring
from allon.drivers.protocols import ChannelState, check_state
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.scpi import read_fields

_KEYS = "beamformer.commands."


class _Query(NamedTuple):
    text: str
    check: Callable[[str], None]


class _List(NamedTuple):
    values: Sequence[int]
    text: str


class TextBeamformer:
    """Each state is written, latched and read back in one exchange where the dialect allows."""

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        _check_bench(bench)
        settings = bench.beamformer
        self._array, self._commands = bench.array, settings.commands
        line_end, baud_rate = LINE_ENDS[self._commands.line_end], self._commands.baud_rate
        self._link = Link.to("beamformer", settings, wiring, line_end=line_end, baud_rate=baud_rate)
        codes = range(max(self._array.levels, self._array.attenuator_steps + 1))
        self._words = {code: str(code) for code in codes}  # quicker than str(), and True gives "1"
        self._active: dict[str, _List] = {}
        """The lists that the hardware is known to hold."""

    def connect(self) -> str:
        self._active = {}
        self._link.open()
        if self._commands.identity_query:
            return self._link.identify(self._commands.identity_query)
        if self._commands.done_query:
            self._link.identify(self._commands.done_query)
        return "Text beamformer without an identity query"

    def ping(self) -> None:
        """One query that sets nothing, if the dialect has one. Raises LinkError."""
        if query := self._commands.identity_query or self._commands.done_query:
            self._link.ping(query)

    def close(self) -> None:
        self._link.close()

    def apply(self, state: ChannelState) -> None:
        check_state(state, self._array)
        lists = self._lists(state)
        known, self._active = self._active, {}
        commands, read_backs, active = [] if known else [self._commands.clear], [], {}
        for key, values in lists.items():
            if key != "phase" and key in known and known[key].values == values:
                active[key] = known[key]
            else:
                active[key] = _List(values, ",".join(map(self._words.__getitem__, values)))
                commands += _spelled(getattr(self._commands, key), active[key].text)
            # Lists that were not sent too: a controller can restart without dropping the link.
            check = partial(_check_read_back, key, active[key].text)
            read_backs.append(_Query(getattr(self._commands, f"{key}_query"), check))
        done = _Query(self._commands.done_query, replies.complete)
        errors = _Query(self._commands.error_query, _check_no_error)
        self._send(
            [command for command in (*commands, self._commands.latch) if command],
            [query for query in (done, *read_backs, errors) if query.text],
            first=not known,
        )
        self._active = active

    def _lists(self, state: ChannelState) -> dict[str, Sequence[int]]:
        lists: dict[str, Sequence[int]] = {"phase": tuple(state.phase_codes)}
        if self._array.attenuator_steps:
            lists["attenuation"] = tuple(state.attenuator_codes)
        if self._commands.enable:
            lists["enable"] = tuple(state.enabled)
        elif not all(state.enabled):
            raise InstrumentError(
                f"{self._link} cannot turn a channel off: {_KEYS}enable is empty."
            )
        return lists

    def _send(self, commands: list[str], queries: list[_Query], first: bool) -> None:
        send = self._send_joined if self._commands.separator else self._send_singly
        try:
            with self._link.exchange():
                answers = send(commands, [query.text for query in queries])
                # From the end, because the error queue says best what went wrong.
                for query, answer in zip(queries[::-1], answers[::-1], strict=False):
                    query.check(answer)
                if len(answers) != len(queries):
                    raise BadReply(f"{len(answers)} replies instead of {len(queries)}")
        except NoReply as silence:
            if not first:
                raise
            hint = f"If it lacks a command, change or empty that under <key [{_KEYS[:-1]}]>."
            raise LinkError(silence.cause, advice=hint, plain=silence.plain) from None

    def _send_joined(self, commands: list[str], queries: list[str]) -> list[str]:
        self._link.write(self._commands.separator.join([*commands, *queries]))
        return read_fields(self._link, len(queries)) if queries else []

    def _send_singly(self, commands: list[str], queries: list[str]) -> list[str]:
        expected = self._commands.acknowledgement
        for command in commands:
            self._link.write(command)
            if expected and (reply := self._link.read()) != expected:
                raise BadReply(f"{excerpt(reply)} instead of {excerpt(expected)}")
        return [self._link.ask(query) for query in queries]


def _check_bench(bench: Bench) -> None:
    array, commands = bench.array, bench.beamformer.commands
    if not bench.beamformer.address:
        raise SettingError("beamformer.address", None, "a VISA address for the text driver")
    if array.attenuator_steps and not commands.attenuation:
        raise SettingError(f"{_KEYS}attenuation", "", "a command, as the array has attenuators")
    if len(array.elements) < array.size and not commands.enable:
        raise SettingError(f"{_KEYS}enable", "", "a command, as some elements must be off")


def _spelled(template: str, listed: str) -> list[str]:
    if "{values}" in template:
        return [template.replace("{values}", listed)]
    return [
        filled(template, {"index": index, "channel": index + 1, "value": value})
        for index, value in enumerate(listed.split(","))
    ]


def _check_no_error(reply: str) -> None:
    if reply not in ("0", "+0") and (entry := replies.error_entry(reply)).code:
        raise BadReply(str(entry))


def _check_read_back(key: str, listed: str, reply: str) -> None:
    if reply == listed:
        return
    sent = listed.split(",")
    found = [replies.whole_number(item) for item in re.split(" *, *", reply)]
    if len(found) != len(sent):
        raise BadReply(f"{len(found)} {key} values for the bench's {len(sent)} channels")
    for channel, (wanted, active) in enumerate(zip(sent, found, strict=True), start=1):
        if int(wanted) != active:
            raise BadReply(f"{key} {active} on channel {channel}, where {wanted} was latched")
