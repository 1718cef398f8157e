"""No command goes to an instrument until it has proved to be the model that the bench names."""

from contextlib import closing

import pytest

from allon.common.errors import InstrumentError, LinkError
from allon.drivers import registry
from allon.drivers.link import Wiring
from allon.drivers.models import family_of
from allon.drivers.protocols import Position
from allon.procedures.hardware.station import Station
from allon.sim_profiles.faults import Fault
from support.scripted import bench_at, scripted
from support.twins import TABLES, with_receiver

SUPPLY = "Keysight Technologies,E36313A,MY1,2.1"
PNA = "Keysight Technologies,N5247A,MY1,A.10.49.04"
UNKNOWN = "Keysight Technologies,N5999A,MY1,1.0"
DRIVERS = {
    "keysight-pna": ("vna", {}),
    "rohde-schwarz": ("vna", {}),
    "copper-mountain": ("vna", {}),
    "keysight-x-series": ("receiver", with_receiver()),
    "rohde-schwarz-fsv": ("receiver", with_receiver()),
    "scpi": ("source", with_receiver()),
    "text": ("beamformer", {}),
    **{name: ("turntable", {"turntable": table}) for name, table in TABLES.items()},
}


@pytest.mark.parametrize(
    ("identity", "driver"),
    [
        (PNA, "keysight-pna"),
        ("Agilent Technologies,E8364B,MY1,A.07.50", "keysight-pna"),
        ("Keysight Technologies,E5080B,MY1,A.15", "keysight-pna"),
        ("Keysight Technologies,P9374A,MY1,A.13", "keysight-pna"),
        ("Rohde&Schwarz,ZVA8-4Port,1,3.50", "rohde-schwarz"),
        ("Rohde-Schwarz,ZNB20-2Port,1,2.70", "rohde-schwarz"),
        ("CMT, M5180, 1, 25.3.1/2", "copper-mountain"),
        ("CMT, A2202-Fx, 1, 26.3.1", "copper-mountain"),
        ("CMT, PXIe-S5090, 1, 21.2", "copper-mountain"),
        ("Rohde&Schwarz,ZVL-6,1,3.32", "rohde-schwarz"),
        ("Planar, 804/1, 1, 19.1", "copper-mountain"),
        ("Agilent Technologies,N9020A,MY1,A.14", "keysight-x-series"),
        ("Rohde&Schwarz,FSW-43,1,5.0", "rohde-schwarz-fsv"),
        ("Rohde&Schwarz,FSV3030,1,1.9", "rohde-schwarz-fsv"),
        ("Agilent Technologies, E8257D, US1, C.06", "scpi"),
        ("Rohde&Schwarz,SGS100A,1,4.2", "scpi"),
        ("Rohde&Schwarz,SMB100A,1,3.1", "scpi"),
        ("ETS-Lindgren, EMControl 7006-001, 2.10.3", "emcenter"),
        ("Maturo,NCD_266", "maturo-ncd"),
        ("Keysight Technologies,N5767A,US1,A.01", ""),
        ("Rohde&Schwarz,HMP4040,1,2.7", ""),
        ("ETS-Lindgren, EMSwitch 7001-001, 1.0", None),
        ("Rohde&Schwarz,FSWP-26,1,1.9", None),
        ("CMT, R140, 1, 19.1", None),
        ("allon,Text beamformer,SIMULATED,1.0", "text"),
    ],
)
def test_an_identity_names_its_driver(identity, driver):
    family = family_of(identity)
    assert (family and family.driver) == driver


def refusal_by(identity, driver, **settings):
    """Why connecting to an instrument that answers only *IDN? fails. It must hear only queries."""
    table, changes = DRIVERS[driver]
    with scripted({"*IDN?": identity}.get) as peer:
        bench = bench_at(peer.address).changed(**changes)
        bench = bench.changed(
            **{table: {"driver": driver, "address": peer.address, "timeout_s": 0.5, **settings}}
        )
        with closing(getattr(registry, f"make_{table}")(bench, Wiring())) as instrument:
            with pytest.raises(InstrumentError) as refusal:
                instrument.connect()
            for name, arguments in (("set_rf", [False]), ("restore", []), ("stop", [])):
                if hasattr(instrument, name):
                    with pytest.raises(InstrumentError):
                        getattr(instrument, name)(*arguments)
    assert all(line.endswith("*IDN?") for line in peer.heard)
    assert not isinstance(refusal.value, LinkError)
    return str(refusal.value)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_power_supply_is_named_and_told_nothing_even_if_vouched_for(driver):
    assert "a power supply" in refusal_by(SUPPLY, driver, accept_model="E36313A")


@pytest.mark.parametrize(("model", "name"), [("E5071C", "ENA"), ("N9918A", "FieldFox")])
def test_keysights_other_analysers_are_refused_by_name(model, name):
    assert name in refusal_by(f"Agilent Technologies,{model},MY1,B.13", "keysight-pna")


def test_swapped_addresses_are_called_that():
    assert "swapped with vna.address" in refusal_by(PNA, "text")
    assert "swapped with beamformer.address" in refusal_by("Lab,Beamformer,1", "keysight-pna")


def test_another_makers_vna_gets_the_name_of_its_driver():
    assert 'Set vna.driver to "keysight-pna"' in refusal_by(PNA, "copper-mountain")


@pytest.mark.parametrize("driver", ["keysight-pna", "text"])
@pytest.mark.parametrize("vouched", ["", "Keysight", "N5998A"])
def test_an_unknown_model_must_be_vouched_for_by_its_name(driver, vouched):
    assert "accept_model to 'N5999A'" in refusal_by(UNKNOWN, driver, accept_model=vouched)


def test_a_model_that_is_vouched_for_is_used(open_rig):
    rig = open_rig(vna={"accept_model": "n5999a"}, beamformer={"accept_model": "N5999A"})
    rig.chamber.vna.identity = rig.chamber.beamformer.identity = UNKNOWN
    rig.start()
    rig.assert_measures(3)


def test_an_instrument_that_takes_over_an_address_is_not_made_safe(open_rig, table):
    rig = open_rig(turntable=table)
    twins = rig.chamber.vna, rig.chamber.turntable
    with Station(rig.bench, lambda news: None) as station:
        station.wake()
        station.instruments.turntable.position()
        for name in ("vna", "turntable"):
            rig.chamber.inject(Fault("impostor", name, counting="exchanges"))
            with pytest.raises(LinkError):
                getattr(station.instruments, name).ping()
        for twin in twins:
            twin.commands.clear()
        assert len(station.safety.make_safe()) == 2
    for twin in twins:
        assert twin.commands and all(line.endswith("*IDN?") for line in twin.commands)


def test_a_move_that_loses_its_controller_to_another_instrument_sends_it_no_stop(open_rig, table):
    rig = open_rig(turntable=table)
    rig.chamber.inject(Fault("impostor", "turntable"))
    rig.turntable.connect()
    rig.sent("turntable")
    with pytest.raises(LinkError, match="Acme"):
        list(rig.turntable.move(Position(10, 0)))
    assert not [line for line in rig.sent("turntable") if line.endswith("ST")]


def test_looking_for_the_cause_of_a_silence_does_not_carry_on_with_another_vna(open_rig):
    rig = open_rig(vna={"timeout_s": 0.3})
    twin, answer = rig.chamber.vna, rig.chamber.vna.answer

    def replaced_in_mid_query(line):
        if "SUNL?" not in line:
            return answer(line)
        twin.identity = PNA
        twin.commands.clear()
        return None

    twin.answer = replaced_in_mid_query
    with pytest.raises(LinkError, match="another instrument"):
        rig.vna.prepare()
    assert set(twin.commands) == {"*IDN?"}


@pytest.mark.parametrize("name", ["vna", "beamformer", "turntable"])
def test_a_ping_sets_nothing_and_notices_a_dead_link(open_rig, name):
    rig = open_rig()
    driver, twin = getattr(rig, name), getattr(rig.chamber, name)
    twin.commands.clear()
    driver.ping()
    assert [line[-1] for line in twin.commands] == ["?"]
    rig.chamber.inject(Fault("drop", name, counting="exchanges"))
    with pytest.raises(LinkError):
        driver.ping()
