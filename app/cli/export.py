"""`allon export` and `allon report`: what leaves the lab from a stored run."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from allon.cli import options
from allon.cli.printing import Commands, note
from allon.common.errors import InputError

if TYPE_CHECKING:
    from allon.bench.shaping import Shaping
    from allon.record.run import Run

_MOST_ANGLES = 1801


def add_commands(commands: Commands) -> None:
    export = commands.add_parser("export", help="write a run's table as CSV, JSON or MAT")
    _add_shared(export, ".csv, .json or .mat")
    export.add_argument(
        "--table",
        choices=(
            "elements",
            "band",
            "beams",
            "cuts",
            "patterns",
            "shifters",
            "attenuators",
            "phaser",
        ),
        default="elements",
        help="each element (default), each at every frequency, the codes for a grid of steering "
        "angles, the latest scan or pattern, each element at each code, the attenuator curve "
        "that tuning measured, or a folder of files for the ADI Phaser's scripts",
    )
    for axis in ("azimuth", "elevation"):
        export.add_argument(
            f"--{axis}",
            type=_angles,
            metavar="ANGLES",
            help="of the beams: DEG,DEG,... or FROM:TO:STEP (default: -60:60:10)",
        )
    export.add_argument(
        "--frequency", type=float, metavar="HZ", help="of the codes: any point of a band"
    )
    export.set_defaults(handler=_export)
    report = commands.add_parser("report", help="write a run's report as HTML or PDF")
    _add_shared(report, ".html or .pdf")
    report.add_argument("--polar", action="store_true", help="draw the cuts as polar plots")
    report.add_argument("--normalised", action="store_true", help="to each beam's peak")
    report.add_argument(
        "--overlay",
        type=Path,
        action="append",
        default=[],
        metavar="RUN",
        help="also draw this run's latest scan; the report's own run gives its other scans",
    )
    report.set_defaults(handler=_report)


def _add_shared(parser: argparse.ArgumentParser, suffixes: str) -> None:
    options.add_run_argument(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=suffixes)
    options.add_shaping_options(parser)
    options.add_solution_option(parser)


def _angles(text: str) -> list[float]:
    if ":" not in text:
        return options.angle_list(text)
    first, last, step = options.angle_span(text)
    if not (step > 0 and 0 <= (last - first) / step < _MOST_ANGLES):
        raise argparse.ArgumentTypeError(f"{text!r} must rise in at most {_MOST_ANGLES} angles")
    count = math.floor((last - first) / step + 1e-9) + 1
    return [round(first + index * step, 9) for index in range(count)]


def _export(args: argparse.Namespace) -> int:
    from allon.cli.progress import Terminal
    from allon.outputs.export import export_run

    if (args.azimuth or args.elevation) and args.table != "beams":
        raise InputError("--azimuth and --elevation belong to --table beams.")
    run = options.run_from(args)
    shaping = options.shaping_from(args, run)
    warnings = export_run(
        run,
        args.output,
        args.table,
        shaping=shaping,
        azimuths_deg=args.azimuth,
        elevations_deg=args.elevation,
        frequency_hz=args.frequency,
        progress=Terminal().designing,
    )
    for warning in warnings:
        note(f"Warning: {warning}")
    if run.result.band is not None and args.table == "elements" and args.frequency is None:
        note("This table is for the main frequency. For every frequency, add --table band.")
    if args.frequency is not None:
        verdict = run.result.at_frequency(args.frequency).verdict
        print(f"Wrote {args.output}. Verdict at this frequency: {verdict.upper()}.")
        return int(verdict == "fail")
    if args.table in ("beams", "band"):
        print(f"Correction: {shaping.description}; {run.standing(shaping).state}.")
        print("The column codes_tested marks the rows whose very codes were measured.")
    return _conclude(run, args.output, shaping if args.table in ("elements", "phaser") else None)


def _report(args: argparse.Namespace) -> int:
    from allon.figures.cuts import CutView
    from allon.outputs.report.calibration import write_report
    from allon.record.run import open_run

    run = options.run_from(args)
    shaping = options.shaping_from(args, run)
    view, overlay = CutView(args.polar, args.normalised), list(map(open_run, args.overlay))
    write_report(run, args.output, shaping, view, overlay)
    if not run.measured:
        return _conclude(run, args.output, None)
    for warning in run.assessment.warnings_for(run.correction(shaping)):
        note(f"Warning: {warning}")
    return _conclude(run, args.output, shaping)


def _conclude(run: "Run", path: Path, shaping: "Shaping | None") -> int:
    """`shaping` is that of the codes in the file, if it holds any."""
    print(f"Wrote {path}. Verdict: {run.verdict.upper()}{' (simulated)' if run.simulated else ''}.")
    standing = run.standing(shaping) if shaping else None
    if standing is not None:
        print(f"Correction: {standing.correction.shaping.description}. {standing.text}")
        for beam in run.predictions(shaping)[:1]:
            print(beam.text)
    if run.verdict == "fail":
        lead = "Do not use this calibration."
        if run.survey and run.survey.channel_map.verdict != "fail":
            lead = run.survey.headline
        elif run.is_map:
            lead = "The bench's channel map is wrong, or could not be checked."
        elif any(each.passed is False for each in run.acceptance):
            lead = "The unit is outside its acceptance limits."
        elif standing is not None and standing.state != "failed":
            lead = "Another correction of this run failed."
        note(f'{lead} For the reasons: allon show "{run.folder}"')
    return int(run.verdict == "fail")
