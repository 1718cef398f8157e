"""A Keysight PNA N5247A."""

from collections.abc import Iterable

import numpy as np

from allon.sim_profiles.twins.analyser import SENSE, Ranges, VnaTwin, bandwidth_steps, s_parameter
from allon.sim_profiles.twins.channel import Channel
from allon.sim_profiles.twins.syntax import Call, CommandError, Number, choice, string, switch

_CHANNELS = Number(1, 200, whole=True)


class KeysightPnaTwin(VnaTwin):
    IDENTITY = "Keysight Technologies,N5247A,SIMULATED,A.10.49.04"
    INTEGER_FORMAT = "+d"
    RANGES = Ranges(
        frequency_hz=Number(10e6, 67e9),
        points=Number(1, 100_001, whole=True),
        power_dbm=Number(-90, 20),
        bandwidth_hz=Number(1, 15e6, steps=bandwidth_steps(15e6)),
        levelled_dbm=13.0,
    )
    reports_unlevelled = False
    """This setting outlives a preset."""

    def finish_preset(self, channel: Channel) -> None:
        channel.traces["CH1_S11_1"], channel.selected = "S11", "CH1_S11_1"
        self.trigger_source, self.trigger_scope = "IMM", "ALL"
        self.windows: dict[int, dict[int, str]] = {1: {1: "CH1_S11_1"}}
        self._modes_before_hold: dict[int, str] = {}

    def shown_real(self, value: float) -> str:
        return keysight_number(value)

    def runs_free(self, channel: Channel) -> bool:
        return channel.mode == "CONT" and self.trigger_source == "IMM"

    def start_sweeps(self, channel: Channel, count: int = 1) -> None:
        if self.reports_unlevelled and self.rf_on and channel.power_dbm > self.RANGES.levelled_dbm:
            self.report(-300)
        super().start_sweeps(channel, count)

    def declare(self) -> None:
        super().declare()
        self._declare_measurements()
        self._declare_triggers()
        self._declare_system()
        self.keep(SENSE + ":SWEep:TYPE", self.channel, "sweep_type", choice("LINear", "CW"))
        self.keep(SENSE + ":AVERage:MODE", self.channel, "average_mode", _average_mode)
        self.on_bare(":FORMat[:DATA]?", self._format)
        self.on(":CALCulate#:DATA?", self._data)
        self.on(":CALCulate#:X[:VALues]?", self._stimulus_values)
        self.on(SENSE + ":X[:VALues]?", self._stimulus_values)

    def _declare_measurements(self) -> None:
        self.on(":CALCulate#:PARameter[:DEFine]:EXTended", self._define)
        self.on(":CALCulate#:PARameter:SELect", self.select)
        self.on(
            ":CALCulate#:PARameter:SELect?", lambda call: f'"{self.channel(call).selected or ""}"'
        )
        self.on(":CALCulate#:PARameter:CATalog[:EXTended]?", self._catalogue)
        self.on(":CALCulate#:PARameter:DELete[:NAME]", self._delete)
        self.on_bare(":CALCulate#:PARameter:DELete:ALL", self._delete_all)
        self.on(":DISPlay:WINDow#[:STATe]", self._switch_window)
        self.on(":DISPlay:WINDow#[:STATe]?", lambda call: call.suffixes[0] in self.windows)
        self.on(":DISPlay:WINDow#:TRACe#:FEED", self._feed)
        self.on(":DISPlay:WINDow#:CATalog?", lambda call: _listed(self._window(call), "EMPTY"))

    def _declare_triggers(self) -> None:
        source, sources = ":TRIGger[:SEQuence]:SOURce", choice("IMMediate", "MANual", "EXTernal")
        self.on(source, lambda call: self._set_source(sources(call.only)))
        self.on_bare(source + "?", lambda: self.trigger_source)
        self.setting(":TRIGger[:SEQuence]:SCOPe", "trigger_scope", choice("ALL", "CURRent"))
        self.on(":INITiate#:CONTinuous", self._set_continuous)
        self.on_bare(":INITiate#:CONTinuous?", lambda: self.trigger_source == "IMM")
        self.on(":INITiate#[:IMMediate]", self._trigger_by_hand)
        self.on(SENSE + ":SWEep:MODE", self._set_mode)
        self.on(SENSE + ":SWEep:MODE?", lambda call: self.channel(call).mode)
        counts = Number(1, 65536, whole=True)
        self.keep(SENSE + ":SWEep:GROups:COUNt", self.channel, "group_count", counts)

    def _declare_system(self) -> None:
        self.on_bare(":SYSTem:FPReset", self._full_preset)
        self.on_bare(":SYSTem:CHANnels:CATalog?", lambda: _listed(self.channels, ""))
        self.on(":SYSTem:CHANnels:DELete", self._delete_channel)
        self.on_bare(":SYSTem:CHANnels:HOLD", self._hold_all)
        self.on_bare(":SYSTem:CHANnels:RESume", self._resume_all)
        self.on_bare(":SYSTem:WINDows:CATalog?", lambda: _listed(self.windows, "EMPTY"))
        self.setting(":SYSTem:ERRor:REPort:SUNLeveled", "reports_unlevelled", switch)
        able, steps = ":SYSTem:CAPability:", self.RANGES.bandwidth_hz.steps
        self.on_bare(able + "FREQuency:MINimum?", lambda: self.frequency_range.low)
        self.on_bare(able + "FREQuency:MAXimum?", lambda: self.frequency_range.high)
        self.on_bare(able + "POINts:MAXimum?", lambda: self.RANGES.points.high)
        self.on_bare(able + "IFBW:CATalog?", lambda: ",".join(map(self.shown_real, steps)))
        self.on(able + "ALC:POWer:MAXimum?", lambda call: self.RANGES.levelled_dbm)
        self.on_bare(able + "HARDware:PORTs:COUNt?", lambda: 4)

    def _format(self) -> str:
        return "ASC,+0" if self.data_format == "ASC" else self.data_format.replace(",", ",+")

    def _data(self, call: Call) -> str:
        kind = choice("SDATA", "FDATA")(call.only)
        return self.trace_reply(self._with_selection(call), kind[:4])

    def _stimulus_values(self, call: Call) -> str:
        channel = self._with_selection(call)
        if channel.is_fixed:
            times_s = np.linspace(0, channel.sweep_time_s, channel.points, dtype=np.float64)
            return self.block(times_s)
        return self.block(channel.frequencies_hz)

    def _with_selection(self, call: Call) -> Channel:
        if call.suffixes[0] not in self.channels or self.channel(call).selected is None:
            raise CommandError(103, -420)
        return self.channel(call)

    def _names(self) -> set[str]:
        return {name for channel in self.channels.values() for name in channel.traces}

    def _define(self, call: Call) -> None:
        name, parameter = call.take(2)
        name, parameter = string(name), s_parameter(parameter.strip("'\""))
        if name in self._names():
            raise CommandError(104)
        if not _CHANNELS.low <= call.suffixes[0] <= _CHANNELS.high:
            raise CommandError(-114)
        self.channels.setdefault(call.suffixes[0], self.new_channel()).traces[name] = parameter

    def trace_name(self, call: Call) -> str:
        """The trace that the first parameter names; SELect may have a second one, "fast"."""
        name = string((call.arguments or call.take(1))[0])
        if name not in self.channel(call).traces:
            raise CommandError(106)
        return name

    def _catalogue(self, call: Call) -> str:
        traces = self.channel(call).traces if call.suffixes[0] in self.channels else {}
        return '"' + (",".join(map(",".join, traces.items())) or "NO CATALOG") + '"'

    def _delete(self, call: Call) -> None:
        self.channel(call).remove_trace(self.trace_name(call))
        self._clear_display()

    def _delete_all(self) -> None:
        self.channels.clear()
        self._clear_display()

    def _delete_channel(self, call: Call) -> None:
        if self.channels.pop(int(_CHANNELS(call.only)), None) is None:
            raise CommandError(-224)
        self._clear_display()

    def _full_preset(self) -> None:
        self.preset()
        self.channels.clear()
        self.windows.clear()

    def _clear_display(self) -> None:
        names = self._names()
        for number, shown in self.windows.items():
            self.windows[number] = {trace: name for trace, name in shown.items() if name in names}

    def _window(self, call: Call) -> dict[int, str]:
        if call.suffixes[0] not in self.windows:
            raise CommandError(101)
        return self.windows[call.suffixes[0]]

    def _switch_window(self, call: Call) -> None:
        if not switch(call.only):
            self._window(call)
            del self.windows[call.suffixes[0]]
        elif call.suffixes[0] in self.windows:
            raise CommandError(100)
        else:
            self.windows[call.suffixes[0]] = {}

    def _feed(self, call: Call) -> None:
        window, name = self._window(call), string(call.only)
        if name not in self._names():
            raise CommandError(106)
        window[call.suffixes[1]] = name

    def _hold_all(self) -> None:
        for number, channel in self.channels.items():
            self._modes_before_hold.setdefault(number, "CONT" if channel.mode == "CONT" else "HOLD")
            channel.mode, channel.running = "HOLD", None

    def _resume_all(self) -> None:
        for number in self.channels.keys() & self._modes_before_hold.keys():
            self.channels[number].mode = self._modes_before_hold[number]
        self._modes_before_hold.clear()

    def _set_mode(self, call: Call) -> None:
        channel = self.channel(call)
        channel.mode = choice("HOLD", "CONTinuous", "GROups", "SINGle")(call.only)
        channel.running = None
        self._set_source(self.trigger_source)

    def _set_continuous(self, call: Call) -> None:
        self._set_source("IMM" if switch(call.only) else "MAN")

    def _set_source(self, source: str) -> None:
        """The internal source serves at once every channel that waits for a trigger."""
        self.trigger_source = source
        for channel in self.channels.values():
            if source == "IMM" and channel.mode in ("SING", "GRO") and channel.running is None:
                self._trigger(channel)

    def _trigger(self, channel: Channel) -> None:
        self.start_sweeps(channel, channel.group_count if channel.mode == "GRO" else 1)

    def _trigger_by_hand(self, call: Call) -> None:
        """A held channel has to wait for the next trigger if others are ready for this one."""
        if self.trigger_source != "MAN" or self.now < self.busy_until() < np.inf:
            raise CommandError(-213)
        wanted = self.channel(call)
        ready = [channel for channel in self.channels.values() if channel.mode != "HOLD"]
        for channel in ready or [wanted]:
            self._trigger(channel)
        if ready and not any(channel is wanted for channel in ready):
            wanted.mode = "SING"


def keysight_number(value: float) -> str:
    """With a sign and a three-digit exponent, as Keysight's instruments write them."""
    mantissa, _, exponent = f"{value:+.11E}".partition("E")
    return f"{mantissa}E{int(exponent):+04d}"


def _average_mode(text: str) -> str:
    """SWEEP has no short form to send, though it is read back as SWE."""
    return choice("POINt", "SWEEP")(text).replace("SWEEP", "SWE")


def _listed(numbered: Iterable[int], empty: str) -> str:
    return '"' + (",".join(map(str, sorted(numbered))) or empty) + '"'
