"""The commands that drive a bench."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from allon.bench.file import load_bench
from allon.cli.options import plan_from, shaping_from, unit_from
from allon.cli.printing import note, print_json, print_table
from allon.cli.progress import Terminal
from allon.cli.results import SIMULATED, cell, print_cuts, print_run, print_verification
from allon.common.errors import AllonError, InputError
from allon.common.folders import runs_folder
from allon.common.storage import write_file, writing
from allon.common.units import duration_text
from allon.procedures import calibrate as calibrating
from allon.procedures import proving
from allon.procedures import resume as resuming
from allon.procedures.check import check_bench
from allon.procedures.connect import open_station, station_for
from allon.procedures.events import Procedure, drive
from allon.procedures.planning import expected_seconds
from allon.procedures.station import Station
from allon.record.header import fresh_folder, now
from allon.record.locks import InUse
from allon.record.run import Run, open_run

_Outcome = TypeVar("_Outcome")


def calibrate(args: argparse.Namespace) -> int:
    terminal = Terminal()
    with open_station(args.bench, args.demo, terminal.listen) as station:
        array = station.bench.array
        plan = plan_from(args, len(array.elements), array.levels)
        run = calibrating.begin_run(station, plan, args.out, unit_from(args))
        takes = duration_text(expected_seconds(station.bench, len(plan.codes)))
        where = "in a simulated chamber" if station.simulated else f"in about {takes}"
        note(f"Measuring {len(plan.codes)} states {where}, into {run.folder}")
        with _resumable(run.folder):
            run = _drive(calibrating.calibrate(station, run), terminal)
    return print_run(run, args.json)


def resume(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    if run.unfinished:
        with _station(args, run) as (station, terminal):
            run = _drive(resuming.resume(station, run), terminal)
    else:
        note("Nothing is missing from this run.")
    return print_run(run, args.json)


def scan(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    request = proving.ScanRequest(
        planes=args.plane and [args.plane],
        steers_deg=args.steer,
        span_deg=args.span,
        shaping=shaping_from(args, run.bench),
    )
    with _station(args, run) as (station, terminal):
        run = _drive(proving.scan(station, run, request), terminal)
    if not args.json:
        print_cuts(run.cuts)
    return _print_proof(run, args.json, {"cuts": [cut.as_dict() for cut in run.cuts]})


def verify(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    with _station(args, run) as (station, terminal):
        run = _drive(proving.verify(station, run, shaping_from(args, run.bench)), terminal)
    assert run.verification is not None
    if not args.json:
        print_verification(run.verification)
    return _print_proof(run, args.json, {"verification": run.verification.as_dict()})


def apply(args: argparse.Namespace) -> int:
    run = open_run(args.run)
    shaping = shaping_from(args, run.bench)
    with _station(args, run) as (station, _):
        beam = proving.apply_calibration(station, run, shaping, args.azimuth, args.elevation)
    if args.json:
        print_json({"simulated": station.simulated, "warnings": beam.warnings})
    else:
        where = f"azimuth {args.azimuth:g}°, elevation {args.elevation:g}°"
        print(f"The array is corrected ({shaping.description}) and steered to {where}.")
        print(*beam.warnings, *[SIMULATED] * station.simulated, sep="\n")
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
        done = _drive(paper.repeat_experiment(station, folder, args.seed), terminal)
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
    print(*[SIMULATED] * station.simulated)
    return 0


def _drive(procedure: Procedure[_Outcome], terminal: Terminal) -> _Outcome:
    try:
        return drive(procedure, terminal.watch)
    finally:
        terminal.clear()


@contextmanager
def _station(args: argparse.Namespace, run: Run) -> Iterator[tuple[Station, Terminal]]:
    terminal, bench = Terminal(), args.bench and load_bench(args.bench)
    with station_for(run, terminal.listen, bench=bench) as station, _resumable(run.folder):
        yield station, terminal


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    """Whatever cuts the work short, say what was kept and how to go on."""
    try:
        yield
    except (InputError, InUse):
        raise
    except (AllonError, KeyboardInterrupt) as error:
        with suppress(AllonError):
            run = open_run(folder)
            if not run.measured:
                vars(error)["answer"] = run.as_dict()
            if run.unfinished and "allon resume" not in str(error):
                error.add_note(f'Every reading so far is kept. To go on: allon resume "{folder}"')
            elif run.measured:
                error.add_note(f'The calibration is kept: allon show "{folder}"')
        raise


def _print_proof(run: Run, as_json: bool, answer: dict[str, object]) -> int:
    verdict, warnings = run.result.verdict, run.result.warnings
    if as_json:
        print_json(answer | {"verdict": verdict, "warnings": warnings, "simulated": run.simulated})
    else:
        print(*[SIMULATED] * run.simulated, f"Verdict: {verdict.upper()}", sep="\n")
        for warning in warnings:
            print(f"  - {warning}")
    return int(verdict == "fail")
