import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from allon.common.errors import InputError
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import Profile, load_profile, profile_names

SAMPLE = Path(__file__).parents[1] / "samples" / "profile-1"
SAMPLE_3 = SAMPLE.with_name("profile-3.toml")
SAMPLE_2 = SAMPLE.with_name("profile-2.toml")


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "own"))


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("name", [*profile_names(), SAMPLE / "profile.toml", SAMPLE_2, SAMPLE_3])
def test_a_profile_survives_json_and_rebuilds_the_same_chamber(name):
    profile = load_profile(name)
    stored = Profile.from_table(json.loads(json.dumps(profile.as_table())))
    assert stored == profile
    codes = np.ones((3, len(profile.bench.array.elements)))
    assert np.array_equal(Physics(stored).readings(codes), Physics(profile).readings(codes))


def test_the_default_is_the_papers_bench():
    assert profile_names()[0] == "paper"
    bench = load_profile("paper").bench
    array = bench.array
    assert (len(array.active), len(array.exclude), len(array.elements)) == (87, 1, 86)
    assert (array.columns * array.pitch_x_mm, array.rows * array.pitch_y_mm) == (98, 89)
    assert (array.size, array.levels, array.attenuator_steps) == (256, 64, 63)
    assert (bench.frequency_hz, bench.vna.power_dbm, bench.vna.if_bandwidth_hz) == (26e9, 10, 10)


def test_the_sample_gives_its_measured_gains_states_and_positions():
    profile = load_profile(SAMPLE / "profile.toml")
    assert profile.bench.array.positions_mm[1] == (2.75, 2.5)
    (reading,) = Physics(profile).response([1], elements=[2])
    assert 20 * np.log10(abs(reading)) == pytest.approx(-40 - 1.25 - 0.5)
    assert np.angle(reading, deg=True) == pytest.approx(-120.5 + 88.5)


def test_gains_as_a_german_spreadsheet_saves_them(folder):
    lines = (folder / "gains.csv").read_text(encoding="utf-8").splitlines()
    text = "\r\n".join(["Unit 7", lines[0], *reversed(lines[1:])])
    (folder / "gains.csv").write_bytes(text.replace(",", ";").replace(".", ",").encode("utf-16"))
    own, sample = load_profile(folder / "profile.toml"), load_profile(SAMPLE / "profile.toml")
    assert np.array_equal(Physics(own).true_gains(), Physics(sample).true_gains())
    assert own.bench == sample.bench


def test_each_elements_own_states_as_real_and_imaginary_parts(folder):
    rows = [f"{n},{state},{n},{state}" for n in range(1, 5) for state in range(4)]
    (folder / "states.csv").write_text("\n".join(["element,state,re,im", *rows]), encoding="utf-8")
    responses = Physics(load_profile(folder / "profile.toml")).array.responses
    assert responses[2, 1] / responses[2, 0] == pytest.approx((3 + 1j) / 3)


def test_a_list_of_elements_may_lie_in_a_file(folder):
    edit(folder / "profile.toml", "phase_bits = 2", 'phase_bits = 2\nactive = "on.txt"')
    (folder / "on.txt").write_text("1-2, 4", encoding="utf-8")
    assert load_profile(folder / "profile.toml").bench.array.elements == (1, 2, 4)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("profile.toml", "format_version = 1", "format_version = 4", "needs a newer allon"),
        ("profile.toml", "level_db", "levle_db", "room.levle_db = -40 .* Did you mean level_db"),
        ("profile.toml", "level_db = -40", "leakage = -1", "room.leakage = -1 .* from 0"),
        ("profile.toml", "phase_bits = 2", "phase_bits = 0", "bench.array.phase_bits = 0"),
        ("profile.toml", "[elements]", "[elements]\ndead = [5]", r"dead = \[5\] .* 1 to 4"),
        ("profile.toml", "[shifters]", "[shifters]\nharmonics = [0]", "as long as harmonics"),
        ("profile.toml", "[bench.array]", "[bench.aray]", "Did you mean array"),
        ("profile.toml", "states.csv", "absent.csv", "absent.csv does not exist"),
        ("profile.toml", '"states.csv"', "[[1, 2]]", "rows of .state, gain_db"),
        ("gains.csv", "phase_deg", "phase_rad", "needs a column named phase_deg"),
        ("gains.csv", "-3.5", "oops", 'line 5, column "gain_db"'),
        ("states.csv", "3,-0.25", "4,-0.25", "each state from 0 to 3 once"),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=message):
        load_profile(folder / "profile.toml")


@pytest.mark.parametrize(
    ("numbers", "message"), [(range(1, 16), "lacks element 16"), ([1, 1], "more than once")]
)
def test_measured_gains_must_cover_the_active_elements(numbers, message):
    with pytest.raises(InputError, match=message):
        load_profile("small").changed(elements={"measured": [[n, 0, 0] for n in numbers]})


def test_an_unknown_name_lists_the_names():
    with pytest.raises(InputError, match=r"papr.*paper, .*band, coupled"):
        load_profile("papr")
