"""`allon amend` and `allon solve-again`: changing what a stored run says, and keeping the old."""

import argparse

from allon.cli.options import add_json_option, add_run_argument
from allon.cli.printing import Commands, print_json


def add_commands(commands: Commands) -> None:
    summary = "correct a run's serial number, operator or notes; the old text is kept"
    amend = commands.add_parser("amend", help=summary, description=summary)
    for name in ("serial", "operator", "notes"):
        amend.add_argument(f"--{name}", metavar="TEXT")
    amend.add_argument(
        "--retest", action="store_true", help="the run is a retest of the unit with that serial"
    )
    amend.set_defaults(handler=_amend)

    summary = "solve a run's readings with today's solver; the earlier result is kept"
    again = commands.add_parser("solve-again", help=summary, description=summary)
    again.add_argument("--phase-sign", type=int, choices=(1, -1), help="default: as before")
    again.add_argument(
        "--gate-ns", type=float, metavar="NS", help="a time gate for a sweep; 0 removes it"
    )
    again.set_defaults(handler=_solve_again)

    for parser in (amend, again):
        add_run_argument(parser)
        add_json_option(parser)


def _amend(args: argparse.Namespace) -> int:
    from allon.cli.results import print_origin
    from allon.record.run import open_run
    from allon.service.revise import amend

    texts = {"serial": args.serial, "operator": args.operator, "notes": args.notes}
    run = amend(open_run(args.run), retest=args.retest, **texts)
    if args.json:
        amendments = [each.as_dict() for each in run.amendments]
        print_json({"run": str(run.folder), "unit": vars(run.unit), "amendments": amendments})
    else:
        print_origin(run)
    return 0


def _solve_again(args: argparse.Namespace) -> int:
    from allon.cli.progress import Terminal
    from allon.cli.results import print_run
    from allon.record.run import open_run
    from allon.service.revise import solve_again

    run, terminal = open_run(args.run), Terminal()
    again = solve_again(
        run, phase_sign=args.phase_sign, gate_ns=args.gate_ns, progress=terminal.solving
    )
    terminal.clear()
    if args.json:
        print_json(again.run.as_dict() | {"difference": again.as_dict()})
    else:
        print_run(again.run, as_json=False)
        print(f"\n{again.text}")
    return int(again.run.verdict == "fail")
