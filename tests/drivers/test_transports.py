"""HiSLIP and VXI-11 through pyvisa-py, and the choice of VISA library."""

import json
import socket
from contextlib import closing
from types import SimpleNamespace

import pytest
import pyvisa
from pyvisa.constants import StatusCode

from allon.bench.file import save_bench
from allon.cli.main import main
from allon.common.errors import InstrumentError, LinkError
from allon.drivers import visa_library
from allon.drivers.link import Link, Wiring
from allon.drivers.protocols import Position
from allon.sim_profiles.faults import Fault
from support.front_ends import ADDRESSES, front_end
from support.scripted import scripted
from support.twins import BAND

protocols = pytest.mark.parametrize("protocol", ADDRESSES)


@protocols
def test_a_vna_measures_a_long_trace_and_recovers_from_a_late_reply(open_rig, protocol):
    rig = open_rig(sweep=BAND | {"points": 201}, vna={"if_bandwidth_hz": 1e5, "timeout_s": 1})
    with front_end(protocol, rig.bench.vna.address) as address:
        rig.bench = rig.bench.with_value("vna.address", address)
        rig.recover()
        rig.assert_measures(3)
        rig.chamber.inject(Fault("late", seconds=1.5))
        with pytest.raises(LinkError, match="did not answer"):
            rig.measure(4)
        rig.recover()
        rig.assert_measures(5)
        rig.vna.restore()
    assert not rig.chamber.rf_on


def test_a_hislip_reply_may_end_without_a_line_feed(open_rig):
    rig = open_rig()
    with front_end("hislip", rig.bench.vna.address, terminates=False) as address:
        rig.bench = rig.bench.with_value("vna.address", address)
        rig.start()
        rig.assert_measures(3)


def test_an_emcenter_moves_over_vxi_11(open_rig):
    rig = open_rig()
    with front_end("vxi-11", rig.bench.turntable.address) as address:
        rig.bench = rig.bench.with_value("turntable.address", address)
        assert list(rig.turntable.move(Position(12, -3)))[-1] == Position(12, -3)


def test_hislips_overlap_mode_leaves_json_intact(open_rig, tmp_path, capsys):
    rig = open_rig(turntable=None)
    with front_end("hislip", rig.bench.vna.address) as address:
        save_bench(rig.bench.with_value("vna.address", address), path := tmp_path / "bench.toml")
        assert main(["calibrate", "--bench", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "pass"


@protocols
def test_a_refused_connection_is_explained(protocol):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = ADDRESSES[protocol][1].format(unused.getsockname()[1])
        with pytest.raises(LinkError, match=r"cannot be reached: .*(refused|connect)"):
            Link("VNA", address, 0.5, Wiring()).open()


@pytest.fixture(params=["does not load", "opens nothing"])
def broken_visa(request, tmp_path, monkeypatch):
    (library := tmp_path / "visa32.dll").write_bytes(b"not a library")
    monkeypatch.setenv("PYVISA_LIBRARY", str(library))
    if request.param == "opens nothing":
        failing = manager_that_raises(StatusCode.error_library_not_found)
        monkeypatch.setattr(visa_library, "_installed_manager", lambda: failing)


def manager_that_raises(status):
    def open_resource(address, **options):
        raise pyvisa.VisaIOError(status)

    info = SimpleNamespace(resource_class="SOCKET")
    return SimpleNamespace(resource_info=lambda address: info, open_resource=open_resource)


@pytest.mark.parametrize(("choice", "count"), [("auto", 1), ("pyvisa-py", 0)])
def test_a_broken_visa_library_is_passed_by_and_named_once(open_rig, broken_visa, choice, count):
    chosen = {"visa_library": choice}
    rig = open_rig(vna=chosen, beamformer=chosen)
    rig.start(), rig.start()
    rig.assert_measures(3)
    assert len(rig.warnings) == count
    assert all("does not work" in each and "uses pyvisa-py" in each for each in rig.warnings)


def test_a_bench_that_insists_on_a_broken_library_is_refused(open_rig, broken_visa):
    with pytest.raises(InstrumentError, match=r"not usable.*visa_library") as refusal:
        open_rig(vna={"visa_library": "installed"}).start()
    assert not isinstance(refusal.value, LinkError)


def test_a_bench_that_insists_on_a_library_needs_one(open_rig, monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    with pytest.raises(InstrumentError, match="none was found"):
        open_rig(vna={"visa_library": "installed"}).start()


def test_an_absent_instrument_is_not_blamed_on_the_library(monkeypatch):
    absent, warnings = manager_that_raises(StatusCode.error_resource_not_found), []
    monkeypatch.setattr(visa_library, "_installed_manager", lambda: absent)
    with (
        scripted(str.lower) as peer,
        closing(Link("VNA", peer.address, 1, Wiring(notify=warnings.append))) as link,
        pytest.raises(LinkError, match="cannot be reached"),
    ):
        link.open()
    assert not warnings


def test_a_windows_port_name_inside_a_visa_address_becomes_its_number():
    info = SimpleNamespace(resource_class="INSTR")
    manager = SimpleNamespace(resource_info=lambda _: info, open_resource=lambda name, **_: name)
    assert visa_library.open_with(manager, "ASRLCOM12::INSTR", 1) == "ASRL12::INSTR"
