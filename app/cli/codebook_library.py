"""allon codebook build and compare: many sizes at once. Modules are imported on use."""

import argparse
import itertools
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from allon.cli.options import add_json_option
from allon.cli.printing import Commands, note, print_json, print_table
from allon.codebooks.limits import MAX_PHASE_STATES, METHODS, PADDABLE, check_size, phase_states_of
from allon.codebooks.summary import PAPER_KAPPAS
from allon.common.errors import InputError

if TYPE_CHECKING:
    from allon.codebooks.build import BuildPlan
    from allon.codebooks.library import LibraryEntry
    from allon.codebooks.summary import MethodSummary

_Step = TypeVar("_Step")
_PAPER_SIZES = list(range(2, 257))
_REPORT_INTERVAL_S = 5.0


def add_commands(commands: Commands) -> None:
    about = "Make or improve a library. FILE is kept up to date: run again to carry on."
    _add_build(commands.add_parser("build", help="make or improve a library", description=about))
    about = "Tabulate each method's condition number over a range of sizes."
    _add_compare(commands.add_parser("compare", help="tabulate the methods", description=about))


def _add_build(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=".npz")
    _add_ranges(parser, bits="1:8")
    parser.add_argument("--method", choices=METHODS, default="best", help="default: best")
    parser.add_argument("--padded", action="store_true", help="pad recursive or fourier to M > N")
    parser.add_argument("--budget-s", type=float, metavar="S", help="time (default: 60 for best)")
    parser.add_argument("--workers", type=int, metavar="COUNT", help="default: one for each core")
    parser.add_argument("--from-scratch", action="store_true", help="ignore the shipped library")
    parser.add_argument("--with-network", action="store_true", help="let the network try too")
    parser.set_defaults(handler=_build)


def _add_compare(parser: argparse.ArgumentParser) -> None:
    _add_ranges(parser, bits="6")
    parser.add_argument(
        "--method",
        choices=METHODS,
        action="append",
        help="may be repeated (default: all but network, which takes long)",
    )
    parser.add_argument("--library", type=Path, metavar="FILE", help="a library to look in first")
    parser.set_defaults(handler=_compare)


def _add_ranges(parser: argparse.ArgumentParser, bits: str) -> None:
    sizes = "such as 86 or 2:32,86 (default: 2:256)"
    parser.add_argument("-n", "--elements", type=_numbers, default="2:256", metavar="N", help=sizes)
    shifter = parser.add_mutually_exclusive_group()
    shifter.add_argument(
        "--bits", type=_numbers, default=bits, metavar="B", help=f"default: {bits}"
    )
    shifter.add_argument("--phase-states", type=_numbers, metavar="L", help="such as 72")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    add_json_option(parser)


def _numbers(text: str) -> list[int]:
    numbers: set[int] = set()
    for part in text.split(","):
        ends = part.strip().replace("..", ":").replace("-", ":").split(":")
        if (
            len(ends) > 2
            or not all(end.isdecimal() for end in ends)
            or int(ends[0]) > int(ends[-1])
        ):
            raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 4,6 or 2:32,86")
        first, last = int(ends[0]), int(ends[-1])
        # What lies beyond every limit is refused later by its name; its ends are enough for that.
        numbers.update(range(first, last + 1) if last <= MAX_PHASE_STATES else (first, last))
    return sorted(numbers)


def _phase_states(args: argparse.Namespace) -> list[int]:
    return args.phase_states or [phase_states_of(bits) for bits in args.bits]


def _plan(args: argparse.Namespace) -> "BuildPlan":
    from allon.codebooks.build import BuildPlan

    if args.output.suffix.lower() != ".npz":
        raise InputError(f"A library's name ends in .npz, and {args.output} does not.")
    if args.padded and args.method not in PADDABLE:
        raise InputError(f"--padded goes with --method {' or '.join(PADDABLE)}.")
    if args.method != "best" and (args.from_scratch or args.with_network):
        raise InputError("--from-scratch and --with-network go with --method best.")
    names = ("method", "padded", "budget_s", "seed", "workers", "from_scratch", "with_network")
    choices = {name: getattr(args, name) for name in names}
    return BuildPlan(args.elements, _phase_states(args), **choices)


def _build(args: argparse.Namespace) -> int:
    from allon.codebooks.build import build_library
    from allon.codebooks.library_file import load_library

    plan, gained = _plan(args), set()
    try:
        with closing(build_library(args.output, plan)) as steps:
            for progress, due in _paced(steps):
                gained |= {entry.key for entry in progress.gained}
                if due:
                    note(f"{progress.fraction:.0%}: {len(gained)} entries added or improved")
    except KeyboardInterrupt as interruption:
        interruption.add_note(f"What is finished is in {args.output}. Run again to carry on.")
        raise
    entries = plan.entries_in(load_library(args.output))
    if missing := len(plan.sizes) * len(plan.phase_states) - len(entries):
        note(f"Warning: the time ran out with {missing} entries missing. Run again to carry on.")
    note(f"{len(gained)} entries added or improved in {args.output}")
    facts = {"file": str(args.output), "gained": len(gained), "missing": missing}
    _tabulate(entries, args, facts)
    return 0


def _paced(steps: Iterable[_Step]) -> Iterator[tuple[_Step, bool]]:
    """Each step, and whether it is time to report again."""
    reported = time.monotonic()
    for step in steps:
        if due := time.monotonic() - reported >= _REPORT_INTERVAL_S:
            reported = time.monotonic()
        yield step, due


def _compare(args: argparse.Namespace) -> int:
    from allon.codebooks.library import LibraryEntry
    from allon.codebooks.methods import get_codebook

    for size in itertools.product(args.elements, _phase_states(args)):
        check_size(*size)
    methods = dict.fromkeys(args.method or [name for name in METHODS if name != "network"])
    forms = [
        (name, pad) for name in methods for pad in (False, True) if name in PADDABLE or not pad
    ]
    cases = list(itertools.product(_phase_states(args), forms, args.elements))
    entries: list[LibraryEntry] = []
    for (states, (method, padded), elements), due in _paced(cases):
        if due:
            note(f"{len(entries)} of {len(cases)} codebooks")
        choices = {"padded": padded, "seed": args.seed, "library": args.library}
        entries.append(LibraryEntry.of(get_codebook(elements, states, method, **choices), padded))
    _tabulate(entries, args, {})
    return 0


def _tabulate(
    entries: "list[LibraryEntry]", args: argparse.Namespace, facts: dict[str, object]
) -> None:
    from allon.codebooks.summary import summarise

    summaries = summarise(entries)
    if args.json:
        print_json(facts | {"summaries": [asdict(summary) for summary in summaries]})
        return
    rows = [_row(summary) for summary in summaries]
    if args.elements == _PAPER_SIZES:
        rows += [
            ["the paper", 2**bits, len(_PAPER_SIZES), *(f"{k:.2f}" for k in figures), "", "", "", 0]
            for bits, figures in PAPER_KAPPAS.items()
            if 2**bits in _phase_states(args)
        ]
    header = ["method", "phase states", "sizes", "mean", "worst", "at N", "exact", "singular"]
    print_table([*header, "most M - N"], rows)


def _row(summary: "MethodSummary") -> list[object]:
    kappas = (f"{k:.4f}" if k < math.inf else "singular" for k in (summary.mean, summary.worst))
    return [
        summary.method + (", padded" if summary.padded else ""),
        *(summary.phase_states, summary.sizes, *kappas, summary.worst_elements),
        *(summary.exact, summary.singular, summary.most_extra_states),
    ]
