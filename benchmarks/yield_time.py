"""How long `allon yield` takes over 2,000 production runs of the simulated `paper` array.

The runs are copies of one, each with a serial number of its own. The time includes Python's start.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import allon

RUNS, REPEATS, TARGET_S = 2000, 3, 2.0


def copy_run(run: Path, folder: Path, serial: str) -> None:
    """With links in place of copies, but for the two files that name the unit."""
    shutil.copytree(run, folder, copy_function=os.link)
    for name in ("run.json", "summary.json"):
        text = (run / name).read_text().replace('"serial": "first"', f'"serial": "{serial}"')
        (folder / name).unlink()
        (folder / name).write_text(text)


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        os.environ["ALLON_HOME"] = home
        runs = Path(home) / "runs"
        for number in range(RUNS):
            if number % 1000 == 0:  # NTFS allows 1,023 links to a file
                run = allon.produce(
                    demo="paper", serial="first", out=Path(home, f"{number}", "run")
                )
            copy_run(run.folder, runs / str(number), f"SN{number}")
        for _ in range(REPEATS):
            began = time.perf_counter()
            command = [sys.executable, "-m", "allon", "yield", "--json"]
            answer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            took_s = time.perf_counter() - began
            counted = f"{answer['days'][0]['units']} units, {len(answer['elements'])} elements"
            print(f"{counted}: {took_s:.2f} s (target {TARGET_S:g} s)")


if __name__ == "__main__":
    main()
