"""The `allon` command: its parser, and what every way of ending prints and returns."""

import argparse
import io
import os
import re
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NoReturn

from allon.cli import (
    browse,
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
from allon.cli.console import watch_console
from allon.cli.options import add_bench_options
from allon.cli.printing import note, print_json
from allon.common.errors import AllonError, InputError, Stopped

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
    ):
        module.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    _prepare_process()
    try:
        args = build_parser().parse_args(arguments)
        status: int = args.handler(args)
        sys.stdout.flush()
    except (AllonError, KeyboardInterrupt) as error:
        return _report(error, as_json="--json" in arguments)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAULT
    return status


def _gui(args: argparse.Namespace) -> int:
    from allon.gui.launch import launch

    return launch(args.bench, args.demo)


def _report(error: BaseException, *, as_json: bool) -> int:
    interrupted = isinstance(error, KeyboardInterrupt | Stopped)
    lines = ["Interrupted." if interrupted else str(error), *getattr(error, "__notes__", ())]
    with suppress(OSError):  # the terminal may be what has gone
        note(("allon: " if interrupted else "allon: error: ") + "\n".join(lines))
        if as_json:
            print_json({"error": " ".join(lines)} | getattr(error, "answer", {}))
    return INTERRUPTED if interrupted else BAD_INPUT if isinstance(error, InputError) else FAULT


def _prepare_process() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page has no κ
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)  # the way out of Ctrl-C
        watch_console()
