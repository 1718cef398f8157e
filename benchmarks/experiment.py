"""The paper's three calibrations over many simulated arrays: `allon experiment` shows just one."""

import numpy as np

from allon.calibration.comparison import compare
from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import make_plan
from allon.calibration.result import make_result
from allon.procedures.experiment import RECIPES
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile

SEEDS = range(1, 41)


def main() -> None:
    codebooks, paper = [recipe.codebook() for recipe in RECIPES], load_profile("paper")
    figures = np.zeros((len(SEEDS), len(RECIPES), 2))
    for row, seed in zip(figures, SEEDS, strict=True):
        physics, results = Physics(paper.changed(seed=seed)), []
        for codebook in codebooks:
            codes = make_plan(codebook, "minimal", seed=seed).codes
            readings = physics.readings(codes)
            results.append(
                make_result(Measurement(codes=codes, readings=readings, phase_states=64))
            )
        differences = [compare(results[1], result) for result in results]
        row[:] = [(d.mean_phase_difference_deg, d.mean_gain_difference_db) for d in differences]
    print(f"Mean absolute difference from {RECIPES[1].label}, over {len(SEEDS)} simulated arrays")
    for index in (0, 2):
        low, middle, high = np.percentile(figures[:, index], (0, 50, 100), axis=0)
        print(
            f"{RECIPES[index].label}: median {middle[0]:.2f}° ({low[0]:.2f} to {high[0]:.2f}), "
            f"{middle[1]:.2f} dB ({low[1]:.2f} to {high[1]:.2f})"
        )


if __name__ == "__main__":
    main()
