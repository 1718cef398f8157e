"""Simulated Phasers, through pyadi-iio and libiio: the true errors of a calibration and a taper."""

import tempfile
from pathlib import Path

import numpy as np

import allon
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam
from allon.procedures.hardware.station import State, Station
from allon.record.run import Run
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.profile import load_profile

SEEDS = range(1, 21)
TAPER = Shaping(amplitude=True, taper="chebyshev", sidelobe_db=25)


def true_sidelobe_db(chamber: Chamber, run: Run) -> float:
    """Of the pattern that the simulated chips give once the driver has set the run's codes."""
    assert run.bench is not None and run.bench.beamformer.channel_map is not None
    beam = make_beam(run.result, TAPER)
    with Station(run.bench) as station:
        station.connect()
        station.apply(State(beam.phase_codes, beam.attenuator_codes))
    held, channels = chamber.scene.radiating, np.array(run.bench.beamformer.channel_map) - 1
    azimuths_deg = np.arange(-90.0, 90.1, 0.25)
    directions = np.column_stack([azimuths_deg, np.zeros_like(azimuths_deg)])
    pattern = np.abs(
        chamber.physics.true_pattern(held.phase[channels], held.attenuation[channels], directions)
    )
    peaks = pattern[1:-1][(pattern[1:-1] > pattern[:-2]) & (pattern[1:-1] >= pattern[2:])]
    second, first = np.sort(peaks)[-2:]
    return float(20 * np.log10(second / first))


def main() -> None:
    figures, verdicts = [], []
    for seed in SEEDS:
        chamber = Chamber(load_profile("phaser").changed(seed=seed))
        with chamber.on_sockets() as bench, tempfile.TemporaryDirectory() as folder:
            run = allon.calibrate(bench, out=Path(folder) / "run")
            verdicts.append(run.result.verdict)
            ratio = run.result.gains / chamber.physics.true_gains()
            logs = np.log(ratio / ratio.mean())
            errors = np.degrees(logs.imag.std()), 20 / np.log(10) * logs.real.std()
            before_db = true_sidelobe_db(chamber, run)
            after_db = true_sidelobe_db(chamber, allon.tune(run, shaping=TAPER))
        figures.append((*errors, before_db, after_db))
    print(f"{verdicts.count('pass')} of {len(verdicts)} simulated Phasers pass. Median and worst:")
    titles = ("Phase error (°)", "Gain error (dB)", "Sidelobe (dB)", "Sidelobe after tune (dB)")
    for title, values in zip(titles, np.transpose(figures), strict=True):
        print(f"{title:26} {np.median(values):7.2f} {values.max():7.2f}")


if __name__ == "__main__":
    main()
