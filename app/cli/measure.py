"""The flags of the commands that drive a bench. `allon.cli.chamber` carries them out."""

import argparse
from collections.abc import Callable
from pathlib import Path

from allon.cli import options
from allon.cli.printing import Commands


def add_commands(commands: Commands) -> None:
    calibrate = _add(commands, "calibrate", "measure the array and solve for its elements' gains")
    options.add_bench_options(calibrate, required=True)
    calibrate.add_argument("--out", type=Path, metavar="RUN", help="a new folder for the run")
    calibrate.add_argument(
        "--target-deg",
        type=float,
        metavar="D",
        help="instead of a mode: measure until a typical element's phase sigma is at most D",
    )
    calibrate.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="for reaching --target-deg"
    )
    options.add_plan_options(calibrate)
    options.add_unit_options(calibrate)

    add_for_run(commands, "resume", "finish whatever was interrupted")

    scan = add_for_run(commands, "scan", "apply the corrections, steer, and measure cuts")
    scan.add_argument("--plane", choices=("horizontal", "vertical"), help="default: each there is")
    scan.add_argument(
        "--steer",
        type=options.angle_list,
        default=[0.0],
        metavar="DEG,...",
        help="steering angles (default: 0)",
    )
    scan.add_argument(
        "--span",
        type=options.angle_span,
        metavar="FROM:TO:STEP",
        help="turntable angles (default: -60:60:1)",
    )
    scan.add_argument(
        "--corrected-only", action="store_true", help="leave the uncorrected cuts out"
    )
    scan.add_argument(
        "--quick",
        action="store_true",
        help="leave them out, cover each beam, and choose the bandwidth and (no --span) the step",
    )
    options.add_shaping_options(scan)

    verify = add_for_run(commands, "verify", "test the corrected beam without turning the array")
    options.add_shaping_options(verify)

    apply = add_for_run(commands, "apply", "leave the array set to a corrected beam")
    for axis in ("azimuth", "elevation"):
        apply.add_argument(f"--{axis}", type=float, default=0.0, metavar="DEG", help="to steer to")
    options.add_shaping_options(apply)

    check = _add(commands, "check", "test each instrument's link and settings; moves nothing")
    options.add_bench_options(check, required=True)
    check.add_argument("--transcript", type=Path, metavar="FILE", help="where to save the dialogue")

    experiment = _add(commands, "experiment", "repeat the paper's experiment (default: simulated)")
    options.add_bench_options(experiment, required=False)
    experiment.add_argument("--out", type=Path, metavar="FOLDER", help="for its runs and report")
    experiment.add_argument("--seed", type=int, default=0, help="of the random code offsets")


def _add(commands: Commands, name: str, summary: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary)
    options.add_json_option(parser)
    parser.set_defaults(handler=chamber_command(name))
    return parser


def add_for_run(commands: Commands, name: str, summary: str) -> argparse.ArgumentParser:
    parser = _add(commands, name, summary)
    options.add_run_argument(parser)
    parser.add_argument(
        "--bench", type=Path, metavar="FILE", help="instead of the recorded one: a new address, say"
    )
    return parser


def chamber_command(name: str) -> Callable[[argparse.Namespace], int]:
    def handle(args: argparse.Namespace) -> int:
        from allon.cli import chamber

        status: int = getattr(chamber, name)(args)
        return status

    return handle
