"""Copper Mountain S2VNA and S4VNA.

Their traces have no names, so we borrow the first trace of channel 1 and give it back as it was.
"""

import re
from dataclasses import replace
from functools import partial
from threading import Event

import numpy as np

from allon.bench.bench import Bench
from allon.common.arrays import Complexes
from allon.drivers import replies
from allon.drivers.controls import Control, SavedSettings, establish, keyword_or_number
from allon.drivers.link import Wiring
from allon.drivers.sweeping import Sweep
from allon.drivers.vna.analyser import Analyser, band_controls, level_controls

_SWEEP_TYPE = Control("SENS1:SWE:TYPE", "LIN")
_SCOPE = Control("TRIG:SCOP", "ACT")
_PARAMETER = "CALC1:PAR1:DEF"
_ACTIVATE = "DISP:WIND1:ACT"
_FIXED_POINTS = 2  # it cannot sweep one point, so a fixed frequency is two points 1 Hz apart
_STATE_QUERY = "TRIG:STAT?"
_LONG_SWEEP_S = 1.0  # too long to be over before TRIG:WAIT has seen it begin
_MARGIN = 6.0  # with error correction on, it sweeps from each of up to four ports in turn


class CopperMountain(Analyser):
    """TRIG:SING silences it for a sweep, so we average single sweeps and can stop between them."""

    rf_header = "OUTP:STAT"
    rf_words = ("0", "1")

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        super().__init__(bench, wiring)
        self._saved = SavedSettings(self._scpi)
        self._points = bench.sweep.points if bench.sweep else _FIXED_POINTS
        self._tells_state = False

    def read(self, stop: Event) -> Complexes:
        traces = [self._take_trace(stop) for _ in range(self._bench.required_vna.averages)]
        values: Complexes = np.mean(traces, axis=0)
        return values if self._bench.sweep else values.reshape(1, -1).mean(axis=1)

    def sweep_continuously(self) -> None:
        self._sweep = None
        self._scpi.set("TRIG:SOUR INT")

    def _set_up(self, notes: list[str]) -> Sweep:
        controls, select = self._controls(), ["CALC1:PAR1:SEL"]
        if self._scpi.ask_optional(f"{_SWEEP_TYPE.header}?", keyword_or_number) not in (
            None,
            "LIN",
        ):
            controls.insert(1, _SWEEP_TYPE)
        for control in controls:
            self._saved.save(control.header, _define if control.header == _PARAMETER else None)
        self._saved.save_if_known("SERV:CHAN1:TRAC:ACT", lambda trace: [f"CALC1:PAR{trace}:SEL"])
        # A trigger must sweep our channel, and no other: those drive the array at their own power.
        if self._saved.save_if_known("SERV:CHAN:ACT", lambda channel: [f"DISP:WIND{channel}:ACT"]):
            select.insert(0, _ACTIVATE)
        if _ACTIVATE in select and self._saved.save_if_known(_SCOPE.header):
            controls.append(_SCOPE)
        else:
            self._warn("cannot be told to sweep only channel 1: show no other channel.", notes)
        notes += establish(self._scpi, controls)
        self._read_bandwidth()
        self._tells_state = self._scpi.ask_optional(_STATE_QUERY, keyword_or_number) == "WAIT"
        return Sweep(
            trigger=("TRIG:SING",),
            select=tuple(select),
            data_query="CALC1:DATA:SDAT?",
            parse=partial(replies.trace, points=self._points),
            duration_s=self._duration_s(),
            trigger_holds=True,
            margin=_MARGIN,
        )

    def _prepared_sweep(self) -> Sweep:
        """A long sweep gets the trigger that leaves it listening, so that Stop works at once."""
        sweep = super()._prepared_sweep()
        if sweep.duration_s < _LONG_SWEEP_S or not self._tells_state:
            return sweep
        trigger = ("*TRG", "TRIG:WAIT MEAS")
        return replace(
            sweep, trigger=trigger, mode_query=_STATE_QUERY, idle_mode="WAIT", abort=("ABOR",)
        )

    def _put_back(self) -> None:
        self._saved.put_back()

    def _bandwidth_header(self) -> str:
        return "SENS1:BWID"

    def _duration_s(self) -> float:
        """Some models leave the query for the sweep time unanswered."""
        return self._estimated_sweep_s(self._points)

    def _controls(self) -> list[Control]:
        bench = self._bench
        fixed = [
            Control("SENS1:FREQ:STAR", bench.frequency_hz, "frequency_hz"),
            Control("SENS1:FREQ:STOP", bench.frequency_hz + 1, "frequency_hz"),
            Control("SENS1:SWE:POIN", _FIXED_POINTS),
        ]
        return [
            Control("TRIG:SOUR", "BUS"),
            Control("INIT1:CONT", True),
            Control("FORM:DATA", "ASC"),
            Control(_PARAMETER, bench.required_vna.parameter, "vna.parameter"),
            *(band_controls(1, bench) if bench.sweep else fixed),
            *level_controls("SOUR1:POW", self._bandwidth_header(), bench),
            Control("SENS1:AVER:STAT", False),
        ]


def _define(parameter: str) -> list[str]:
    """A receiver's trace reads back as R1(1), but its source port has a command of its own."""
    if receiver := re.fullmatch(r"(\w+)\(([0-9]+)\)", parameter):
        return [f"{_PARAMETER} {receiver[1]}", f"CALC1:PAR1:SPOR {receiver[2]}"]
    return [f"{_PARAMETER} {parameter}"]
