"""`allon pattern`: beams in all directions, measured or predicted."""

import argparse
from pathlib import Path

from allon.cli import options
from allon.cli.measure import add_for_run
from allon.cli.printing import Commands, note


def add_commands(commands: Commands) -> None:
    parser = add_for_run(commands, "pattern", "measure or predict beams in all directions")
    parser.add_argument(
        "--steer",
        type=options.angle_pair,
        action="append",
        metavar="AZ,EL",
        help="a beam, in degrees; may be repeated (default: 0,0)",
    )
    parser.add_argument(
        "--predicted", action="store_true", help="from the run alone, with no hardware"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="also write it: .csv, .json or .mat"
    )
    region = parser.add_argument_group("the region (default: within 60 degrees of boresight)")
    region.add_argument("--within", type=float, metavar="DEG", help="of boresight, up to 90")
    for axis in ("azimuth", "elevation"):
        region.add_argument(
            f"--{axis}", type=options.angle_range, metavar="FROM:TO", help="only these angles"
        )
    options.add_shaping_options(parser)
    parser.set_defaults(handler=_pattern)


def _pattern(args: argparse.Namespace) -> int:
    from allon.calibration.beams.pattern_scan.region import Region
    from allon.cli.driving import open_bench
    from allon.cli.results import print_patterns, print_tested
    from allon.outputs.export import check_table_path, export_run
    from allon.procedures.jobs.pattern import MeasurePattern
    from allon.record.run import open_run

    run = open_run(args.run)
    shaping = options.shaping_from(args, run)
    region = Region.asked(args.within, args.azimuth, args.elevation)
    job = MeasurePattern(steers_deg=args.steer or ((0, 0),), region=region, shaping=shaping)
    if args.output:
        check_table_path(run, args.output)
    if args.predicted:
        patterns = job.predict(run)
        for warning in job.prediction_warnings(run):
            note(f"Warning: {warning}")
    else:
        with open_bench(args, run) as bench:
            run = bench.perform(job, run)
        patterns = run.patterns
    if not args.json:
        print_patterns(patterns)
    if args.output:
        predicted = patterns if args.predicted else ()
        export_run(run, args.output, "patterns", shaping=shaping, predicted=predicted)
        note(f"Wrote {args.output}.")
    answer = {"patterns": [pattern.as_dict() for pattern in patterns], "predicted": args.predicted}
    return print_tested(run, shaping, answer if args.json else None)
