"""`allon map` and `allon survey`. Modules are imported on use: `--help` must be quick."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from allon.cli import options
from allon.cli.printing import Commands, note
from allon.common.errors import InputError

if TYPE_CHECKING:
    from allon.record.run import Run


_DEMOS = {"map": "miswired", "survey": "crooked"}


def add_commands(commands: Commands) -> None:
    _add_command(
        commands,
        "map",
        "measure which channel drives which element",
        ", by turning the array a few degrees. Status 1 if the bench's map is wrong, or could "
        "not be checked",
    )
    _add_command(
        commands,
        "survey",
        "measure the range's geometry and the elements' patterns",
        ", and the channel map, by calibrating at up to 16 pointings. -o saves the patterns in a "
        "file beside the bench. Status 1 if the bench's map is wrong, or there is no result",
    )


def _add_command(commands: Commands, name: str, summary: str, details: str) -> None:
    parser = commands.add_parser(name, help=summary, description=summary + details)
    options.add_bench_options(parser, required=False)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="save the corrected bench, as a new file or over the bench file, whose comments stay",
    )
    parser.add_argument(
        "--all-elements", action="store_true", help="switch on the inactive elements too"
    )
    if name == "map":
        by_hand = "for an axis without a motor: ask to turn the array"
        parser.add_argument("--by-hand", action="store_true", help=by_hand)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--out", type=Path, metavar="RUN", help="a new folder for the run")
    which.add_argument(
        "--run", type=Path, metavar="RUN", help=f"use a stored {name}, and finish it if need be"
    )
    options.add_unit_options(parser)
    options.add_json_option(parser)
    parser.set_defaults(handler=_map, job=name, by_hand=False)


def _map(args: argparse.Namespace) -> int:
    from allon.cli.results import print_map
    from allon.record.storage.overwriting import check_bench_output

    if not (args.bench or args.demo or args.run):
        demo = f"--demo {_DEMOS[args.job]}"
        raise InputError(f"Give --bench FILE, or try {demo}. See: allon {args.job} --help")
    if args.output:
        check_bench_output(args.output, args.bench)
    run = _stored(args) if args.run else _measured(args)
    return print_map(run, args.json, _save(run, args.output, args.bench) if args.output else None)


def _measured(args: argparse.Namespace) -> "Run":
    from allon.cli.driving import open_bench
    from allon.procedures.jobs.channel_map import Map, MappingJob
    from allon.procedures.jobs.job import NewRun
    from allon.procedures.jobs.survey import SurveyRange

    job: MappingJob = SurveyRange(all_elements=args.all_elements)
    if args.job == "map":
        job = Map(all_elements=args.all_elements, by_hand=args.by_hand)
    with open_bench(args) as bench:
        return bench.perform(job, NewRun(args.out, options.unit_from(args)))


def _stored(args: argparse.Namespace) -> "Run":
    from allon.bench.file import load_bench
    from allon.cli.driving import open_bench
    from allon.procedures.jobs.resume import Resume
    from allon.record.entries.channel_maps import MAP_MODES
    from allon.record.run import open_run

    if (
        args.demo
        or args.all_elements
        or args.by_hand
        or any(vars(options.unit_from(args)).values())
    ):
        raise InputError(
            f"A stored {args.job} keeps its own choices. Beside --run, give only --bench and -o."
        )
    if (run := open_run(args.run)).first_job != args.job:
        held, wanted = MAP_MODES.get(run.first_job, "calibration"), MAP_MODES[args.job]
        raise InputError(f"The run in {run.folder} is a {held}, not a {wanted}.")
    if args.bench and run.bench_check:
        run.bench_check.check_suits(load_bench(args.bench))
    if run.unfinished:
        with open_bench(args, run) as bench:
            run = bench.perform(Resume(), run)
    return run


def _save(run: "Run", path: Path, original: Path | None) -> Path | None:
    from allon.bench.file import load_bench, save_bench, save_revised

    if (found := run.bench_check) is None:
        note(f'{path} is not written yet. Go on with --run "{run.folder}" and the same -o.')
        return None
    if not found.can_correct:
        note(f"{path} was not written: there is no {run.first_job} that is beyond doubt.")
        return None
    if original is None:
        save_bench(found.corrected(), path)
    else:
        save_revised(found.corrected(load_bench(original)), path, original)
    note(f"Wrote {path}.")
    return path
