"""`allon.solve` with a bench, a sweep and readings without phase."""

import numpy as np
import pytest

import allon
from support import rig

FREQUENCIES_HZ = np.array([25e9, 26e9, 27e9])
CODES = allon.plan(8, 64)
BAND = rig.GAINS[:, None] * np.exp(-2j * np.pi * np.outer(rig.DELAYS_S, FREQUENCIES_HZ - 26e9))
SWEEPS = np.exp(2j * np.pi * CODES / 64) @ BAND


def test_a_bench_and_a_sweep_give_delays_and_steered_beams():
    result = allon.solve(CODES, SWEEPS, bench=rig.BENCH, frequencies_hz=FREQUENCIES_HZ)
    assert result.frequency_hz == 26e9
    assert result.gains * result.scale == pytest.approx(rig.GAINS)
    assert np.diff(result.band.delay_ps) == pytest.approx(10)
    steered, straight = (allon.codes_for(result, azimuth_deg=each)[0] for each in (20, 0))
    assert np.diff(steered - straight)[:3] % 64 == pytest.approx(64 - 9.5, abs=1)


def test_magnitudes_alone_give_the_gains():
    codes = allon.plan(8, 64, power_only=True)
    magnitudes = np.abs(np.exp(2j * np.pi * codes / 64) @ rig.GAINS)
    assert (
        rig.spread_deg(allon.solve(codes, magnitudes, 64, power_only=True).gains / rig.GAINS) < 0.1
    )
    with pytest.raises(allon.InputError, match="dBm"):
        allon.solve(codes, 20 * np.log10(magnitudes) - 60, 64, power_only=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"phase_states": 64}, "give frequencies_hz"),
        ({"phase_states": 64, "frequencies_hz": [1e9, 2e9]}, "2 frequencies but 3"),
        ({"phase_states": 64, "frequencies_hz": FREQUENCIES_HZ[::-1]}, "rise"),
        ({"bench": rig.BENCH, "frequencies_hz": FREQUENCIES_HZ / 1e9}, "bench is for 26 GHz"),
        ({"bench": rig.BENCH, "phase_states": 16}, "64 for the phase states"),
        ({"frequencies_hz": FREQUENCIES_HZ}, "resolution"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(allon.InputError, match=cause):
        allon.solve(CODES, SWEEPS, **options)
