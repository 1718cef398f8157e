"""Host time for one state of a 256-element array, over loopback sockets, against a plain script.

The simulator runs in its own process and takes no time to sweep, so what is left is the cost of
allon (journal included), the sockets and the simulator's parsing.
"""

import dataclasses
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyvisa

import allon
from allon.bench.bench import Bench

STATES, PLAIN_STATES = 1024, 60
TARGET_MS, TARGET_RATIO = 2.0, 20


def allon_times_s(bench: Bench, folder: Path) -> list[float]:
    ticks: list[float] = []

    def watch(progress: allon.Progress) -> None:
        if progress.stage == "measure":
            ticks.append(time.perf_counter())

    allon.calibrate(bench, states=STATES, out=folder, progress=watch)
    return list(np.diff(ticks))


def plain_times_s(bench: Bench) -> list[float]:
    """What a lab would write first: one write or query for each command, and no journal."""
    manager = pyvisa.ResourceManager("@py")
    ends: dict[str, Any] = {"read_termination": "\n", "write_termination": "\n"}
    vna: Any = manager.open_resource(bench.vna.address, **ends)
    beamformer: Any = manager.open_resource(bench.beamformer.address, **ends)
    vna.write("CALC2:PAR:DEF:EXT 'plain','S21';:CALC2:PAR:SEL 'plain'")
    vna.write("SENS2:SWE:TYPE CW;:SENS2:SWE:POIN 1;:SENS2:FREQ:CW 26e9;:SENS2:SWE:MODE HOLD")
    ticks = []
    for codes in allon.plan(256, 64)[: PLAIN_STATES + 1]:
        beamformer.write("PHAS " + ",".join(map(str, codes)))
        beamformer.write("LATCH")
        beamformer.query("*OPC?")
        vna.write("SENS2:SWE:MODE SING")
        vna.query("*OPC?")
        vna.query_ascii_values("CALC2:DATA? SDATA")
        ticks.append(time.perf_counter())
    vna.close()
    beamformer.close()
    return list(np.diff(ticks))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "bench.toml"
        command = [sys.executable, "-m", "allon", "simulate", "-o", str(path), "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                assert server.stdout is not None
                json.loads(server.stdout.readline())
                bench = allon.load_bench(path)
                whole = dataclasses.replace(bench.array, active=None, exclude=())
                bench = dataclasses.replace(bench, array=whole)
                ours, plain = allon_times_s(bench, Path(name) / "run"), plain_times_s(bench)
            finally:
                server.terminate()
    ours_ms, plain_ms = 1000 * statistics.mean(ours), 1000 * statistics.mean(plain)
    print(f"allon         {ours_ms:6.2f} ms a state, mean of {len(ours)} (target {TARGET_MS:g})")
    print(f"plain script  {plain_ms:6.2f} ms a state, mean of {len(plain)}")
    print(f"ratio         {plain_ms / ours_ms:6.1f} (target {TARGET_RATIO})")


if __name__ == "__main__":
    main()
