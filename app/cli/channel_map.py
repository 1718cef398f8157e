"""`allon map`. Modules are imported on use: `--help` must be quick."""

import argparse
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from allon.cli import options
from allon.cli.printing import Commands, note, print_json
from allon.common.errors import InputError

if TYPE_CHECKING:
    from allon.record.run import Run

_MOST_ROWS_SHOWN = 16


def add_commands(commands: Commands) -> None:
    summary = "measure which channel drives which element"
    parser = commands.add_parser(
        "map",
        help=summary,
        description=f"{summary}, by turning the array a few degrees. Status 1 if the bench's map "
        "is wrong, or could not be checked",
    )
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
    parser.add_argument(
        "--by-hand", action="store_true", help="for an axis without a motor: ask to turn the array"
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--out", type=Path, metavar="RUN", help="a new folder for the run")
    which.add_argument(
        "--run", type=Path, metavar="RUN", help="use a stored map, and finish it if need be"
    )
    options.add_unit_options(parser)
    options.add_json_option(parser)
    parser.set_defaults(handler=_map)


def print_map(run: "Run", as_json: bool, saved: Path | None = None) -> int:
    """Print a map's run, finished or not, and return the exit status."""
    from allon.calibration.result import message
    from allon.cli.results import print_columns, print_origin
    from allon.figures.channel_map import key_numbers, misplaced_columns

    if as_json:
        print_json(run.as_dict() | {"saved": saved and str(saved)})
    elif (found := run.channel_map) is None:
        print_origin(run)
        print(run.shortfall)
    else:
        if 0 < len(found.misplaced) <= _MOST_ROWS_SHOWN:
            print_columns(misplaced_columns(found))
            print()
        for line in found.changed_lines:
            print(textwrap.fill(line, 100, subsequent_indent="    "))
        print_origin(run)
        print(f"Readings: {len(run.readings)}")
        for caption, value in key_numbers(found).items() if found.outcome != "unknown" else ():
            if value[0].isdigit():
                print(f"{caption}: {value}")
        print(f"Verdict: {run.verdict.upper()}. {found.headline}")
        for finding in found.findings:
            print(f"  - {message(finding)}")
        if found.changed_lines and saved:
            print(f"The corrected map is in {saved}. Calibrate with that bench file.")
        elif found.changed_lines:
            print(
                f'To save the corrected bench: allon map --run "{run.folder}" --bench FILE -o FILE'
            )
    return int(run.verdict == "fail")


def _map(args: argparse.Namespace) -> int:
    from allon.cli.setting_up import check_new

    if not (args.bench or args.demo or args.run):
        raise InputError("Give --bench FILE, or try --demo miswired. See: allon map --help")
    if args.output and not _is_bench_file(args.output, args.bench):
        check_new(args.output)
    run = _stored(args) if args.run else _measured(args)
    return print_map(run, args.json, _save(run, args.output, args.bench) if args.output else None)


def _is_bench_file(path: Path, bench: Path | None) -> bool:
    return bench is not None and path.is_file() and bench.is_file() and path.samefile(bench)


def _measured(args: argparse.Namespace) -> "Run":
    from allon.cli.driving import drive_shown, resumable
    from allon.cli.progress import Terminal
    from allon.common.units import duration_text
    from allon.procedures.channel_map import begin_map, map_readings, measure_map
    from allon.procedures.hardware.connect import open_station

    terminal, choices = Terminal(), {"all_elements": args.all_elements, "by_hand": args.by_hand}
    with open_station(args.bench, args.demo, terminal.listen) as station:
        readings = map_readings(station.bench, **choices)
        run = begin_map(station, args.out, options.unit_from(args), **choices)
        takes = duration_text(readings * station.bench.reading_seconds(band=False))
        where = "a simulated chamber" if station.simulated else f"about {takes}"
        note(f"Measuring {readings} states in {where}, into {run.folder}")
        with resumable(run.folder):
            return drive_shown(measure_map(station, run), terminal)


def _stored(args: argparse.Namespace) -> "Run":
    from allon.bench.file import load_bench
    from allon.cli.driving import drive_shown, station_of
    from allon.procedures.channel_map import measure_map
    from allon.record.run import open_run

    if (
        args.demo
        or args.all_elements
        or args.by_hand
        or any(vars(options.unit_from(args)).values())
    ):
        raise InputError(
            "A stored map keeps its own choices. Beside --run, give only --bench and -o."
        )
    if not (run := open_run(args.run)).is_map:
        raise InputError(f"The run in {run.folder} is a calibration, not a channel map.")
    if args.bench and run.channel_map:
        run.channel_map.check_suits(load_bench(args.bench))
    if run.unfinished:
        with station_of(args, run) as (station, terminal):
            run = drive_shown(measure_map(station, run), terminal)
    return run


def _save(run: "Run", path: Path, original: Path | None) -> Path | None:
    from allon.bench.file import load_bench, save_bench, save_revised

    if (found := run.channel_map) is None:
        note(f'{path} is not written yet. Go on with --run "{run.folder}" and the same -o.')
        return None
    if found.channel_map is None:
        note(f"{path} was not written: there is no map that is beyond doubt.")
        return None
    if original is None:
        save_bench(found.corrected(), path)
    else:
        save_revised(found.corrected(load_bench(original)), path, original)
    note(f"Wrote {path}.")
    return path
