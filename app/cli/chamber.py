"""The commands that drive a bench."""

import argparse

from allon.cli.driving import drive_shown, resumable, station_of
from allon.cli.options import plan_from, shaping_from, unit_from
from allon.cli.printing import note, print_json, print_table
from allon.cli.progress import Terminal
from allon.cli.results import (
    SIMULATED,
    cell,
    print_cuts,
    print_run,
    print_tested,
    print_unit_result,
    print_verification,
)
from allon.common.folders import runs_folder
from allon.common.storage import write_file, writing
from allon.common.units import duration_text
from allon.procedures.apply import apply_calibration
from allon.procedures.calibrate import begin_run, target_of
from allon.procedures.calibrate import calibrate as measure_run
from allon.procedures.check import check_bench
from allon.procedures.hardware.connect import open_station
from allon.procedures.planning import expected_seconds
from allon.procedures.quick_scan import quick_request, scan_cost
from allon.procedures.resume import resume as resume_run
from allon.procedures.scan import scan as measure_scan
from allon.procedures.scan_request import ScanRequest
from allon.procedures.verify import verify as measure_verification
from allon.record.run import open_run
from allon.record.storage.header import fresh_folder, now


def calibrate(args: argparse.Namespace) -> int:
    terminal, target = Terminal(), target_of(args.target_deg, args.time_limit)
    with open_station(args.bench, args.demo, terminal.listen) as station:
        array = station.bench.array
        plan = plan_from(args, len(array.elements), array.levels, station.bench.power_only)
        run = begin_run(station, plan, args.out, unit_from(args), target)
        takes = duration_text(expected_seconds(station.bench, len(plan.codes)))
        where = "" if target else f" in about {takes}"
        where = " in a simulated chamber" if station.simulated else where
        work = f"to a sigma of {target.sigma_deg:g}°" if target else f"{len(plan.codes)} states"
        note(f"Measuring {work}{where}, into {run.folder}")
        with resumable(run.folder):
            run = drive_shown(measure_run(station, run), terminal)
    return print_run(run, args.json)


def resume(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    if run.unfinished:
        with station_of(args, run) as (station, terminal):
            in_production = run.recipe_pending
            run = drive_shown(resume_run(station, run), terminal)
        if in_production:
            return print_unit_result(run, args.json)
    else:
        note("Nothing is missing from this run.")
    return print_run(run, args.json)


def scan(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    request = ScanRequest(
        planes=args.plane and [args.plane],
        steers_deg=args.steer,
        span_deg=args.span or ScanRequest.span_deg,
        shaping=shaping_from(args, run),
        uncorrected=not args.corrected_only,
    )
    with station_of(args, run) as (station, terminal):
        if args.quick:
            request = quick_request(run, station.bench, request, keep_step=args.span is not None)
        note(f"Scanning: {scan_cost(station.bench, request, run).text}.")
        run = drive_shown(measure_scan(station, run, request), terminal)
    if not args.json:
        print_cuts(run.cuts)
    cuts = {"cuts": [cut.as_dict() for cut in run.cuts]}
    return print_tested(run, run.scans[-1].shaping, cuts if args.json else None)


def verify(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    with station_of(args, run) as (station, terminal):
        run = drive_shown(measure_verification(station, run, shaping_from(args, run)), terminal)
    assert run.verification is not None
    if not args.json:
        print_verification(run.verification)
    found = {"verification": run.verification.as_dict()}
    return print_tested(run, run.verification.shaping, found if args.json else None)


def apply(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    shaping = shaping_from(args, run)
    with station_of(args, run) as (station, _):
        beam = apply_calibration(station, run, shaping, args.azimuth, args.elevation)
    standing, aim = run.standing(shaping), (args.azimuth, args.elevation)
    if args.json:
        answer = {"simulated": station.simulated, "warnings": beam.warnings}
        print_json(answer | standing.as_dict() | {"tested": aim in standing.tested_aims_deg})
    else:
        where = f"azimuth {args.azimuth:g}°, elevation {args.elevation:g}°"
        print(f"The array is corrected ({shaping.description}) and steered to {where}.")
        if not any(standing.text in each for each in beam.warnings):
            print(standing.text_for([aim]))
        for line in (*beam.warnings, *([SIMULATED] if station.simulated else [])):
            print(line)
    return 0


def check(args: argparse.Namespace) -> int:
    path = args.transcript
    if path is None:
        path = runs_folder().parent / "checks" / f"check-{now():%Y%m%d-%H%M%S}.txt"
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
    with open_station(args.bench, args.demo, Terminal().listen) as station:
        report = check_bench(station)
    if not args.json:
        print(*report.lines, f"The whole dialogue goes to {path}", sep="\n")
    write_file(path, report.transcript)
    if args.json:
        steps = [vars(step) for step in report.steps]
        print_json({"ok": report.ok, "steps": steps, "transcript": str(path)})
    return int(not report.ok)


def experiment(args: argparse.Namespace) -> int:
    from allon.outputs.report.experiment import write_experiment_report
    from allon.procedures import experiment as paper

    terminal, folder = Terminal(), args.out or fresh_folder("experiment")
    demo = args.demo or (None if args.bench else "paper")
    with open_station(args.bench, demo, terminal.listen) as station:
        done = drive_shown(paper.repeat_experiment(station, folder, args.seed), terminal)
    write_experiment_report(done, folder / "report.html")
    if args.json:
        print_json(done.as_dict() | {"report": str(folder / "report.html")})
        return 0
    header = ["Codebook", "Condition number", "(paper)", "Phase off (°)", "Gain off (dB)"]
    print_table(header, [[cell(value) for value in done.figures(each)] for each in done.trials])
    print(
        f"\nMean absolute differences from '{done.base.label}'. For the network the paper has "
        f"{paper.PAPER_PHASE_DIFFERENCE_DEG}° and {paper.PAPER_GAIN_DIFFERENCE_DB} dB.\n"
        f"The reference codebooks are a reconstruction. Plots and scans: {folder / 'report.html'}"
    )
    print(SIMULATED if station.simulated else "")
    return 0
