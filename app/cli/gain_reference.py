"""`allon gain-reference`. Modules are imported on use: `--help` must be quick."""

import argparse
from pathlib import Path

from allon.cli import options
from allon.cli.printing import Commands, print_json


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser(
        "gain-reference",
        help="read an antenna of known gain, for gain in dBi",
        description="Read an antenna of known gain that stands in the array's place, on the "
        "array's cable. The turntable goes to boresight, and RF goes on.",
    )
    options.add_bench_options(parser, required=True)
    parser.add_argument(
        "--gain-dbi", type=float, required=True, metavar="G", help="at the bench's frequency"
    )
    parser.add_argument(
        "--input-power-dbm",
        type=float,
        metavar="P",
        help="the power fed to the antenna: with a receiver of power, for EIRP",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="save the bench with it, as a new file or over the bench file, whose comments stay",
    )
    options.add_json_option(parser)
    parser.set_defaults(handler=_gain_reference)


def _gain_reference(args: argparse.Namespace) -> int:
    from allon.cli.driving import open_bench
    from allon.cli.results import SIMULATED
    from allon.procedures.gain_reference import ReadReference
    from allon.record.gain import INCLUDES_AMPLIFIERS, reference_text
    from allon.service.gain_reference import read_and_save

    request = ReadReference(gain_dbi=args.gain_dbi, input_power_dbm=args.input_power_dbm)
    with open_bench(args) as bench:
        report = bench.drive(read_and_save(bench.station, request, args.output, args.bench))
    if args.json:
        about = {"notes": list(report.notes), "simulated": report.simulated}
        saved = {"saved": args.output and str(args.output)}
        print_json({"gain_reference": report.reference.as_table()} | about | saved)
        return 0
    if report.simulated:
        print(SIMULATED)
    print(reference_text(report.reference), *report.notes, INCLUDES_AMPLIFIERS, sep="\n")
    if args.output:
        print(f"Wrote {args.output}. Put the array back, and use that bench file.")
    else:
        print("Nothing was saved. To keep it in the bench, give -o FILE.")
    return 0
