"""`allon plan` and `allon solve`, for a rig with its own control code."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from allon.cli import options
from allon.cli.printing import Commands, note, print_json
from allon.common.errors import InputError

if TYPE_CHECKING:
    from allon.bench.bench import Bench


def add_commands(commands: Commands) -> None:
    _add_plan(commands.add_parser("plan", help="write the states for a rig of your own to measure"))
    _add_solve(commands.add_parser("solve", help="solve the readings that such a rig took"))


def _add_plan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", "--elements", type=int, metavar="N", help="number of elements")
    _add_array_options(parser, "take the elements and phase states from a bench file")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help=".csv, .npy or .mat"
    )
    parser.add_argument(
        "--no-comments",
        action="store_true",
        help="a CSV file of nothing but codes, for csvread and dlmread",
    )
    parser.add_argument(
        "--power-only", action="store_true", help="for a receiver that reads no phase"
    )
    options.add_json_option(parser)
    options.add_plan_options(parser)
    parser.set_defaults(handler=_plan)


def _add_solve(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--states", type=Path, required=True, metavar="FILE", help="one row a state, as measured")
    add(
        "--readings",
        type=Path,
        required=True,
        metavar="FILE_OR_FOLDER",
        help="one table, or a folder with a Touchstone, CITI, CSV or MAT file for each state",
    )
    _add_array_options(parser, "a bench file, for the layout, attenuators and limits")
    add("--phase-sign", type=int, choices=(1, -1), help="-1 if a higher code lags (default: 1)")
    add(
        "--states-in",
        choices=("codes", "degrees", "radians", "complex"),
        help="what the states file holds, if it is unclear",
    )
    add("--states-variable", metavar="NAME", help="the states' variable in a MAT or NPZ file")
    add("--frequency", type=float, metavar="HZ", help="the point to take from sweeps, such as 26e9")
    add("--parameter", metavar="NAME", help="the trace to read (default: S21)")
    add(
        "--columns",
        metavar="ROLES",
        help="what the readings' columns hold, if the file does not say: frequency_hz,db,deg "
        "for each in turn, or re=I1,im=Q1 by name or number",
    )
    add("--variable", metavar="NAME", help="the readings' variable in a MAT or NPZ file")
    add("--power-only", action="store_true", help="use no phase; the table may be one column")
    add("--band", action="store_true", help="solve every frequency of the sweeps")
    add("--gate-ns", type=float, metavar="NS", help="a time gate against echoes; implies --band")
    add("--out", type=Path, metavar="RUN", help="keep it as a run, for export and report")
    options.add_json_option(parser)
    options.add_unit_options(parser)
    parser.set_defaults(handler=_solve)


def _add_array_options(parser: argparse.ArgumentParser, bench_help: str) -> None:
    shifters = parser.add_mutually_exclusive_group()
    shifters.add_argument("--bits", type=int, metavar="B", help="resolution of the phase shifters")
    shifters.add_argument("--phase-states", type=int, metavar="L", help="instead of bits, as 72")
    parser.add_argument("--bench", type=Path, metavar="FILE", help=bench_help)


def _plan(args: argparse.Namespace) -> int:
    from allon.calibration.planning.plan import SCHEMES
    from allon.codebooks.codebook import Codebook
    from allon.common.spreadsheet import suffix_of
    from allon.outputs.states_file import SUFFIXES, write_states
    from allon.record.storage.overwriting import check_output

    suffix_of(args.output, SUFFIXES)
    check_output(args.output, args.codebook, args.library, args.bench)
    if args.method in SCHEMES:
        raise InputError(f"Files of states are for all elements on, so not for {args.method}.")
    bench = _bench(args)
    power_only = args.power_only or (bench is not None and bench.power_only)
    plan = options.plan_from(args, *_array(args, bench), power_only=power_only)
    elements = bench.array.elements if bench else None
    for each in write_states(plan, args.output, elements, comments=not args.no_comments):
        note(f"Note: {each}")
    written = Codebook(plan.codes, plan.phase_states)
    answer = {
        "file": str(args.output),
        "states": written.states,
        "elements": written.elements,
        "phase_states": written.phase_states,
        "condition_number": written.condition_number,
    }
    if args.json:
        print_json(answer)
    else:
        summary = "Wrote {states} states of {elements} elements to {file}; "
        print((summary + "condition number {condition_number:.3f}.").format_map(answer))
    return 0


def _solve(args: argparse.Namespace) -> int:
    from allon.cli.results import print_result, print_run
    from allon.readers.importing import import_files

    imported = import_files(
        args.states,
        args.readings,
        _phase_states(args),
        phase_sign=args.phase_sign,
        frequency_hz=args.frequency,
        parameter=args.parameter,
        band=args.band,
        unit=args.states_in,
        bench=_bench(args),
        columns=args.columns,
        variable=args.variable,
        states_variable=args.states_variable,
        power_only=args.power_only,
        gate_ns=args.gate_ns,
    )
    for assumption in imported.assumptions:
        note(f"Note: {assumption}")
    if args.out is None:
        if args.serial or args.operator or args.notes:
            note("Note: --serial, --operator and --notes are kept only with --out RUN.")
        return print_result(imported.solve(), imported.assumptions, args.json)
    return print_run(imported.store(args.out, options.unit_from(args)), args.json)


def _bench(args: argparse.Namespace) -> "Bench | None":
    from allon.bench.file import load_bench

    return load_bench(args.bench) if args.bench else None


def _array(args: argparse.Namespace, bench: "Bench | None") -> tuple[int, int]:
    """The number of elements and of phase states."""
    phase_states = _phase_states(args)
    if bench is not None and args.elements is None and phase_states is None:
        return len(bench.array.elements), bench.array.levels
    if bench is None and args.elements is not None and phase_states is not None:
        return args.elements, phase_states
    raise InputError("Give either -n with --bits (or --phase-states), or --bench alone.")


def _phase_states(args: argparse.Namespace) -> int | None:
    if args.bits is not None and not 1 <= args.bits <= 12:
        raise InputError(f"--bits must be from 1 to 12, not {args.bits}.")
    if args.phase_states is not None and not 2 <= args.phase_states <= 4096:
        raise InputError(f"--phase-states must be from 2 to 4096, not {args.phase_states}.")
    phase_states: int | None = args.phase_states if args.bits is None else 1 << args.bits
    return phase_states
