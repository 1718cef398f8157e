"""Results of arrays whose gains are chosen by the test, measured without error."""

import numpy as np

from allon.calibration.measurement import Measurement
from allon.calibration.result import make_result
from allon.procedures.planning import choose_plan
from allon.sim_profiles.profile import load_profile


def bench_with(**array):
    return load_profile("small").changed(bench={"array": array}).bench


def result_of(gains, **array):
    bench = bench_with(**array)
    levels, sign = bench.array.levels, bench.array.phase_sign
    codes = choose_plan(len(gains), levels, mode="minimal", method="fourier")[0].codes
    readings = np.exp(2j * np.pi * sign * codes / levels) @ np.asarray(gains, dtype=complex)
    measurement = Measurement(
        codes=codes, readings=readings[:, None], phase_states=levels, phase_sign=sign
    )
    return make_result(measurement, bench, frequencies_hz=bench.frequencies_hz)
