"""How soon Stop and Ctrl-C make the simulated chamber safe while one instrument is silent.

It runs over loopback sockets, in real time and with the default timeouts. The key is pressed
0.2 s after the instrument fell silent, while allon is waiting for its reply.
"""

import itertools
import math
import signal
import time
from contextlib import suppress
from threading import Event, Thread

import numpy as np

from allon.common.errors import AllonError
from allon.procedures.events import Notice, drive
from allon.procedures.hardware.station import State, Station
from allon.procedures.hardware.status import Status
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.faults import Fault
from allon.sim_profiles.profile import load_profile

CASES = [
    ("small", "turntable", "moving"),
    ("small", "vna", "moving"),
    ("small", "beamformer", "reading"),
    ("small", "vna", "reading"),
    ("analyser", "receiver", "reading"),
    ("analyser", "source", "moving"),
]
WATCH_S = 3.5


def seconds_to_safety(profile: str, silent: str, doing: str, key: str) -> dict[str, float]:
    """Until RF is off, the axes stand still and an alarm is given; infinite for never."""
    chamber, running, alarmed = Chamber(load_profile(profile), speed=1), Event(), Event()
    signs = {
        "RF off": lambda: not chamber.rf_on,
        "axes still": lambda: not chamber.moving,
        "alarm": alarmed.is_set,
    }
    seconds = dict.fromkeys(signs, math.inf)

    def listen(news: Notice | Status) -> None:
        if isinstance(news, Notice) and news.level == "alarm":
            alarmed.set()

    def operate() -> None:
        running.wait()
        time.sleep(0.3)
        # A silent twin still obeys, so the times are those at which it was told.
        chamber.inject(Fault("silent", silent, counting="exchanges", times=None))
        time.sleep(0.2)
        pressed = time.monotonic()
        station.stop.set() if key == "Stop" else signal.raise_signal(signal.SIGINT)
        while (elapsed_s := time.monotonic() - pressed) < WATCH_S:
            for name, has_happened in signs.items():
                if has_happened():
                    seconds[name] = min(seconds[name], elapsed_s)
            time.sleep(0.005)
        chamber.heal()

    with chamber.on_sockets() as bench, Station(bench, listen) as station:
        operator = Thread(target=operate, daemon=True)
        operator.start()
        state = State(np.zeros(len(bench.array.elements), dtype=np.int64))
        with suppress(AllonError, KeyboardInterrupt), station.measuring():
            station.read(state)
            running.set()
            if doing == "moving":
                drive(station.point(60, 0))
            while True:
                station.read(state)
        operator.join()
    return seconds


def main() -> None:
    print("Targets: RF off and axes still in 1 s, unless that instrument is silent; alarm in 3 s.")
    for (profile, silent, doing), key in itertools.product(CASES, ("Stop", "Ctrl-C")):
        seconds = seconds_to_safety(profile, silent, doing, key)
        times = "  ".join(f"{name} {value:4.2f} s" for name, value in seconds.items())
        print(f"{key:6}  {silent:10} silent, {doing:7}  {times}".replace(" inf s", "  none"))


if __name__ == "__main__":
    main()
