"""One contract for every analyser."""

from dataclasses import asdict, replace
from threading import Event, Timer

import pytest

from allon.common.errors import InstrumentError, LinkError, Stopped
from allon.drivers.registry import make_vna
from allon.sim_profiles.faults import PASSING_FAULTS, Fault
from support.twins import BAND

OWN_CHANNEL = [{"driver": "keysight-pna"}, {"driver": "rohde-schwarz"}]
NOT_SETTINGS = {"data", "earlier", "running", "averaged", "_stimulus"}


def front_panel(twin):
    channels = {
        number: {key: value for key, value in asdict(channel).items() if key not in NOT_SETTINGS}
        for number, channel in twin.channels.items()
    }
    names = ("data_format", "trigger_source", "reports_unlevelled", "trigger_covers_average")
    return channels, {name: getattr(twin, name, None) for name in names}


def left_by_the_operator(twin):
    twin.data_format = "REAL,64"
    if not twin.identity.startswith("Rohde"):
        twin.trigger_source = "MAN"
    return front_panel(twin)


def test_for_a_held_beam_one_channel_sweeps_on_until_all_is_put_back(open_rig, analyser):
    rig = open_rig(vna=analyser)
    twin = rig.chamber.vna
    before = left_by_the_operator(twin)
    rig.start()
    assert not any(map(twin.runs_free, twin.channels.values()))
    rig.vna.sweep_continuously()
    assert sum(map(twin.runs_free, twin.channels.values())) == 1 and rig.chamber.rf_on
    rig.vna.restore()
    assert front_panel(twin) == before and not rig.chamber.rf_on and not twin.errors


@pytest.mark.parametrize("sweep", [None, BAND])
@pytest.mark.parametrize("averages", [1, 3])
def test_each_reading_is_of_the_present_state(open_rig, analyser, transport, sweep, averages):
    rig = open_rig(transport, vna=analyser | {"averages": averages}, sweep=sweep)
    before = left_by_the_operator(rig.chamber.vna)
    rig.start()
    for step in (5, 17, 17, 40):
        rig.assert_measures(step)
    assert rig.chamber.vna.sweeps == 4 * averages
    rig.vna.restore()
    assert front_panel(rig.chamber.vna) == before
    assert not rig.chamber.rf_on
    assert not rig.chamber.vna.errors


def test_connecting_sets_nothing_and_preparing_leaves_rf_off(open_rig, analyser):
    rig = open_rig(vna=analyser)
    assert "SIMULATED" in rig.vna.connect()
    assert set(rig.chamber.vna.commands) == {"*IDN?"}
    assert rig.chamber.rf_on
    assert rig.vna.prepare() == []
    assert not rig.chamber.rf_on


def test_preparing_again_keeps_the_operators_first_settings(open_rig, analyser):
    rig = open_rig(vna=analyser)
    before = left_by_the_operator(rig.chamber.vna)
    for _ in range(3):
        rig.start()
    assert len(rig.chamber.vna.channels) <= 2
    rig.vna.restore()
    rig.vna.restore()
    assert front_panel(rig.chamber.vna) == before


@pytest.mark.parametrize("vna", OWN_CHANNEL)
def test_the_next_run_puts_back_what_a_killed_one_changed(open_rig, vna):
    rig = open_rig(vna=vna)
    before = left_by_the_operator(rig.chamber.vna)
    killed = rig.connected(make_vna)
    killed.prepare()
    killed.close()
    assert rig.chamber.vna.channels[1].mode == "HOLD"
    assert rig.start() == ["Removed our earlier channel 2 from the VNA."]
    rig.assert_measures(3)
    rig.vna.restore()
    assert front_panel(rig.chamber.vna) == before


@pytest.mark.parametrize("vna", OWN_CHANNEL)
def test_an_operators_trace_with_a_name_like_ours_is_left_alone(open_rig, vna):
    rig = open_rig(vna=vna)
    rig.chamber.vna.channels[1].traces["allon_test"] = "S21"
    before = front_panel(rig.chamber.vna)
    rig.start()
    rig.vna.restore()
    assert front_panel(rig.chamber.vna) == before


def test_a_link_lost_at_any_line_of_the_set_up_loses_no_setting(open_rig, analyser):
    rig = open_rig(vna=analyser)
    before = left_by_the_operator(rig.chamber.vna)
    rig.vna.connect(), rig.sent("VNA"), rig.vna.prepare()
    lines = len(rig.sent("VNA"))
    for line in range(1, lines + 1, 2):
        rig.vna.restore()
        assert front_panel(rig.chamber.vna) == before
        rig.chamber.inject(Fault("drop", at=line, counting="exchanges"))
        with pytest.raises(LinkError):
            rig.vna.prepare()
        rig.start()
        rig.assert_measures(line)


def test_the_receiving_and_the_driven_port_follow_the_parameter(open_rig, analyser):
    rig = open_rig(vna=analyser | {"parameter": "S12"})
    rig.start()
    rig.assert_measures(9)


def test_a_rounded_bandwidth_is_noted(open_rig, analyser):
    (note,) = open_rig(vna=analyser | {"if_bandwidth_hz": 12}).start()
    assert "vna.if_bandwidth_hz to 15 instead of 12" in note


def test_a_setting_that_is_refused_or_clipped_is_named_and_not_retried(open_rig, analyser):
    rig = open_rig(vna=analyser | {"power_dbm": 29})
    with pytest.raises(InstrumentError, match=r"vna\.power_dbm") as refusal:
        rig.start()
    assert not isinstance(refusal.value, LinkError)
    assert not rig.chamber.rf_on


def test_an_unlevelled_source_is_reported(open_rig):
    rig = open_rig(vna={"power_dbm": 15})
    rig.start()
    with pytest.raises(LinkError, match="reported error"):
        rig.measure(1)


def test_old_errors_block_neither_rf_off_nor_the_set_up(open_rig, analyser):
    rig = open_rig(vna=analyser)
    rig.chamber.vna.errors.extend([-113, -222])
    rig.vna.set_rf(False)
    rig.start()
    rig.assert_measures(1)


def test_stop_cuts_a_long_sweep_short(open_rig, analyser):
    rig = open_rig(speed=1, vna=analyser | {"if_bandwidth_hz": 5, "averages": 500})
    rig.start()
    stop = Event()
    Timer(0.02, stop.set).start()
    with pytest.raises(Stopped):
        rig.vna.read(stop)
    rig.vna.set_rf(False)
    rig.vna.restore()
    assert not rig.chamber.rf_on


class StopsOnceSweeping(Event):
    def wait(self, timeout=None):
        return True


def test_the_reading_after_a_stop_is_not_the_stopped_sweep(open_rig, analyser):
    bandwidth_hz = 5 if analyser["driver"] == "copper-mountain" else 3
    rig = open_rig(speed=1, vna=analyser | {"if_bandwidth_hz": bandwidth_hz})
    rig.chamber.vna.holds = False  # a Copper Mountain that holds has finished when it answers
    rig.start()
    with pytest.raises(Stopped):
        rig.vna.read(StopsOnceSweeping())
    rig.assert_measures(11)


@pytest.mark.parametrize("kind", [*sorted({*PASSING_FAULTS} - {"split", "outlier"}), "reset"])
def test_a_fault_breaks_the_link_and_a_fresh_one_measures_right(open_rig, analyser, kind):
    waits = kind in ("late", "silent", "cut", "trickle")
    rig = open_rig(vna=analyser | {"timeout_s": 0.2 if waits else 5, "if_bandwidth_hz": 1e4})
    rig.recover()
    rig.chamber.inject(Fault(kind, seconds=2))
    with pytest.raises(LinkError, match="The VNA at TCPIP0::127"):
        rig.measure(1)
    with pytest.raises(LinkError, match="reconnected"):
        rig.vna.read(Event())
    rig.chamber.heal()
    rig.recover()
    rig.assert_measures(2)


@pytest.mark.parametrize("other", ["rohde-schwarz", "copper-mountain"])
def test_another_makers_analyser_is_told_nothing(open_rig, other):
    rig = open_rig()
    with pytest.raises(InstrumentError, match=r"is not a .* 'Keysight"):
        rig.connected(make_vna, replace(rig.bench, vna=replace(rig.bench.vna, driver=other)))
    assert set(rig.chamber.vna.commands) == {"*IDN?"}
