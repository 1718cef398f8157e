"""`allon simulate`: the simulated instruments on loopback sockets."""

import argparse
import math
import re
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from allon.cli.printing import Commands, note, print_json
from allon.common.errors import InputError

if TYPE_CHECKING:
    from allon.bench.bench import Bench
    from allon.sim_profiles.profile import Profile

_HIGHEST_PORT = 65_535


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser(
        "simulate",
        help="serve simulated instruments and print a bench file for them",
        description="Serve a profile's simulated instruments on 127.0.0.1 until Ctrl-C.",
    )
    parser.add_argument(
        "profile",
        nargs="?",
        default="paper",
        metavar="PROFILE",
        help="paper (the default), ideal, small, faulty, band, switched, vector, coupled, "
        "miswired, rough, crooked, echo, phaser, analyser, or a TOML file",
    )
    parser.add_argument("-o", "--out", type=Path, metavar="FILE", help="also save the bench file")
    parser.add_argument(
        "--speed",
        type=float,
        default=math.inf,
        metavar="TIMES",
        help="how many times faster than real time sweeps and moves run (default: no waiting)",
    )
    parser.add_argument("--seed", type=int, help="draw another array of the same kind")
    parser.add_argument(
        "--horn-dbi", type=float, metavar="G", help="a horn of this gain in the array's place"
    )
    parser.add_argument(
        "--port",
        type=int,
        metavar="FIRST",
        help="the first of the ports, one an instrument (default: free ones)",
    )
    parser.add_argument("--json", action="store_true", help="print the bench as one JSON object")
    parser.set_defaults(handler=simulate)


def simulate(args: argparse.Namespace) -> int:
    from allon.sim_profiles.chamber import Chamber
    from allon.sim_profiles.profile import load_profile

    profile = load_profile(args.profile)
    if args.out:
        _check_replaceable(args.out, Path(args.profile))
    if args.seed is not None:
        profile = profile.changed(seed=args.seed)
    chamber = Chamber(profile, speed=args.speed)
    chamber.physics.mount_horn(args.horn_dbi)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        ports = _ports(args.port, len(profile.bench.instruments))
        # Being told to stop is how a server ends when all is well.
        with suppress(KeyboardInterrupt), chamber.on_sockets(ports) as bench:
            _announce(profile, bench, args)
            while True:
                time.sleep(0.5)
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0


def _check_replaceable(path: Path, profile: Path) -> None:
    """bench.toml is also the likeliest name of the file that describes the lab's real bench."""
    from allon.common.text import read_text
    from allon.record.storage.overwriting import check_output

    check_output(path, profile)
    try:
        text = read_text(path)
    except InputError:
        return
    addresses = re.findall(r"""^[^#\n]*\baddress\s*=\s*["']([^"']*)""", text, re.MULTILINE)
    if not all(re.search(r"::127\.0\.0\.1::|^ip:127\.0\.0\.1:", address) for address in addresses):
        raise InputError(
            f"{path} describes a bench of real instruments, and would be lost. Choose another name."
        )


def _ports(first: int | None, count: int) -> range | None:
    if first is None:
        return None
    if not 1 <= first <= (highest := _HIGHEST_PORT + 1 - count):
        raise InputError(f"--port {first} is not allowed: it must be from 1 to {highest}.")
    return range(first, first + count)


def _announce(profile: "Profile", bench: "Bench", args: argparse.Namespace) -> None:
    """The file comes first, so that it is there for whoever waits for the output."""
    from allon.bench.file import bench_text
    from allon.common.storage import write_file

    text = bench_text(bench)
    if args.out:
        write_file(args.out, text)
    if args.json:
        print_json({"simulated": True, "seed": profile.seed, "bench": bench.as_table()})
    print("" if args.json else text, end="", flush=True)
    note(f"Simulating: {profile.description or args.profile}. Press Ctrl-C to stop.")
