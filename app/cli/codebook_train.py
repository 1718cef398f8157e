"""allon codebook train"""

import argparse
import time
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from allon.cli.printing import Commands, note, print_json
from allon.common.errors import InputError

_REPORT_INTERVAL_S = 5.0


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser(
        "train",
        help="train the network of the paper's method",
        description="Train the network behind --method network, on a GPU if there is one. "
        "The output file is also the checkpoint: stop with Ctrl-C, carry on with --resume.",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the weights (.npz)"
    )
    parser.add_argument(
        "--schedule",
        choices=["quick", "short", "paper"],
        help="quick: 300 epochs, N to 32; short (the default, and the shipped weights'): 3,000 "
        "epochs, mostly small N; paper: 10,000 epochs, every N alike (hours without a GPU)",
    )
    parser.add_argument("--epochs", type=int, help="instead of the schedule's number")
    parser.add_argument("--seed", type=int, help="default 0")
    parser.add_argument("--resume", action="store_true", help="finish the training in FILE")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(handler=_train)


def _train(args: argparse.Namespace) -> int:
    if args.resume:
        _check_same_settings(args)
    else:
        _start(args)
    try:
        _follow(args.output)
    except KeyboardInterrupt:
        note(f'To carry on: allon codebook train -o "{args.output}" --resume')
        raise
    _summarise(args.output, as_json=args.json)
    return 0


def _chosen(args: argparse.Namespace) -> dict[str, Any]:
    """The training settings that the command line sets."""
    from allon.codebooks.network.training_settings import SCHEDULES

    fields = asdict(SCHEDULES[args.schedule]) if args.schedule else {}
    fields.pop("seed", None)
    given = {"epochs": args.epochs, "seed": args.seed}
    return fields | {name: value for name, value in given.items() if value is not None}


def _start(args: argparse.Namespace) -> None:
    from allon.codebooks.network.training import start_training
    from allon.codebooks.network.training_settings import SCHEDULES

    settings = replace(SCHEDULES["short"], **_chosen(args))
    if args.output.exists():
        raise InputError(
            f"{args.output} exists already. Add --resume to carry on its training, "
            "or choose another name."
        )
    start_training(settings, args.output)


def _check_same_settings(args: argparse.Namespace) -> None:
    from allon.codebooks.network.weights import read_weights

    stored = read_weights(args.output).settings
    if replace(stored, **_chosen(args)) != stored:
        raise InputError(
            f"{args.output} was started with other settings ({stored.epochs} epochs, N to "
            f"{stored.most_elements}, seed {stored.seed}). Resume it without --schedule, "
            "--epochs and --seed."
        )


def _follow(path: Path) -> None:
    from allon.codebooks.network.training import train, training_device

    note(f"Training on the {'GPU' if training_device() == 'cuda' else 'CPU'}.")
    with closing(train(path)) as epochs:
        # The first epoch includes loading the optimiser, so it is left out of the pace.
        next(epochs, None)
        started = reported = time.monotonic()
        for count, weights in enumerate(epochs, start=1):
            now = time.monotonic()
            if now - reported < _REPORT_INTERVAL_S:
                continue
            reported = now
            done, total = weights.epochs_done, weights.settings.epochs
            minutes = (now - started) / count * (total - done) / 60
            note(f"Epoch {done} of {total}: loss {weights.recent_loss:.3f}, {minutes:.1f} min left")


def _summarise(path: Path, *, as_json: bool) -> None:
    from allon.codebooks.network.weights import read_weights

    weights = read_weights(path)
    done, skipped, loss = weights.epochs_done, weights.epochs_skipped, weights.recent_loss
    if as_json:
        print_json({"file": str(path), "epochs": done, "skipped": skipped, "loss": loss})
    else:
        print(f"Trained {done} epochs ({skipped} skipped) to a loss of {loss:.3f}: {path}")
