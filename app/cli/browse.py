"""Looking at stored runs: `show`, `runs` and `compare`."""

import argparse
from pathlib import Path

from allon.cli.options import add_json_option, add_run_argument, add_solution_option, run_from
from allon.cli.printing import Commands, print_json, print_table


def add_commands(commands: Commands) -> None:
    show = commands.add_parser("show", help="the result of a stored run")
    add_run_argument(show)
    add_solution_option(show)
    show.set_defaults(handler=_show)

    runs = commands.add_parser("runs", help="list and search stored runs")
    runs.add_argument("words", nargs="*", help="from the serial, operator, notes, date or verdict")
    runs.add_argument("--folder", type=Path, help="where to look (default: your runs folder)")
    runs.set_defaults(handler=_runs)

    compare = commands.add_parser("compare", help="how other runs differ from one")
    add_run_argument(compare)
    compare.add_argument("others", type=Path, nargs="+", metavar="OTHER")
    compare.set_defaults(handler=_compare)

    for parser in (show, runs, compare):
        add_json_option(parser)


def _show(args: argparse.Namespace) -> int:
    from allon.cli.results import print_run

    return print_run(run_from(args), args.json)


def _runs(args: argparse.Namespace) -> int:
    from allon.common.errors import InputError
    from allon.record.catalogue import list_runs
    from allon.record.entries.channel_maps import MAP_MODES

    if args.folder and not args.folder.is_dir():
        raise InputError(f"{args.folder} is not a folder.")
    found = [each for each in list_runs(args.folder) if each.matches(" ".join(args.words))]
    if args.json:
        print_json({"runs": [each.as_dict() for each in found]})
        return 0
    rows = [
        [
            f"{each.created:%Y-%m-%d %H:%M}",
            each.serial,
            each.outcome,
            MAP_MODES.get(each.mode) or each.tested or "-",
            "yes" if each.simulated else "",
            each.folder,
        ]
        for each in found
    ]
    print_table(["Date", "Serial", "Verdict", "Tested", "Simulated", "Run"], rows)
    return 0


def _compare(args: argparse.Namespace) -> int:
    from allon.calibration.comparison import compare
    from allon.cli.results import cell
    from allon.record.run import open_run

    base, rows = open_run(args.run).result, []
    for folder in args.others:
        difference = compare(base, open_run(folder).result)
        rows.append(
            {
                "run": str(folder),
                "elements": int(difference.counted.sum()),
                "mean_phase_difference_deg": difference.mean_phase_difference_deg,
                "mean_gain_difference_db": difference.mean_gain_difference_db,
            }
        )
    if args.json:
        print_json({"base": str(args.run), "comparisons": rows})
    else:
        header = ["Run", "Elements", "Mean |phase difference| (°)", "Mean |gain difference| (dB)"]
        print_table(header, [[cell(value) for value in row.values()] for row in rows])
    return 0
