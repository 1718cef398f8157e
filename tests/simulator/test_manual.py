import re
from pathlib import Path

from allon.common.settings import settings_of
from allon.sim_profiles.faults import KINDS
from allon.sim_profiles.profile import Profile, load_profile, profile_names

MANUAL = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")


def test_every_profile_key_and_fault_is_described():
    tables = [each for each in settings_of(Profile) if each.is_section and each.key != "bench"]
    keys = [each.key for table in tables for each in settings_of(table.kind)]
    assert [name for name in (*profile_names(), *keys, *KINDS) if f"`{name}`" not in MANUAL] == []


def test_the_example_profile_loads(tmp_path):
    example = re.search("```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
    (tmp_path / "tile.toml").write_text(example, encoding="utf-8")
    assert load_profile(tmp_path / "tile.toml").bench.array.size == 32
