"""Nothing here connects: a ready bench can hold a real instrument's address."""

import pytest

from allon.bench.bench import Bench
from allon.bench.file import load_bench, ready_benches
from allon.cli.main import main
from allon.common.errors import InputError
from allon.procedures.hardware.station import Station
from allon.sim_profiles.profile import load_profile


@pytest.mark.parametrize("ready", ready_benches(), ids=lambda each: each.name)
def test_each_is_saved_and_lacks_only_its_addresses(ready, tmp_path):
    assert main(["new-bench", ready.name, "-o", str(tmp_path / "bench.toml")]) == 0
    bench = load_bench(tmp_path / "bench.toml")
    assert bench == Bench.from_table(ready.table)
    assert ready.description.endswith(".") and "#" not in ready.title + ready.description
    Station(bench.changed(**{name: {"address": "127.0.0.1:1"} for name in bench.instruments}))


def test_an_address_that_was_left_empty_is_named():
    with pytest.raises(InputError, match=r"vna\.address is missing"):
        Station(Bench.from_table(ready_benches()[0].table))


def test_the_phaser_demo_has_the_ready_bench():
    demo = load_profile("phaser").bench
    ready = next(Bench.from_table(each.table) for each in ready_benches() if each.name == "phaser")
    addresses = {name: {"address": each.address} for name, each in demo.instruments.items()}
    assert ready.changed(**addresses) == demo


def test_the_command_lists_them_and_replaces_no_file(tmp_path, capsys):
    assert main(["new-bench"]) == 0
    assert "Phaser" in capsys.readouterr().out
    (path := tmp_path / "bench.toml").write_text("mine")
    assert main(["new-bench", "phaser", "-o", str(path)]) == main(["new-bench", "fazer"]) == 2
    assert path.read_text() == "mine"
    assert "keysight-pna, adar1000" in capsys.readouterr().err
