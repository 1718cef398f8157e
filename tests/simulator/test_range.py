from pathlib import Path

import numpy as np
import pytest

from allon.calibration.beams.fields import element_fields
from allon.common.errors import InputError
from allon.procedures.hardware.mapping import axis_position
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile

CROOKED = load_profile(Path(__file__).parents[1] / "samples" / "profile-3.toml")
PROBE = {"distance_m": 0.4, "ahead_mm": 70, "aside_x_mm": 20, "aside_y_mm": -10}


def test_the_model_of_a_stated_range_agrees_with_the_simulated_one():
    chamber = Chamber(CROOKED.changed(room={"level_db": 0}))
    # Approached from lower angles, the array lags by half the backlash.
    zeros = {"boresight_azimuth_deg": 2.25, "boresight_elevation_deg": -0.9}
    table = zeros | {"mount": "elevation-over-azimuth"}
    bench = CROOKED.bench.changed(probe=PROBE, turntable=table, array={"element_exponent": 0})
    position = axis_position(bench.turntable, 40, 25)
    chamber.scene.azimuth.place(position.azimuth_deg)
    chamber.scene.elevation.place(position.elevation_deg)
    assert chamber.scene.angles_deg == pytest.approx((40, 25))
    alone = {"enabled": np.eye(16), "azimuth_deg": 40, "elevation_deg": 25}
    fields = chamber.physics.response(np.zeros((16, 16)), **alone)[:, 0]
    assert fields == pytest.approx(element_fields(bench, 40, 25)[0])
    far = element_fields(bench, 40, 25, far_field=True)
    assert chamber.physics.true_fields([(40, 25)]) == pytest.approx(far)


def test_the_array_stays_behind_until_the_play_is_taken_up():
    axis = Chamber(CROOKED).scene.azimuth
    loads = []
    for reading in (10, 9.7, 9, 9.2):
        axis.place(reading)
        loads.append(axis.load_deg)
    assert loads == pytest.approx([9.75, 9.75, 9.25, 9.25])


def test_the_phase_wanders_only_when_the_array_moves():
    physics = Physics(CROOKED)
    first, same, _, back = (physics.readings(np.zeros(16), azimuth_deg=a) for a in (0, 0, 9, 0))
    assert first == same and abs(back) == pytest.approx(abs(first))
    assert abs(np.angle(back / first, deg=True)) > 0.1


def test_patterns_from_a_file(tmp_path):
    theta, phi = np.arange(0, 91, 2), np.arange(0, 361, 4)
    u = np.outer(np.sin(np.radians(theta)), np.cos(np.radians(phi)))
    field = 2 + 1j * np.arange(-7.5, 8)[:, None, None] * u / 8
    np.savez(tmp_path / "own.npz", field=field, theta_deg=theta, phi_deg=phi)
    profile = CROOKED.changed(elements={"patterns": str(tmp_path / "own.npz")})
    own = Physics(profile).true_fields([(-30, 0)]) / Physics(CROOKED).true_fields([(-30, 0)])
    assert own[0] == pytest.approx(1 - 1j * np.arange(-7.5, 8) / 32, abs=1e-3)
    with pytest.raises(InputError, match=r"own.npz is \(16, 46, 91\), not \(8,"):
        Physics(profile.changed(bench={"array": {"rows": 2}}))
