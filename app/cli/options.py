"""Flags that several commands share. Modules are imported on use: `--help` must be quick."""

import argparse
import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING

from allon.cli.printing import note
from allon.codebooks.limits import METHODS

if TYPE_CHECKING:
    from allon.bench.shaping import Shaping
    from allon.calibration.planning.plan import Plan
    from allon.record.run import Run
    from allon.record.storage.header import Unit

_METHODS = (*METHODS, "on-off", "rev")


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_run_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="the run's folder")


def add_solution_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solution", type=int, metavar="N", help="of a run that was solved again: 1 is the first"
    )


def run_from(args: argparse.Namespace) -> "Run":
    from allon.record.run import open_run

    run = open_run(args.run)
    return run if args.solution is None else run.with_solution(args.solution)


def add_bench_options(parser: argparse.ArgumentParser, *, required: bool) -> None:
    where = parser.add_mutually_exclusive_group(required=required)
    where.add_argument("--bench", type=Path, metavar="FILE", help="the bench file")
    where.add_argument(
        "--demo",
        nargs="?",
        const="paper",
        metavar="PROFILE",
        help="a simulated chamber: a profile's name or file (default: paper)",
    )


def add_plan_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("which states to measure")
    group.add_argument(
        "--mode",
        choices=("minimal", "standard", "precise"),
        default="standard",
        help="N states, about 1.3 N, or 4 N (default: standard)",
    )
    group.add_argument("--states", type=int, metavar="M", help="any number from N up, not a mode")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--method", choices=_METHODS, default="best", help="codebook or scheme (default: best)"
    )
    source.add_argument("--codebook", type=Path, metavar="FILE", help="a codebook of your own")
    group.add_argument("--padded", action="store_true", help="pad recursive or fourier to M > N")
    group.add_argument("--library", type=Path, metavar="FILE", help="a library to look in first")
    group.add_argument("--seed", type=int, default=0, help="of the random code offsets")


def plan_from(
    args: argparse.Namespace, elements: int, phase_states: int, power_only: bool = False
) -> "Plan":
    from allon.procedures.planning import choose_plan

    codebook = None
    if args.codebook:
        from allon.readers.states import read_codebook

        codebook = read_codebook(args.codebook, phase_states)
    names = ("mode", "states", "method", "padded", "library", "seed")
    choices = {name: getattr(args, name) for name in names}
    plan, warnings = choose_plan(
        elements, phase_states, codebook=codebook, power_only=power_only, **choices
    )
    for warning in warnings:
        note(f"Warning: {warning}")
    return plan


def add_shaping_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "corrections (default: the tuned one, else the bench file's, else phase only)"
    )
    which = group.add_mutually_exclusive_group()
    which.add_argument(
        "--amplitude", action="store_const", const=True, help="level the amplitudes too"
    )
    which.add_argument(
        "--phase-only", action="store_const", const=False, dest="amplitude", help="do not"
    )
    group.add_argument("--max-loss-db", type=float, metavar="DB", help="most gain given up for it")
    group.add_argument("--taper", choices=("none", "taylor", "chebyshev", "optimal"))
    group.add_argument("--sidelobe-db", type=float, metavar="DB", help="the taper's, such as 25")
    group.add_argument(
        "--null",
        type=angle_pair,
        action="append",
        dest="nulls",
        metavar="AZ,EL",
        help="put a null there, in degrees; may be repeated",
    )


def shaping_from(args: argparse.Namespace, run: "Run") -> "Shaping":
    """With no flag, the run's own correction. Flags change the bench file's, not a tuned one."""
    from allon.bench.shaping import Shaping

    base = run.bench.correction if run.bench else Shaping()
    given = {name: value for name in vars(base) if (value := getattr(args, name)) is not None}
    if "max_loss_db" in given:
        given.setdefault("amplitude", True)
    return dataclasses.replace(base, **given) if given else run.shaping


def add_unit_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for the record")
    group.add_argument("--serial", default="", help="of the array under test")
    group.add_argument("--operator", default="")
    group.add_argument("--notes", default="")


def unit_from(args: argparse.Namespace) -> "Unit":
    from allon.record.storage.header import Unit

    return Unit(args.serial, args.operator, args.notes)


def angle_list(text: str) -> list[float]:
    return _angles(text, ",", "degrees separated by commas, such as -30,0,30")


def angle_pair(text: str) -> tuple[float, float]:
    return _two_angles(text, ",", "AZ,EL in degrees, such as 35,10")


def angle_range(text: str) -> tuple[float, float]:
    return _two_angles(text, ":", "FROM:TO in degrees, such as -30:45")


def _two_angles(text: str, separator: str, form: str) -> tuple[float, float]:
    angles = _angles(text, separator, form)
    if len(angles) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")
    return angles[0], angles[1]


def angle_span(text: str) -> tuple[float, float, float]:
    form = "FROM:TO:STEP in degrees, such as -60:60:1"
    angles = _angles(text, ":", form)
    if len(angles) != 3:
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")
    return angles[0], angles[1], angles[2]


def _angles(text: str, separator: str, form: str) -> list[float]:
    try:
        angles = [float(part) for part in text.split(separator)]
    except ValueError:
        angles = [math.nan]
    if not all(map(math.isfinite, angles)):
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")
    return angles
