"""`allon produce` and `allon yield`: one unit by the bench's recipe, and many units together."""

import argparse
from datetime import date
from pathlib import Path

from allon.cli import options
from allon.cli.measure import chamber_command
from allon.cli.printing import Commands, note, print_json
from allon.common.errors import InputError


def add_commands(commands: Commands) -> None:
    summary = "test one unit by the bench's recipe, write its files, and pass or fail it"
    produce = commands.add_parser("produce", help=summary, description=summary)
    options.add_bench_options(produce, required=True)
    produce.add_argument("--out", type=Path, metavar="RUN", help="a new folder for the run")
    produce.add_argument("--retest", action="store_true", help="the serial was measured before")
    options.add_unit_options(produce)
    produce.set_defaults(handler=chamber_command("produce"))

    summary = "each day's yield, and each element's spread over the units"
    yields = commands.add_parser("yield", help=summary, description=summary)
    yields.add_argument("--folder", type=Path, help="where to look (default: your runs folder)")
    yields.add_argument("--day", type=_day, metavar="YYYY-MM-DD", help="default: every day")
    yields.set_defaults(handler=_yield)

    for parser in (produce, yields):
        options.add_json_option(parser)


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2026-03-31") from None


def _yield(args: argparse.Namespace) -> int:
    from allon.cli.results import print_columns
    from allon.figures.assessment import spread_caption, spread_columns
    from allon.record.catalogue import list_runs
    from allon.record.production import daily_yields, element_spread

    if args.folder and not args.folder.is_dir():
        raise InputError(f"{args.folder} is not a folder.")
    runs = [each for each in list_runs(args.folder) if each.matches(since=args.day, until=args.day)]
    days = daily_yields(runs)
    try:
        spread = element_spread(runs)
    except InputError as error:
        spread = None
        note(str(error))
    if args.json:
        rows = spread.rows() if spread else []
        units = spread.units if spread else 0
        print_json({"days": [each.as_dict() for each in days], "units": units, "elements": rows})
        return 0
    if spread:
        print_columns(spread_columns(spread))
        print(f"\n{spread_caption(spread)}\n")
    print("\n".join(each.text for each in days) or "No production run has a result.")
    return 0
