"""Our drivers pass the contract tests, and drivers with common mistakes do not."""

import numpy as np
import pytest

from allon.common.errors import InputError
from allon.drivers.clauses import ContractError
from allon.drivers.instrument_contracts import check_receiver, check_source, check_turntable
from allon.drivers.link import Wiring
from allon.drivers.protocols import Position
from allon.drivers.registry import make_receiver, make_source, make_turntable
from support.twins import with_receiver


def outcomes(lines):
    return {line[:11].strip() for line in lines}


def altered(make, method, wrap):
    """A factory for our driver with one method replaced by `wrap(driver, that method)`."""

    def factory(bench):
        driver = make(bench, Wiring())
        setattr(driver, method, wrap(driver, getattr(driver, method)))
        return driver

    return factory


@pytest.mark.parametrize("driver", ["keysight-x-series", "rohde-schwarz-fsv"])
def test_the_spectrum_analysers_pass(open_rig, driver):
    rig = open_rig(**with_receiver(driver))
    assert outcomes(check_receiver(rig.bench, radiate=True)) == {"ok"}
    assert not rig.chamber.rf_on


def test_the_generator_passes(open_rig):
    rig = open_rig(**with_receiver())
    assert outcomes(check_source(rig.bench, None, lambda: rig.chamber.rf_on, radiate=True)) == {
        "ok"
    }
    assert not rig.chamber.rf_on


def test_the_turntables_pass_and_return_to_where_they_were(open_rig, table):
    rig = open_rig(turntable=table)
    rig.chamber.scene.azimuth.place(89.5)
    assert outcomes(check_turntable(rig.bench, move=True)) == {"ok"}
    assert rig.chamber.scene.angles_deg == (89.5, 0)
    assert rig.chamber.scene.azimuth.moves == rig.chamber.scene.elevation.moves == 2


def test_nothing_radiates_or_moves_without_permission(open_rig):
    rig = open_rig(**with_receiver())
    for check in (check_receiver, check_source, check_turntable):
        assert outcomes(check(rig.bench)) == {"ok", "not checked"}
    assert "OUTP:STAT 1" not in rig.chamber.source.commands
    assert rig.chamber.scene.azimuth.moves == 0


def test_a_bench_without_the_instrument_is_bad_input(open_rig):
    with pytest.raises(InputError, match=r"no \[receiver\]"):
        check_receiver(open_rig().bench)


def one_behind(driver, read):
    readings = []
    return lambda stop: (readings.append(read(stop)), readings[-2:][0])[1]


@pytest.mark.parametrize(
    ("wrap", "clause"),
    [
        (lambda _, read: lambda stop: np.sqrt(read(stop)), "changed by -5.0 dB"),
        (lambda _, read: lambda stop: 10 * np.log10(read(stop)), "read.. gives one finite power"),
        (one_behind, r"changed by \+0.0 dB"),
    ],
    ids=["amplitude", "dBm", "stale"],
)
def test_a_receivers_mistake_is_found(open_rig, wrap, clause):
    rig = open_rig(**with_receiver())
    with pytest.raises(ContractError, match=f"FAILED.*{clause}"):
        check_receiver(rig.bench, altered(make_receiver, "read", wrap), radiate=True)
    assert not rig.chamber.rf_on


@pytest.mark.parametrize("method", ["prepare", "restore"])
def test_a_source_that_leaves_rf_on_is_found(open_rig, method):
    rig = open_rig(**with_receiver())

    def keeps_rf(driver, real):
        def call():
            was_on, result = rig.chamber.rf_on, real()
            rig.chamber.source.rf_on = was_on
            return result

        return call

    with pytest.raises(ContractError, match=rf"FAILED.*RF is on after {method}"):
        check_source(rig.bench, altered(make_source, method, keeps_rf), radiate=True)
    assert not rig.chamber.rf_on


def test_a_turntable_with_swapped_axes_is_found(open_rig):
    def swapped(driver, move):
        return lambda target: move(Position(target.elevation_deg, target.azimuth_deg))

    with pytest.raises(ContractError, match=r"FAILED.*move\(\) ends"):
        check_turntable(open_rig().bench, altered(make_turntable, "move", swapped), move=True)
