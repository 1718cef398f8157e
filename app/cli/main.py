"""The `allon` command: its parser, and what every way of ending prints and returns."""

import argparse
import errno
import os
import re
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NoReturn

from allon.cli import (
    browse,
    bug_report,
    channel_map,
    codebook,
    export,
    gain_reference,
    measure,
    offline,
    pattern,
    production,
    revise,
    setting_up,
    simulate,
    tune,
)
from allon.cli.console import prepare_console
from allon.cli.options import add_bench_options
from allon.cli.printing import note, print_json
from allon.common.errors import AllonError, InputError, InstrumentError, Stopped
from allon.common.logs import COMMANDS_LOG, add_to_log

DONE, FAULT, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A shortened flag would stop working on the day another flag begins the same way.
        super().__init__(allow_abbrev=False, **options)
        # argparse would take the value in "--steer -30,0,30" for a flag.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See: {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="allon",
        description="Calibrate a phased array over the air. With no command, open the window.",
        epilog="No hardware at hand? Try: allon gui --demo, or allon calibrate --demo",
    )
    parser.add_argument("--version", action="version", version=f"allon {version('allon')}")
    parser.set_defaults(handler=_gui, bench=None, demo=None)
    commands: Any = parser.add_subparsers(title="commands", metavar="COMMAND")
    add_bench_options(commands.add_parser("gui", help="open the window"), required=False)
    for module in (
        setting_up,
        channel_map,
        gain_reference,
        measure,
        pattern,
        tune,
        production,
        browse,
        revise,
        export,
        offline,
        simulate,
        codebook,
        bug_report,
    ):
        module.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    prepare_console()
    add_to_log(COMMANDS_LOG, " ".join(["allon", *arguments]))
    try:
        args = build_parser().parse_args(arguments)
        status: int = args.handler(args)
        sys.stdout.flush()
    except (AllonError, KeyboardInterrupt) as error:
        return _report(error, as_json="--json" in arguments)
    except Exception as error:
        if not _reader_has_left(error):
            add_to_log(COMMANDS_LOG, traceback.format_exc())
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAULT
    return status


def _reader_has_left(error: Exception) -> bool:
    """A reader such as `head` has seen enough. Windows calls that an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and error.winerror is None and not sys.stdout.isatty()
    return isinstance(error, BrokenPipeError)


def _gui(args: argparse.Namespace) -> int:
    from allon.gui.launch import launch

    return launch(args.bench, args.demo)


def _report(error: BaseException, *, as_json: bool) -> int:
    interrupted = isinstance(error, KeyboardInterrupt | Stopped)
    message, notes = "Interrupted." if interrupted else str(error), getattr(error, "__notes__", ())
    lines = [message, *notes]
    if isinstance(error, InstrumentError):
        lines = [error.summary, *notes, *([f"Details: {error.cause}"] if error.has_details else [])]
    add_to_log(COMMANDS_LOG, "\n".join(lines))
    with suppress(OSError):  # the terminal may be what has gone
        note(("allon: " if interrupted else "allon: error: ") + "\n".join(lines))
        if as_json:
            print_json({"error": " ".join([message, *notes])} | getattr(error, "answer", {}))
    return INTERRUPTED if interrupted else BAD_INPUT if isinstance(error, InputError) else FAULT
