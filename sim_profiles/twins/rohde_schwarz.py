"""A Rohde & Schwarz ZNA."""

from allon.sim_profiles.twins.analyser import (
    NOT_A_NUMBER,
    SENSE,
    Ranges,
    VnaTwin,
    bandwidth_steps,
    s_parameter,
)
from allon.sim_profiles.twins.channel import Channel
from allon.sim_profiles.twins.syntax import Call, CommandError, Number, choice, string, switch


class RohdeSchwarzZnaTwin(VnaTwin):
    IDENTITY = "Rohde&Schwarz,ZNA43-4Port,SIMULATED,2.90"
    UNSWEPT = NOT_A_NUMBER
    RANGES = Ranges(
        frequency_hz=Number(10e6, 43.5e9),
        points=Number(1, 100_001, whole=True),
        power_dbm=Number(-80, 20),
        bandwidth_hz=Number(1, 1.5e6, steps=bandwidth_steps(1.5e6)),
        levelled_dbm=20.0,
    )

    def finish_preset(self, channel: Channel) -> None:
        channel.traces["Trc1"], channel.selected = "S11", "Trc1"
        self.byte_order, self.scope = "SWAP", "SING"

    def runs_free(self, channel: Channel) -> bool:
        return channel.mode == "CONT"

    def declare(self) -> None:
        super().declare()
        self._declare_traces()
        self._declare_triggers()
        kinds = choice("LINear", "POINt", "CW")
        self.keep(SENSE + ":SWEep:TYPE", self.channel, "sweep_type", kinds)
        self.on(SENSE + ":FREQuency:STARt?", lambda call: self._swept(call).start_hz)
        self.on(SENSE + ":FREQuency:STOP?", lambda call: self._swept(call).stop_hz)
        self.on(":SYSTem:FREQuency?", lambda call: self.frequency_range(call.only))
        self.on_bare(":FORMat[:DATA]?", lambda: self.data_format.replace("ASC", "ASC,0"))
        self.on(":CALCulate#:DATA?", self._data)
        self.on(
            ":CALCulate#:DATA:STIMulus?", lambda call: self.block(self._swept(call).frequencies_hz)
        )

    def _declare_traces(self) -> None:
        self.on_bare(":CONFigure:CHANnel#:CATalog?", self._channel_catalogue)
        self.on(":CONFigure:CHANnel#[:STATe]", self._switch_channel)
        self.on(":CONFigure:CHANnel#[:STATe]?", lambda call: call.suffixes[0] in self.channels)
        self.on(":CALCulate#:PARameter:SDEFine", self._define)
        self.on(":CALCulate#:PARameter:SELect", self.select)
        self.on(
            ":CALCulate#:PARameter:SELect?", lambda call: f"'{self.channel(call).selected or ''}'"
        )
        self.on(":CALCulate#:PARameter:CATalog?", self._catalogue)
        self.on(":CALCulate#:PARameter:DELete", self._delete)

    def _declare_triggers(self) -> None:
        self.on(":INITiate#:CONTinuous", lambda call: _set_continuous(self.channel(call), call))
        self.on(":INITiate#:CONTinuous?", lambda call: self.channel(call).mode == "CONT")
        self.on(":INITiate#:CONTinuous:ALL", self._set_all_continuous)
        self.setting(":INITiate#[:IMMediate]:SCOPe", "scope", choice("ALL", "SINGle"))
        self.on(":INITiate#[:IMMediate]", self._initiate)
        sources = choice("IMMediate", "EXTernal")
        self.keep(":TRIGger#[:SEQuence]:SOURce", self.channel, "trigger_source", sources)
        self.keep(SENSE + ":SWEep:COUNt", self.channel, "group_count", Number(1, 100_000, True))

    def _swept(self, call: Call) -> Channel:
        """At a fixed frequency there is no start or stop, and asking for one gets no reply."""
        if self.channel(call).is_fixed:
            raise CommandError(-221)
        return self.channel(call)

    def _data(self, call: Call) -> str:
        channel = self.channel(call)
        if channel.selected is None:
            raise CommandError(-221)
        return self.trace_reply(channel, choice("SDATa", "FDATa")(call.only))

    def _channel_catalogue(self) -> str:
        return "'" + ",".join(f"{number},Ch{number}" for number in sorted(self.channels)) + "'"

    def _switch_channel(self, call: Call) -> None:
        if switch(call.only):
            channel = self.new_channel()
            if 1 in self.channels:
                channel.trigger_source = self.channels[1].trigger_source
            self.channels.setdefault(call.suffixes[0], channel)
        else:
            self.channels.pop(call.suffixes[0], None)

    def _define(self, call: Call) -> None:
        name, parameter = map(string, call.take(2))
        parameter = s_parameter(parameter.upper())
        if any(name in channel.traces for channel in self.channels.values()):
            raise CommandError(-221)
        channel = self.channels.setdefault(call.suffixes[0], self.new_channel())
        channel.traces[name], channel.selected = parameter, name

    def trace_name(self, call: Call) -> str:
        if (name := string(call.only)) not in self.channel(call).traces:
            raise CommandError(-224)
        return name

    def _delete(self, call: Call) -> None:
        self.channel(call).remove_trace(self.trace_name(call))

    def _catalogue(self, call: Call) -> str:
        return "'" + ",".join(map(",".join, self.channel(call).traces.items())) + "'"

    def _set_all_continuous(self, call: Call) -> None:
        for channel in self.channels.values():
            _set_continuous(channel, call)

    def _initiate(self, call: Call) -> None:
        wanted = self.channel(call)
        if wanted.mode != "HOLD":
            raise CommandError(-213)
        for channel in self.channels.values() if self.scope == "ALL" else [wanted]:
            if channel.mode == "HOLD":
                channel.mode = "GRO"
                if channel.trigger_source == "IMM":
                    self.start_sweeps(channel, channel.group_count)


def _set_continuous(channel: Channel, call: Call) -> None:
    channel.mode, channel.running = "CONT" if switch(call.only) else "HOLD", None
