"""Host time for one state of a 256-element array, over loopback sockets, against a plain script.

The simulator runs in its own process and does not wait to sweep. The clock time is that of allon
(journal included), the sockets and the simulator's own work; the processor time is allon's alone.
"""

import dataclasses
import json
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

RUNS, STATES, PLAIN_STATES = 9, 333, 60
TARGET_MS, TARGET_RATIO = 2.0, 20


def allon_ms(bench: Bench, folder: Path) -> list[float]:
    """Clock time and processor time."""
    ticks: list[tuple[float, float]] = []

    def watch(progress: allon.Progress) -> None:
        if progress.stage == "measure":
            ticks.append((time.perf_counter(), time.thread_time()))

    allon.calibrate(bench, states=STATES, out=folder, progress=watch)
    return list(1000 * np.diff(ticks, axis=0).mean(axis=0))


def plain_script_ms(bench: Bench) -> float:
    """What a lab would write first: one write or query for each command, and no journal."""
    manager = pyvisa.ResourceManager("@py")
    ends: dict[str, Any] = {"read_termination": "\n", "write_termination": "\n"}
    vna: Any = manager.open_resource(bench.meter.address, **ends)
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
    return float(1000 * np.diff(ticks).mean())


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
                runs = [allon_ms(bench, Path(name) / str(number)) for number in range(RUNS)]
                plain_ms = plain_script_ms(bench)
            finally:
                server.terminate()
    clock_ms, own_ms = np.median(runs, axis=0)
    print(f"For each state, as the median of {RUNS} runs of {STATES} (target {TARGET_MS:g} ms):")
    print(f"  allon's processor time     {own_ms:6.2f} ms")
    print(f"  clock, with the simulator  {clock_ms:6.2f} ms")
    print(f"  clock, a plain script      {plain_ms:6.2f} ms")
    print(f"  ratio of the two clocks    {plain_ms / clock_ms:6.1f} (target {TARGET_RATIO})")


if __name__ == "__main__":
    main()
