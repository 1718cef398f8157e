"""`allon new-bench` and `allon first-contact`: from a ready bench to one that fits the lab."""

import argparse
import json
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from allon.cli.options import add_bench_options
from allon.cli.printing import Commands, note, print_json
from allon.common.errors import InputError

if TYPE_CHECKING:
    from allon.procedures.contact.report import ContactReport

_MARKS = {"confirmed": "ok", "change": "CHANGE", "unknown": "not known", "fault": "FAULT"}


def add_commands(commands: Commands) -> None:
    new = commands.add_parser(
        "new-bench",
        help="start a bench file from a ready one",
        description="Print or save a ready bench file. Without a name, list them.",
    )
    new.add_argument("name", nargs="?", metavar="NAME", help="such as keysight-pna or phaser")
    new.add_argument("-o", "--output", type=Path, metavar="FILE", help="a file that is not there")
    new.set_defaults(handler=_new_bench)
    contact = commands.add_parser(
        "first-contact",
        help="measure the phase sign, the settling time and a power that does not compress",
        description="Measure the settings that a lab cannot know. It turns RF on, never above the "
        "bench's power, and moves nothing: point the array at the probe first.",
    )
    add_bench_options(contact, required=True)
    contact.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="save the revised bench, as a new file or over the bench file, whose comments stay",
    )
    contact.add_argument("--json", action="store_true", help="print one JSON object")
    contact.set_defaults(handler=_first_contact)


def _new_bench(args: argparse.Namespace) -> int:
    from allon.bench.file import ready_bench, ready_benches
    from allon.common.storage import write_file

    if args.name is None:
        if args.output:
            names = ", ".join(each.name for each in ready_benches())
            raise InputError(f"Name the ready bench to save: one of {names}.")
        for each in ready_benches():
            print(f"{each.name:18} {each.title}\n{'':18} {each.description}")
        note("To start from one: allon new-bench NAME -o bench.toml")
    elif args.output is None:
        print(ready_bench(args.name).text, end="")
    else:
        from allon.record.storage.overwriting import check_new

        text = ready_bench(args.name).text
        check_new(args.output)
        write_file(args.output, text)
        print(f"Wrote {args.output}.")
        note("Edit its addresses and its array, then run allon check and allon first-contact.")
    return 0


def _first_contact(args: argparse.Namespace) -> int:
    from allon.bench.file import save_revised
    from allon.cli.driving import open_bench
    from allon.procedures.contact.first_contact import first_contact
    from allon.record.storage.overwriting import check_bench_output

    if args.output and args.demo:
        raise InputError("A demo has no bench file to revise. Make one with allon simulate -o.")
    with open_bench(args) as bench:
        if args.output:
            check_bench_output(args.output, args.bench)
        report = bench.drive(first_contact(bench.station))
    if not args.json:
        _print_report(report)
    if saved := bool(args.output and report.ok):
        save_revised(report.revised(), args.output, args.bench)
        note(f"Wrote {args.output}.")
    elif args.output:
        note(f"{args.output} was not written. Fix the fault, and run this again.")
    elif report.changes and args.bench:
        note("Nothing was changed. Edit the bench file, or run this again with -o FILE.")
    if args.json:
        proposals = [vars(each) for each in report.proposals]
        facts = {"ok": report.ok, "simulated": report.simulated, "saved": saved}
        print_json(facts | {"proposals": proposals})
    return 0 if report.ok else 1


def _print_report(report: "ContactReport") -> None:
    if report.simulated:
        print("These instruments are simulated.")
    for each in report.proposals:
        value = f" = {json.dumps(each.value)}" if each.state == "change" else ""
        print(f"{_MARKS[each.state]:10} {each.key}{value}")
        print(textwrap.indent(textwrap.fill(each.text, 88), " " * 11))
    if report.ok:
        by_hand = "" if report.bench.turntable else " --by-hand"
        print(f"For the channel map: allon map --bench FILE{by_hand}")
