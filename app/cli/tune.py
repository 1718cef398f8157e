"""`allon tune`. Modules are imported on use: `--help` must be quick."""

import argparse
from pathlib import Path

from allon.cli import options
from allon.cli.printing import Commands, print_table

_MOST_ROWS_SHOWN = 9


def add_commands(commands: Commands) -> None:
    summary = "measure the attenuators, refine a correction at its own codes, and deepen its nulls"
    tune = commands.add_parser(
        "tune",
        help=summary,
        description=f"{summary}. From then on it is the run's correction where no flags are given",
    )
    options.add_run_argument(tune)
    tune.add_argument("--bench", type=Path, metavar="FILE", help="instead of the recorded one")
    tune.add_argument(
        "--save-curve", type=Path, metavar="FILE", help="also save the attenuator curve, as .csv"
    )
    for angle in ("azimuth", "elevation"):
        about = "of the beam whose nulls are deepened (default: 0)"
        tune.add_argument(f"--{angle}", type=float, default=0.0, metavar="DEG", help=about)
    options.add_shaping_options(tune)
    options.add_json_option(tune)
    tune.set_defaults(handler=_tune)


def _tune(args: argparse.Namespace) -> int:
    from allon.cli.driving import open_bench
    from allon.cli.results import print_tested, print_verification
    from allon.common.errors import InputError
    from allon.outputs.export import check_curve_path, save_curve
    from allon.procedures.jobs.tune import Tune, why_not_tunable
    from allon.record.run import open_run

    run = open_run(args.run)
    shaping = options.shaping_from(args, run)
    if reason := why_not_tunable(run, shaping):
        raise InputError(reason)
    job = Tune(shaping=shaping, azimuth_deg=args.azimuth, elevation_deg=args.elevation)
    if args.save_curve:
        if not (run.bench and run.bench.array.attenuator_steps):
            raise InputError("This bench has no attenuators, so there is no curve to save.")
        check_curve_path(args.save_curve)
    verifications = len(run.verifications)
    with open_bench(args, run) as bench:
        run = bench.perform(job, run)
    tuning = run.calibration.tunings[-1]
    if args.save_curve:
        save_curve(run, args.save_curve)
    if args.json:
        return print_tested(run, tuning.shaping, {"tuning": tuning.as_dict()})
    curve = tuning.curve
    every = -(-len(curve.factors) // _MOST_ROWS_SHOWN)
    rows = list(zip(curve.setting_db, curve.gain_db, curve.phase_deg, strict=True))[::every]
    if tuning.elements_text:
        print("The bench's stored attenuator curve:" if tuning.curve_from_bench else "Attenuators:")
        header = ["Setting (dB)", "Gain (dB)", "Phase (°)"]
        print_table(header, [[f"{value:z.2f}" for value in row] for row in rows])
    print(f"\nTuned in {tuning.readings} readings: {tuning.shaping.description}.")
    print(*tuning.lines, sep="\n")
    for repeated in run.verifications[verifications:]:
        print_verification(repeated)
    if any(job.aim_deg):
        steer = f"--steer {job.azimuth_deg:g},{job.elevation_deg:g}"
        print(f'Test these codes next: allon pattern "{run.folder}" {steer}')
    elif not run.standing().tested:
        print(f'Test these codes next: allon verify "{run.folder}"')
    if args.save_curve:
        print(
            f"The attenuator curve is in {args.save_curve}. Later units skip measuring it if "
            "their bench file names it as attenuator_curve, under [beamformer]."
        )
    return print_tested(run, tuning.shaping, None)
