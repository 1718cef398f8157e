"""Spectrum analysers as receivers of power, and the signal generator that goes with them."""

import time
from dataclasses import replace
from threading import Event, Timer

import numpy as np
import pytest

from allon.common.errors import InstrumentError, LinkError, Stopped
from allon.procedures.hardware.station import State, Station
from allon.sim_profiles.faults import PASSING_FAULTS, Fault
from support.twins import refuse, state, with_receiver

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(params=["keysight-x-series", "rohde-schwarz-fsv"])
def driver(request):
    return request.param


def start(rig):
    notes = []
    for instrument in (rig.source, rig.receiver):
        instrument.connect()
        notes += instrument.prepare()
    rig.source.set_rf(True)
    return notes


def power_mw(rig, step):
    rig.beamformer.apply(state(step))
    return rig.receiver.read(Event())


def assert_measures(rig, step):
    field = rig.chamber.physics.response(state(step).phase_codes)
    truth_mw = np.abs(field) ** 2 * 10 ** (rig.bench.source.power_dbm / 10)
    np.testing.assert_allclose(power_mw(rig, step), truth_mw, rtol=1e-7, strict=True)


def generator_panel(twin):
    names = ("frequency_hz", "power_dbm", "frequency_mode", "power_mode", "modulated", "unit")
    return {name: getattr(twin, name) for name in names}


@pytest.mark.parametrize("span_hz", [0, 1e6])
@pytest.mark.parametrize("averages", [1, 3])
def test_each_reading_is_the_power_of_the_present_state(open_rig, driver, span_hz, averages):
    rig = open_rig(**with_receiver(driver, span_hz=span_hz, averages=averages))
    assert start(rig) == []
    for step in (0, 17, 17, 5):
        assert_measures(rig, step)
    assert rig.chamber.receiver.sweeps == 4 * averages
    assert not (rig.chamber.receiver.errors or rig.chamber.source.errors or rig.warnings)


def test_whatever_the_operator_left_is_overridden_and_then_put_back(open_rig, driver, transport):
    rig = open_rig(transport, **with_receiver(driver))
    analyser, generator = rig.chamber.receiver, rig.chamber.source
    keysight = driver == "keysight-x-series"
    analyser.send("FORM:DATA REAL,32;:TRIG:SOUR EXT;:UNIT:POW DBUV;:BAND:VID 10;:SWE:TIME 2")
    analyser.send("TRAC1:UPD OFF;:CONF:CHP:NDEF;:INST:SEL PNOISE" if keysight else "INST:SEL IQ")
    generator.send("UNIT:POW DBUV;:POW:MODE LIST")
    assert not (analyser.errors or generator.errors)
    before = replace(analyser.panel), generator_panel(generator)
    for step in (3, 9):
        start(rig)
        assert_measures(rig, step)
        assert_measures(rig, step + 1)
    for instrument in (rig.receiver, rig.source) * 2:
        instrument.restore()
    assert (analyser.panel, analyser.data_format) == (before[0], "REAL,32")
    assert generator_panel(generator) == pytest.approx(before[1])
    assert not rig.chamber.rf_on


def test_a_link_lost_at_any_line_of_the_set_up_loses_no_setting(open_rig, driver):
    rig = open_rig(**with_receiver(driver))
    before = replace(rig.chamber.receiver.panel)
    rig.receiver.connect(), rig.sent("receiver"), rig.receiver.prepare()
    for line in range(1, len(rig.sent("receiver")), 7):
        rig.receiver.restore()
        assert rig.chamber.receiver.panel == before
        rig.chamber.inject(Fault("drop", "receiver", at=line, counting="exchanges"))
        with pytest.raises(LinkError):
            rig.receiver.prepare()
        rig.receiver.connect(), rig.receiver.prepare()


def test_a_converting_array_is_received_at_another_frequency_than_it_is_fed(open_rig, driver):
    rig = open_rig(**with_receiver(driver, {"frequency_hz": 3e9}, frequency_hz=28e9))
    start(rig)
    assert (rig.chamber.source.frequency_hz, rig.chamber.receiver.panel.centre_hz) == (3e9, 28e9)
    assert_measures(rig, 3)
    rig.chamber.receiver.send("FREQ:CENT 3e9")
    assert power_mw(rig, 3) < 1e-20


@pytest.mark.parametrize(("span_hz", "found"), [(0, False), (1e6, True)])
def test_a_span_finds_a_tone_that_is_off_frequency(open_rig, driver, span_hz, found):
    rig = open_rig(**with_receiver(driver, span_hz=span_hz))
    start(rig)
    on_frequency_mw = power_mw(rig, 0)
    rig.chamber.source.frequency_hz += 123_456
    assert power_mw(rig, 0) / on_frequency_mw == pytest.approx(float(found), abs=1e-6)


def test_rounded_settings_are_noted_and_the_bandwidth_can_change(open_rig, driver):
    rig = open_rig(**with_receiver(driver, resolution_bandwidth_hz=900, attenuation_db=9))
    bandwidth, attenuation = start(rig)
    assert "resolution_bandwidth_hz to 1000 instead of 900" in bandwidth
    assert "attenuation_db to 10 instead of 9" in attenuation
    assert (rig.receiver.bandwidth_hz, rig.receiver.set_bandwidth(100)) == (1000, 100)
    assert rig.chamber.receiver.panel.sweep_s == pytest.approx(0.1)
    assert_measures(rig, 3)


def test_stop_aborts_a_long_sweep_and_the_next_reading_is_fresh(open_rig, driver):
    rig = open_rig(speed=1, **with_receiver(driver, resolution_bandwidth_hz=1))
    start(rig)
    stop = Event()
    Timer(0.05, stop.set).start()
    with pytest.raises(Stopped):
        rig.receiver.read(stop)
    rig.receiver.set_bandwidth(30)
    assert_measures(rig, 9)


@pytest.mark.parametrize(
    "kind", [*sorted({*PASSING_FAULTS} - {"split", "outlier", "refuse"}), "reset"]
)
def test_a_fault_gives_no_reading_and_a_fresh_link_measures_right(open_rig, driver, kind):
    rig = open_rig(**with_receiver(driver))
    start(rig)
    waits = kind in ("late", "silent", "cut", "trickle")
    rig.receiver._link.timeout_s = 0.1 if waits else 3
    rig.chamber.inject(Fault(kind, "receiver", seconds=2))
    with pytest.raises(LinkError, match="The receiver at TCPIP0::127"):
        power_mw(rig, 1)
    rig.receiver._link.timeout_s = 3
    start(rig)
    assert_measures(rig, 2)


def test_a_reading_above_the_reference_level_is_not_passed_in_silence(open_rig, driver):
    rig = open_rig(**with_receiver(driver, reference_level_dbm=-80))
    start(rig)
    if driver == "rohde-schwarz-fsv":
        with pytest.raises(InstrumentError, match=r"overloaded.*reference_level_dbm"):
            power_mw(rig, 0)
    else:
        power_mw(rig, 0), power_mw(rig, 0)
        assert ["above its reference level" in each for each in rig.warnings] == [True]


def test_an_overload_that_the_trace_does_not_show_is_refused(open_rig, driver):
    rig = open_rig(**with_receiver(driver))
    start(rig)
    rig.chamber.receiver.input_overloaded = True
    with pytest.raises(InstrumentError, match=r"overloaded.*attenuation_db"):
        power_mw(rig, 0)


@pytest.mark.parametrize("span_hz", [0, 1e3])
@pytest.mark.parametrize("operators_hz", [100, 1000])
def test_an_x_series_has_no_sweep_time_to_set_in_an_fft(open_rig, span_hz, operators_hz):
    rig = open_rig(**with_receiver(span_hz=span_hz, resolution_bandwidth_hz=200))
    analyser = rig.chamber.receiver
    analyser.send(f"FREQ:SPAN 1e4;:BAND {operators_hz}")
    analyser.panel.sweep_s = analyser.panel.sweep_time_s
    before = replace(analyser.panel)
    start(rig)
    assert_measures(rig, 3)
    rig.receiver.restore()
    assert analyser.panel == before


def test_an_x_series_that_aligns_itself_is_waited_for(open_rig, monkeypatch):
    monkeypatch.setattr("allon.procedures.hardware.station.RETRY_WAITS_S", (0.0, 0.0))
    rig, codes = open_rig(**with_receiver(timeout_s=0.2)), State(np.array([0, 5, 9, 20]))
    notices = []
    with Station(rig.bench, notices.append) as station, station.measuring():
        first = station.read(codes)
        rig.chamber.receiver.align(1.5)
        assert station.read(codes) == pytest.approx(first)
    assert any("aligns itself" in getattr(notice, "text", "") for notice in notices)


def test_stop_in_an_alignment_turns_rf_off_first_and_then_puts_the_settings_back(open_rig):
    rig, codes = open_rig(**with_receiver(timeout_s=0.4)), State(np.zeros(4, dtype=int))
    analyser, rf_in_alignment = rig.chamber.receiver, []
    before = replace(analyser.panel)

    def stop_and_look():
        station.stop.set()
        time.sleep(0.2)
        rf_in_alignment.append(rig.chamber.rf_on)

    with Station(rig.bench, lambda news: None) as station:  # noqa: SIM117
        with pytest.raises(Stopped), station.measuring():
            station.read(codes)
            analyser.align(2)
            Timer(0.05, stop_and_look).start()
            station.read(codes)
    assert rf_in_alignment == [False] and analyser.panel == before


def test_an_x_series_that_stays_silent_is_waited_for_only_once(open_rig, monkeypatch):
    monkeypatch.setattr("allon.drivers.spectrum_analysers.ALIGNMENT_S", 0.3)
    rig = open_rig(**with_receiver(timeout_s=0.2))
    rig.receiver.prepare()
    rig.chamber.receiver.align(1.5)
    tries = []
    for _ in range(2):
        rig.sent("receiver")
        with pytest.raises(LinkError, match="did not answer"):
            rig.receiver.connect()
        tries.append(len(rig.sent("receiver")))
    assert tries[0] > tries[1] == 1


def test_connecting_sets_nothing_and_rf_goes_off_before_any_setting(open_rig):
    rig = open_rig(**with_receiver())
    assert rig.source.is_rf_on()
    with pytest.raises(LinkError, match="not been prepared"):
        rig.source.set_rf(True)
    rig.source.connect()
    rig.chamber.source.errors.append(-113)
    rig.source.prepare()
    assert [line for line in rig.sent("source") if "?" not in line] == [
        "OUTP:STAT 0",
        "SOUR:FREQ:MODE CW",
        "OUTP:MOD:STAT OFF",
        "SOUR:FREQ 26000000000",
        "SOUR:POW 5",
    ]
    assert not rig.chamber.rf_on


@pytest.mark.parametrize(("power_dbm", "message"), [(20, "unlevelled"), (29, "25 instead of 29")])
def test_a_power_that_the_generator_cannot_give_leaves_rf_off(open_rig, power_dbm, message):
    rig = open_rig(**with_receiver(source={"power_dbm": power_dbm}))
    with pytest.raises(InstrumentError, match=message) as refusal:
        start(rig)
    assert "source.power_dbm" in str(refusal.value)
    assert not (isinstance(refusal.value, LinkError) or rig.chamber.rf_on)


def test_a_generator_that_knows_only_the_three_common_commands(open_rig):
    rig = open_rig(**with_receiver())
    rig.chamber.source.power_on()
    for unknown in ("MOD", "UNIT", "OFFS", "STAT:QUES"):
        refuse(rig.chamber.source, unknown, -113)
    assert "modulation" in start(rig)[0]
    assert "unlevelled" in rig.warnings[0]
    assert_measures(rig, 3)


def test_a_level_offset_on_the_generator_is_pointed_out(open_rig):
    rig = open_rig(**with_receiver())
    rig.chamber.source.send("POW:OFFS -6")
    start(rig)
    assert "gives +6 dB" in rig.warnings[0]


@pytest.mark.parametrize("change", ["*RST", "OUTP OFF", "POW 0", "FREQ 1e9"])
def test_a_generator_that_changes_in_mid_run_is_set_up_again(open_rig, change):
    rig = open_rig(**with_receiver())
    codes = State(np.array([0, 5, 9, 20]))
    with Station(rig.bench, lambda news: None) as station, station.measuring():
        first = station.read(codes)
        rig.chamber.source.send(change)
        assert station.read(codes) == pytest.approx(first)
        assert rig.chamber.rf_on
    assert not rig.chamber.rf_on


@pytest.mark.parametrize("leave", [KeyboardInterrupt, RuntimeError])
def test_every_way_out_turns_the_generator_off_even_on_a_lost_link(open_rig, leave):
    rig = open_rig(**with_receiver())
    with Station(rig.bench) as station, pytest.raises(leave), station.measuring():
        station.read(State(np.zeros(4, dtype=int)))
        rig.chamber.inject(Fault("drop", "source", counting="exchanges"))
        rig.chamber.source.rf_on = True
        raise leave
    assert rig.chamber.struck and not rig.chamber.rf_on


def test_a_generator_that_stays_on_raises_the_alarm(open_rig):
    rig = open_rig(**with_receiver())
    alarm = pytest.raises(InstrumentError, match="RF MAY STILL BE ON")
    with Station(rig.bench, lambda news: None) as station, alarm, station.measuring():
        station.read(State(np.zeros(4, dtype=int)))
        refuse(rig.chamber.source, "OUTP:STAT 0")
