"""allon codebook: its commands, and `get`. Modules are imported on use."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from allon.cli import codebook_library, codebook_train
from allon.cli.options import add_json_option
from allon.cli.printing import Commands, note, print_json
from allon.codebooks.limits import METHODS, PADDABLE, check_size, phase_states_of
from allon.common.errors import InputError

if TYPE_CHECKING:
    from allon.codebooks.codebook import Codebook

_NETWORK_FLAGS = ("restarts", "threshold", "iterations", "weights")


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser("codebook", help="get, build, train and compare codebooks")
    actions = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _add_get(actions.add_parser("get", help="one codebook", description="Give one codebook."))
    codebook_library.add_commands(actions)
    codebook_train.add_commands(actions)


def _add_get(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", "--elements", type=int, required=True, metavar="N")
    shifter = parser.add_mutually_exclusive_group(required=True)
    shifter.add_argument("--bits", type=int, metavar="B", help="of the phase shifter")
    shifter.add_argument("--phase-states", type=int, metavar="L", help="any even number")
    parser.add_argument("--method", choices=METHODS, default="best", help="default: best")
    parser.add_argument("--padded", action="store_true", help="pad recursive or fourier to M > N")
    parser.add_argument("--seed", type=int, default=0, help="of any search (default: 0)")
    parser.add_argument("--library", type=Path, metavar="FILE", help="a library to look in first")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=".csv, .npy or .mat")
    parser.add_argument(
        "--no-comments",
        action="store_true",
        help="a CSV file of nothing but codes, for csvread and dlmread",
    )
    add_json_option(parser)
    network = parser.add_argument_group("for --method network")
    network.add_argument("--restarts", type=int, metavar="K", help="default: 6")
    network.add_argument("--threshold", type=float, metavar="KAPPA", help="end early below this")
    network.add_argument("--iterations", type=int, metavar="COUNT", help="in each restart")
    network.add_argument("--weights", type=Path, metavar="FILE", help="from allon codebook train")
    parser.set_defaults(handler=_get)


def _get(args: argparse.Namespace) -> int:
    from allon.codebooks.methods import check_codebook
    from allon.common.spreadsheet import suffix_of
    from allon.outputs.states_file import SUFFIXES, write_codebook

    if args.output:
        suffix_of(args.output, SUFFIXES)  # before a search, not after it
    codebook = _codebook(args)
    warnings = check_codebook(codebook)
    if args.output:
        for text in write_codebook(codebook, args.output, comments=not args.no_comments):
            note(f"Note: {text}")
    for warning in warnings:
        note(f"Warning: {warning}")
    _show(codebook, warnings, args)
    return 0


def _codebook(args: argparse.Namespace) -> "Codebook":
    from allon.codebooks.methods import get_codebook

    phase_states = args.phase_states if args.bits is None else phase_states_of(args.bits)
    check_size(args.elements, phase_states)
    if args.padded and args.method not in PADDABLE:
        raise InputError(f"--padded goes with --method {' or '.join(PADDABLE)}.")
    tuning = {name: value for name in _NETWORK_FLAGS if (value := getattr(args, name)) is not None}
    if not tuning:
        choices = {"padded": args.padded, "seed": args.seed, "library": args.library}
        return get_codebook(args.elements, phase_states, args.method, **choices)
    if args.method != "network" or args.library:
        raise InputError(f"--{next(iter(tuning))} goes with --method network, without --library.")
    from allon.codebooks.network.generate import generate

    return generate(args.elements, phase_states, seed=args.seed, **tuning)


def _show(codebook: "Codebook", warnings: list[str], args: argparse.Namespace) -> None:
    kappa = codebook.condition_number
    if args.json:
        names = ("elements", "states", "phase_states", "method", "origin", "condition_number")
        answer: dict[str, Any] = {name: getattr(codebook, name) for name in names}
        print_json(answer | {"file": args.output and str(args.output), "warnings": warnings})
        return
    print(
        f"{codebook.states} states of {codebook.elements} elements, {codebook.phase_states} phase "
        f"states: condition number {kappa:.4f} ({codebook.origin})"
    )
    if args.method == "best" and not math.isclose(kappa, 1):
        _offer_exact(codebook)
    note(f"Written to {args.output}" if args.output else "To write it, add: -o FILE")


def _offer_exact(codebook: "Codebook") -> None:
    from allon.codebooks.methods import exact_offer

    if offer := exact_offer(codebook.elements, codebook.phase_states):
        note(f"With {offer.states} states, --method hadamard gives a condition number of 1.")
