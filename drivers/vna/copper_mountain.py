"""Copper Mountain S2VNA and S4VNA.

Their traces have no names, so we borrow the first trace of channel 1 and give it back as it was.
"""

import re
from threading import Event

from allon.bench.bench import Bench
from allon.common.arrays import Complexes
from allon.drivers.link import Wiring
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.vna import stimulus
from allon.drivers.vna.analyser import Analyser, Sweep
from allon.drivers.vna.stimulus import Control, establish

_SWEEP_TYPE = Control("SENS1:SWE:TYPE", "LIN")
_FIXED_POINTS = 2  # it cannot sweep one point, so a fixed frequency is two points 1 Hz apart


class CopperMountain(Analyser):
    family = r"^(CMT|Copper Mountain|Planar)"
    description = "a Copper Mountain analyser"
    rf_header = "OUTP:STAT"

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        super().__init__(bench, wiring)
        self._operators: dict[str, str] = {}

    def read(self, stop: Event) -> Complexes:
        values = super().read(stop)
        return values if self._bench.sweep else values.reshape(1, -1).mean(axis=1)

    def _switch_word(self, on: bool) -> str:
        return "1" if on else "0"

    def _set_up(self, notes: list[str]) -> Sweep:
        controls = self._controls()
        if self._scpi.ask_optional(f"{_SWEEP_TYPE.header}?", _state) not in (None, "LIN"):
            controls.insert(0, _SWEEP_TYPE)
        for control in controls:
            if control.header not in self._operators:
                self._operators[control.header] = self._operators_state(control.header)
        notes += establish(self._scpi, controls)
        points = self._bench.sweep.points if self._bench.sweep else _FIXED_POINTS
        return Sweep(
            trigger=("TRIG:SING",),
            select="CALC1:PAR1:SEL",
            data_query="CALC1:DATA:SDAT?",
            points=points,
            # Some models leave the query for the sweep time unanswered.
            duration_s=self._bench.required_vna.averages * self._estimated_sweep_s(points),
        )

    def _put_back(self) -> None:
        for header, state in reversed(self._operators.items()):
            self._scpi.set(f"{header} {state}")
        self._operators = {}

    def _operators_state(self, header: str) -> str:
        """Asked twice, because it will be sent back as it came."""
        state = self._scpi.ask(f"{header}?", _state)
        if state != self._scpi.ask(f"{header}?", _state):
            raise self._fault(f"gave two different answers to {header}?")
        return state

    def _controls(self) -> list[Control]:
        bench, averages = self._bench, self._bench.required_vna.averages
        fixed = [
            Control("SENS1:FREQ:STAR", bench.frequency_hz, "frequency_hz"),
            Control("SENS1:FREQ:STOP", bench.frequency_hz + 1, "frequency_hz"),
            Control("SENS1:SWE:POIN", _FIXED_POINTS),
        ]
        averaging = [
            Control("SENS1:AVER:COUN", averages, "vna.averages"),
            Control("TRIG:AVER", True),  # one trigger then takes a whole, fresh average
        ]
        return [
            Control("TRIG:SOUR", "BUS"),
            Control("INIT1:CONT", True),
            Control("FORM:DATA", "ASC"),
            Control("CALC1:PAR1:DEF", bench.required_vna.parameter, "vna.parameter"),
            *(stimulus.band(1, bench) if bench.sweep else fixed),
            *stimulus.levels("SOUR1:POW", "SENS1:BWID", bench),
            Control("SENS1:AVER:STAT", averages > 1),
            *(averaging if averages > 1 else []),
        ]


def _state(reply: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9+.,()-]{1,40}", reply):
        raise BadReply(f"{excerpt(reply)} instead of a setting")
    return reply
