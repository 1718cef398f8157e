"""A Copper Mountain analyser behind the socket server of its S2VNA program."""

import math
import re

from allon.sim_profiles.twins.analyser import SENSE, Ranges, VnaTwin, bandwidth_steps, s_parameter
from allon.sim_profiles.twins.channel import Channel
from allon.sim_profiles.twins.syntax import Call, CommandError, Number, choice, switch

_TRACES = Number(1, 16, whole=True, clamps=True)
_PORTS = Number(1, 2, whole=True)
_RECEIVER = re.compile("A|B|R[12]")
_FORMATS = {"ASC": "ASC", "REAL": "REAL,64", "REAL32": "REAL,32"}


class CopperMountainTwin(VnaTwin):
    """Traces go by number. A trigger sweeps every channel, or only the active one."""

    IDENTITY = "CMT, S5243, SIMULATED, 25.3.1/2"
    UNKNOWN_HEADER = -110
    RANGES = Ranges(
        frequency_hz=Number(10e6, 44e9, clamps=True),
        points=Number(2, 200_001, whole=True, clamps=True),
        power_dbm=Number(-50, 10, clamps=True),
        bandwidth_hz=Number(1, 2e6, steps=bandwidth_steps(2e6), clamps=True),
        levelled_dbm=10.0,
    )

    holds = True
    """Whether TRIG:SING keeps later commands waiting until the sweep is over."""

    def finish_preset(self, channel: Channel) -> None:
        channel.traces["1"], channel.selected = "S11", "1"
        self.trigger_source, self.trigger_covers_average = "INT", False
        self.trigger_scope, self.active_channel = "ALL", 1

    def shown_real(self, value: float) -> str:
        return f"{value:+.11E}"

    def runs_free(self, channel: Channel) -> bool:
        return channel.mode == "CONT" and self.trigger_source == "INT"

    def set_format(self, call: Call) -> None:
        self.data_format = _FORMATS[choice("ASCii", "REAL", "REAL32")(call.only)]

    def declare(self) -> None:
        super().declare()
        self._declare_traces()
        self._declare_triggers()
        self.keep(SENSE + ":SWEep:TYPE", self.channel, "sweep_type", choice("LINear", "CW"))
        self.on(SENSE + ":SWEep:TIME?", self.reject_header)
        names = {ours: theirs for theirs, ours in _FORMATS.items()}
        self.on_bare(":FORMat[:DATA]?", lambda: names[self.data_format])
        self.on(":CALCulate#[:SELected]:DATA:SDATa?", self._data)
        self.on(
            SENSE + ":FREQuency:DATA?", lambda call: self.block(self._in_text(call).frequencies_hz)
        )

    def _declare_traces(self) -> None:
        self.on(":CALCulate#:PARameter:COUNt", self._set_trace_count)
        self.on(":CALCulate#:PARameter:COUNt?", lambda call: len(self.channel(call).traces))
        self.on(":CALCulate#:PARameter#:DEFine", self._define)
        self.on(
            ":CALCulate#:PARameter#:DEFine?",
            lambda call: self.channel(call).traces[self.trace_name(call)],
        )
        self.on(":CALCulate#:PARameter#:SELect", self.select)
        self.on(":CALCulate#:PARameter#:SPORt", self._set_source_port)
        self.on(":DISPlay:SPLit", self._split)
        self.on(":DISPlay:WINDow#:ACTivate", self._activate)
        self.on_bare(":SERVice:CHANnel:ACTive?", lambda: self.active_channel)
        self.on(":SERVice:CHANnel#:TRACe:ACTive?", lambda call: self.channel(call).selected)

    def _declare_triggers(self) -> None:
        sources = choice("INTernal", "EXTernal", "MANual", "BUS")
        self.setting(":TRIGger[:SEQuence]:SOURce", "trigger_source", sources)
        self.setting(":TRIGger[:SEQuence]:AVERage", "trigger_covers_average", switch)
        self.setting(":TRIGger[:SEQuence]:SCOPe", "trigger_scope", choice("ALL", "ACTive"))
        self.on_bare(":TRIGger[:SEQuence]:SINGle", lambda: self._trigger(self.holds))
        self.on_bare("*TRG", lambda: self._trigger(holds=False))
        self.on_bare(":TRIGger[:SEQuence]:STATus?", self._trigger_state)
        self.on(":TRIGger[:SEQuence]:WAIT", self._wait_for_sweep)
        self.on(":INITiate#:CONTinuous", self._set_continuous)
        self.on(":INITiate#:CONTinuous?", lambda call: self.channel(call).mode == "CONT")
        self.on(":INITiate#[:IMMediate]", self._initiate)

    def _in_text(self, call: Call) -> Channel:
        """Binary transfers need HiSLIP."""
        if self.data_format != "ASC":
            raise CommandError(-221)
        return self.channel(call)

    def _data(self, call: Call) -> str:
        return self.trace_reply(self._in_text(call), "SDAT")

    def trace_name(self, call: Call) -> str:
        if (name := str(call.suffixes[1])) not in self.channel(call).traces:
            raise CommandError(-114)
        return name

    def _set_trace_count(self, call: Call) -> None:
        channel = self.channel(call)
        names = map(str, range(1, int(_TRACES(call.only)) + 1))
        channel.traces = {name: channel.traces.get(name, "S11") for name in names}
        if channel.selected not in channel.traces:
            channel.selected = "1"

    def _define(self, call: Call) -> None:
        """A receiver is set without its source port, and read back with it: R1(1)."""
        name = call.only.upper()
        parameter = f"{name}(1)" if _RECEIVER.fullmatch(name) else s_parameter(name)
        self.channel(call).traces[self.trace_name(call)] = parameter

    def _set_source_port(self, call: Call) -> None:
        traces, name = self.channel(call).traces, self.trace_name(call)
        traces[name] = re.sub(r"\(.\)", f"({_PORTS(call.only):g})", traces[name])

    def _split(self, call: Call) -> None:
        """Show one channel or two."""
        if Number(1, 2, whole=True)(call.only) == 1:
            self.channels, self.active_channel = {1: self.channels[1]}, 1
        elif 2 not in self.channels:
            self.channels[2] = self.new_channel()
            self.channels[2].traces["1"], self.channels[2].selected = "S11", "1"

    def _activate(self, call: Call) -> None:
        self.channel(call)
        self.active_channel = call.suffixes[0]

    def _set_continuous(self, call: Call) -> None:
        channel = self.channel(call)
        channel.mode, channel.running = "CONT" if switch(call.only) else "HOLD", None

    def _initiate(self, call: Call) -> None:
        channel = self.channel(call)
        if channel.mode != "HOLD":
            raise CommandError(-213)
        channel.mode = "SING"
        if self.trigger_source == "INT":
            self.start_sweeps(channel)

    def _trigger_state(self) -> str:
        if self.now < self.busy_until():
            return "MEAS"
        return (
            "WAIT" if any(channel.mode != "HOLD" for channel in self.channels.values()) else "HOLD"
        )

    def _wait_for_sweep(self, call: Call) -> None:
        """A sweep begins with its trigger, so there is nothing to wait for."""
        choice("MEASure")(call.only)

    def _trigger(self, holds: bool) -> None:
        everyone = self.trigger_scope == "ALL"
        active = self.channels[self.active_channel]
        channels = list(self.channels.values()) if everyone else [active]
        ready = [channel for channel in channels if channel.mode != "HOLD"]
        if self.trigger_source != "BUS" or not ready or self.now < self.busy_until() < math.inf:
            raise CommandError(-211)
        for channel in ready:
            whole_set = self.trigger_covers_average and channel.averaging
            if whole_set:
                channel.averaged = 0
            self.start_sweeps(channel, channel.average_count if whole_set else 1)
            if channel.running and holds:
                self.now = channel.running[0]
