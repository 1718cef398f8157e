"""The text driver and the worked plug-in, against the simulated beamformer."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest

from allon.bench.file import save_bench
from allon.common.errors import InputError, InstrumentError, LinkError
from allon.drivers import contract
from allon.drivers.link import Wiring
from allon.drivers.plugins import PluginBeamformer
from allon.drivers.protocols import ChannelState
from allon.drivers.registry import driver_names, make_beamformer
from allon.sim_profiles.faults import Fault
from support.scripted import bench_at
from support.twins import state

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "board-plugin"


def radiating(chamber):
    now = chamber.scene.radiating
    return ChannelState(
        *(tuple(each.tolist()) for each in (now.phase, now.attenuation, now.enable))
    )


def test_the_text_driver_keeps_the_contract(open_rig, transport):
    rig = open_rig(transport)
    lines = contract.check_beamformer(
        rig.bench, lambda bench: make_beamformer(bench, rig.wiring), lambda: radiating(rig.chamber)
    )
    assert all(line.startswith("ok") for line in lines)


@pytest.mark.parametrize("kind", ["late", "garbled", "clipped", "drop", "reboot", "reset", "error"])
def test_after_a_fault_every_list_is_written_again(open_rig, kind):
    rig = open_rig(beamformer={"timeout_s": 0.3})
    wanted = replace(state(3), attenuator_codes=(1, 2, 3, 4), enabled=(True, False, True, True))
    rig.beamformer.apply(wanted)
    rig.chamber.inject(Fault(kind, "beamformer", seconds=1))
    with pytest.raises(LinkError, match="The beamformer at"):
        rig.beamformer.apply(wanted)
    with pytest.raises(LinkError, match="reconnected"):
        rig.beamformer.apply(wanted)
    rig.beamformer.connect()
    rig.beamformer.apply(wanted)
    assert radiating(rig.chamber) == wanted


@pytest.fixture(scope="module")
def installed_example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(EXAMPLE, folder / "source")  # building leaves files behind
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", "--quiet", *offline]
    subprocess.run([*install, "--target", folder / "site", source], check=True)
    return folder / "site"


@pytest.fixture
def example_rig(open_rig, installed_example, monkeypatch):
    monkeypatch.syspath_prepend(installed_example)
    rig = open_rig()
    address = ":".join(rig.bench.beamformer.address.split("::")[1:3])
    plugged = replace(rig.bench.beamformer, driver="example-board", address=address)
    rig.bench = replace(rig.bench, beamformer=plugged)
    return rig


def test_the_installed_example_measures_and_recovers(example_rig):
    assert {"text", "example-board"} <= set(driver_names("beamformer"))
    example_rig.start()
    example_rig.assert_measures(7)
    example_rig.chamber.inject(Fault("drop", "beamformer"))
    with pytest.raises(LinkError, match='plug-in "example-board"'):
        example_rig.measure(8)
    example_rig.start()
    example_rig.assert_measures(9)


def test_the_contract_command_passes_the_example(example_rig, installed_example, tmp_path):
    save_bench(example_rig.bench, tmp_path / "bench.toml")
    done = subprocess.run(
        [sys.executable, "-m", "allon.drivers.contract", tmp_path / "bench.toml"],
        env=os.environ | {"PYTHONPATH": str(installed_example)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["ok"] * 5


def test_the_contract_command_can_fail(example_rig, tmp_path, capsys):
    save_bench(example_rig.bench, tmp_path / "bench.toml")
    example_rig.chamber.inject(Fault("error", "beamformer", times=None))
    assert contract.main([str(tmp_path / "bench.toml")]) == 1
    assert "FAILED" in capsys.readouterr().out
    assert contract.main([str(tmp_path / "absent.toml")]) == 2


@pytest.mark.parametrize("name", ["os:system", "./plugin.py", "missing"])
def test_a_bench_can_name_only_what_is_installed(name):
    with pytest.raises(InputError, match=r'beamformer\.driver .* an installed driver: "text"'):
        make_beamformer(bench_at("", beamformer={"driver": name}), Wiring())


class Raising:
    def __init__(self, error):
        self.error = error

    def connect(self):
        return "Board"

    def apply(self, state):
        raise self.error

    def close(self):
        raise self.error


@pytest.mark.parametrize(
    ("error", "kind"),
    [(KeyError(9), InstrumentError), (SystemExit(3), InstrumentError), (TimeoutError(), LinkError)],
)
def test_whatever_a_plug_in_raises_names_it(monkeypatch, error, kind):
    monkeypatch.setattr(EntryPoint, "load", lambda point: lambda bench: Raising(error))
    driver = PluginBeamformer(EntryPoint("ours", "unused:Board", "allon.beamformers"), bench_at(""))
    driver.connect()
    with pytest.raises(kind, match=f'"ours" failed to apply a state: {type(error).__name__}') as it:
        driver.apply(state())
    assert it.type is kind
    driver.close()


@pytest.mark.parametrize(
    ("target", "message"),
    [("no_such_module:Board", "failed to load"), ("builtins:str", "has no connect")],
)
def test_a_broken_plug_in_is_named(target, message):
    with pytest.raises(InstrumentError, match=f'"ours" {message}'):
        PluginBeamformer(EntryPoint("ours", target, "allon.beamformers"), bench_at(""))
