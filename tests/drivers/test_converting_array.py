"""An array with its own frequency converter, calibrated through the real drivers."""

import json

import numpy as np
import pytest

from allon.bench.file import save_bench
from allon.cli.main import main
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.profile import load_profile
from support.twins import with_receiver

FED_AT_IF = {"frequency_hz": 3e9, "power_dbm": 10}
BENCHES = {
    "VNA": {"vna": {"power_only": True}},
    "X-series": with_receiver("keysight-x-series", FED_AT_IF, resolution_bandwidth_hz=100),
    "FSV over a span": with_receiver(
        "rohde-schwarz-fsv", FED_AT_IF, resolution_bandwidth_hz=10, span_hz=1e4
    ),
}


@pytest.mark.parametrize("bench", BENCHES)
def test_its_true_phases_are_found_from_power(bench, tmp_path, capsys):
    profile = load_profile("small").changed(bench=BENCHES[bench], receiver={"random_phase": True})
    chamber = Chamber(profile)
    with chamber.on_sockets() as connected:
        save_bench(connected, path := tmp_path / "bench.toml")
        assert main(["calibrate", "--bench", str(path), "--json"]) == 0
    elements = json.loads(capsys.readouterr().out)["elements"]
    found = np.exp(1j * np.radians([each["phase_deg"] for each in elements]))
    ratio = found / chamber.physics.true_gains()
    error_deg = np.angle(ratio / ratio.mean(), deg=True).std()
    assert error_deg < 1
    assert not chamber.rf_on
