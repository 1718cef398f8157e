"""`allon bug-report`."""

import argparse
from pathlib import Path

from allon.cli.options import add_json_option
from allon.cli.printing import Commands, print_json


def add_commands(commands: Commands) -> None:
    summary = "pack the logs, the bench and a run into one zip; sends nothing"
    parser = commands.add_parser("bug-report", help=summary, description=summary)
    parser.add_argument(
        "run", type=Path, nargs="?", metavar="RUN", help="default: the newest in your runs folder"
    )
    parser.add_argument("--bench", type=Path, metavar="FILE", help="default: the run's bench")
    parser.add_argument("-o", "--out", type=Path, metavar="FILE", help="a name that ends in .zip")
    add_json_option(parser)
    parser.set_defaults(handler=_bug_report)


def _bug_report(args: argparse.Namespace) -> int:
    from allon.outputs.bug_report import bug_report_name, write_bug_report

    report = write_bug_report(args.out or Path(bug_report_name()), args.run, args.bench)
    if args.json:
        print_json({"file": str(report.path), "packed": report.packed, "left_out": report.left_out})
    else:
        print(report.text)
    return 0
