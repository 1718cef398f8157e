"""The commands that drive a bench."""

import argparse

from allon.cli.driving import open_bench
from allon.cli.options import plan_from, shaping_from, unit_from
from allon.cli.printing import note, print_json, print_table
from allon.cli.results import (
    SIMULATED,
    cell,
    print_cuts,
    print_run,
    print_tested,
    print_unit_result,
    print_verification,
)
from allon.common.storage import checks_folder, write_file, writing
from allon.outputs.unit_files import update_unit_files
from allon.procedures.apply import apply_calibration
from allon.procedures.check import check_bench
from allon.procedures.jobs.calibrate import Calibrate, target_of
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.produce import Produce
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.verify import Verify
from allon.record.entries.scans import DEFAULT_SPAN_DEG
from allon.record.run import open_run
from allon.record.storage.header import fresh_folder, now


def calibrate(args: argparse.Namespace) -> int:
    target = target_of(args.target_deg, args.time_limit)
    with open_bench(args) as bench:
        array, power_only = bench.station.bench.array, bench.station.bench.power_only
        plan = plan_from(args, len(array.elements), array.levels, power_only)
        run = bench.perform(Calibrate(plan=plan, target=target), NewRun(args.out, unit_from(args)))
    return print_run(run, args.json)


def produce(args: argparse.Namespace) -> int:
    with open_bench(args) as bench:
        run = bench.perform(Produce(retest=args.retest), NewRun(args.out, unit_from(args)))
    return print_unit_result(run, bench.files, args.json)


def resume(args: argparse.Namespace) -> int:
    if (run := open_run(args.run)).unfinished:
        with open_bench(args, run) as bench:
            run = bench.perform(Resume(), run)
        files = bench.files
    else:
        note("Nothing is missing from this run.")
        files = update_unit_files(run)
    if run.in_production:
        return print_unit_result(run, files, args.json)
    return print_run(run, args.json)


def scan(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    job = Scan(
        planes=args.plane and (args.plane,),
        steers_deg=args.steer,
        span_deg=args.span or DEFAULT_SPAN_DEG,
        shaping=shaping_from(args, run),
        uncorrected=not args.corrected_only,
    )
    with open_bench(args, run) as bench:
        if args.quick:
            job = job.quick(bench.station.bench, keep_step=args.span is not None)
        run = bench.perform(job, run)
    if not args.json:
        print_cuts(run.cuts)
    cuts = {"cuts": [cut.as_dict() for cut in run.cuts]}
    return print_tested(run, run.scans[-1].shaping, cuts if args.json else None)


def verify(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    with open_bench(args, run) as bench:
        run = bench.perform(Verify(shaping=shaping_from(args, run)), run)
    assert run.verification is not None
    if not args.json:
        print_verification(run.verification)
    found = {"verification": run.verification.as_dict()}
    return print_tested(run, run.verification.shaping, found if args.json else None)


def apply(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    shaping = shaping_from(args, run)
    with open_bench(args, run) as bench:
        station = bench.station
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
        path = checks_folder() / f"check-{now():%Y%m%d-%H%M%S}.txt"
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
    with open_bench(args) as bench:
        report = check_bench(bench.station)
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

    folder = args.out or fresh_folder("experiment")
    args.demo = args.demo or (None if args.bench else "paper")
    with open_bench(args) as bench:
        done = bench.drive(paper.repeat_experiment(bench.station, folder, args.seed))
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
    print(SIMULATED if bench.station.simulated else "")
    return 0
