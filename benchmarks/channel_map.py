"""How often the measured channel map is right, scored by the simulated array's true wiring.

Arguments: the number of arrays for each case (default 20), then words that choose cases by name.
"""

import runpy
import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from allon.common.arrays import Floats
from allon.sim_profiles.profile import Profile

SUPPORT = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/channel_maps.py"))
grid: Callable[..., Profile] = SUPPORT["grid"]
POWER = {"bench": {"vna": {"power_only": True}}, "receiver": {"jitter_db": 0.02}}
NEAR = {"bench": {"probe": {"distance_m": 0.25}}}


@dataclass(frozen=True)
class Case:
    profile: Profile
    believed: dict[str, Any] = field(default_factory=dict)
    """What the bench file has wrong. An empty section is left out of it."""
    roll_deg: float = 0.0
    most_arrays: int = 1000


def cases() -> dict[str, Case]:
    dead = {"dead": [1, 12, 47], "weak": [5, 30, 58]}
    sunflower = SUPPORT["relaid"](grid("switched", 10, 10), SUPPORT["sunflower"](100))
    echo = {"echoes": [[-20, 4, 25, 0]]}
    return {
        "2 x 2 switched": Case(grid("switched", 2, 2)),
        "1 x 8 switched": Case(grid("switched", 1, 8)),
        "8 x 8 coupled, wired rightly": Case(grid("coupled", 8, 8, "rows")),
        "8 x 8 coupled, by chip": Case(grid("coupled", 8, 8, "chips")),
        "8 x 8 coupled": Case(grid("coupled", 8, 8)),
        "8 x 8 faulty, 3 dead, 3 weak": Case(grid("faulty", 8, 8, elements=dead)),
        "8 x 8 coupled, pitch 25% larger than stated": Case(
            grid("coupled", 8, 8), {"array": {"pitch_x_mm": 4.283, "pitch_y_mm": 4.283}}
        ),
        "8 x 8 switched, 0 dB above the noise": Case(
            grid("switched", 8, 8, receiver={"snr_db": 0})
        ),
        "8 x 8 switched, 10 dB above the noise": Case(
            grid("switched", 8, 8, receiver={"snr_db": 10})
        ),
        "100 in a sunflower, switched": Case(sunflower),
        "16 x 16 vector": Case(grid("vector", 16, 16)),
        "16 x 16 paper, echo of -20 dB": Case(grid("paper", 16, 16, room=echo)),
        "16 x 16 paper, probe at 0.25 m": Case(grid("paper", 16, 16, **NEAR)),
        "16 x 16 paper, probe at 0.25 m, not stated": Case(
            grid("paper", 16, 16, **NEAR), {"probe": {}}
        ),
        "16 x 16 paper, rolled by 3°": Case(grid("paper", 16, 16), roll_deg=3),
        "32 x 32 paper, rolled by 1°": Case(grid("paper", 32, 32), roll_deg=1, most_arrays=2),
        "power, 4 x 4 analyser": Case(grid("analyser", 4, 4)),
        "power, 8 x 8 coupled": Case(grid("coupled", 8, 8, **POWER)),
        "power, 16 x 16 switched": Case(grid("switched", 16, 16, **POWER), most_arrays=5),
        "power, 32 x 32 switched": Case(grid("switched", 32, 32, **POWER), most_arrays=1),
    }


def trial(case: Case, seed: int) -> tuple[str, float, bool]:
    """The outcome, the error of the measured width, and whether the pitch was flagged."""
    profile, random = case.profile.changed(seed=seed), np.random.default_rng(seed)
    table = profile.bench.as_table()
    for name, keys in case.believed.items():
        table[name] = table[name] | keys if keys else {}
    bench = type(profile.bench).from_table(table)
    cos, sin = np.cos(np.radians(case.roll_deg)), np.sin(np.radians(case.roll_deg))
    misread_deg = random.uniform(-0.05, 0.05, (2, 2))

    def really(aim: Floats) -> Floats:
        """The axes read in steps of 0.1°, and so are up to 0.05° from where they say."""
        turned = aim + np.where(aim == 0, *misread_deg)
        return np.asarray(np.array([[cos, -sin], [sin, cos]]) @ turned)

    found = SUPPORT["mapped"](profile, bench, really=really)
    if found.channel_map is None:
        return "refused", np.nan, False
    outcome = "wrong" if SUPPORT["wrong_channels"](found, profile) else "right"
    true_scale = (profile.bench.array.pitch_x_mm or 1) / (bench.array.pitch_x_mm or 1)
    return outcome, found.scale_x / true_scale - 1, "map-pitch" in SUPPORT["codes_of"](found)


def mixed_troubles(count: int) -> None:
    """Up to 8 x 8, with dead and weak elements, noise, echoes and a wrong frequency at random."""
    outcomes = Counter[str]()
    for seed in range(count):
        profile, bench = SUPPORT["random_trouble"](seed)
        found = SUPPORT["mapped"](profile, bench)
        if found.channel_map is None:
            outcomes[f"refused ({found.findings[0].code})"] += 1
        else:
            outcomes["wrong" if SUPPORT["wrong_channels"](found, profile) else "right"] += 1
    print(f"{count} arrays with mixed troubles: {outcomes['wrong']} wrong;", dict(outcomes))


def main() -> None:
    arrays, words = int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:]
    print("| Case | Right | Refused | Wrong | Worst pitch error | Pitch flagged | Processor, s |")
    for name, case in cases().items():
        if words and not any(word in name for word in words):
            continue
        began, count = time.process_time(), min(arrays, case.most_arrays)
        outcomes, errors, flagged = zip(*(trial(case, n + 1) for n in range(count)), strict=True)
        counts = " | ".join(str(outcomes.count(each)) for each in ("right", "refused", "wrong"))
        worst = f"{np.nanmax(np.abs(errors)):.1%}" if np.isfinite(errors).any() else "-"
        seconds = (time.process_time() - began) / count
        print(f"| {name} | {counts} | {worst} | {sum(flagged)} | {seconds:.1f} |", flush=True)
    if not words or "mixed" in words:
        mixed_troubles(50 * arrays)


if __name__ == "__main__":
    main()
