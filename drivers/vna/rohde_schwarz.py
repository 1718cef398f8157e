"""Rohde & Schwarz ZNA and ZNB, and the older ZVA, ZVB and ZVT."""

from allon.drivers import replies
from allon.drivers.controls import Control, keyword_or_number
from allon.drivers.sweeping import Sweep
from allon.drivers.vna.analyser import frequency_controls, level_controls
from allon.drivers.vna.own_channel import OwnChannelAnalyser, Shared, data_format


class RohdeSchwarz(OwnChannelAnalyser):
    """Its new channels may copy settings from the operator's."""

    shared = (
        data_format("FORM", "ASC"),
        # With ALL, our trigger would also sweep the operator's held channels, at their own power.
        Shared(
            "INIT:SCOP",
            "SING",
            {"a": "ALL"},
            without_it="does not confirm that it sweeps allon's channel alone. Delete its other "
            "channels, or set their power no higher than <key vna.power_dbm>.",
        ),
    )

    def _channels(self) -> list[int]:
        return self._scpi.ask("CONF:CHAN:CAT?", _channel_numbers)

    def _catalogue_query(self, channel: int) -> str:
        return f"CALC{channel}:PAR:CAT?"

    def _is_sweeping(self, channel: int) -> bool:
        return self._scpi.ask(f"INIT{channel}:CONT?", replies.flag)

    def _sweeping_command(self, channel: int, sweeping: bool) -> str:
        return f"INIT{channel}:CONT {'ON' if sweeping else 'OFF'}"

    def _create(self, channel: int, name: str) -> None:
        # One line, so that no channel of ours is ever left without our name in it.
        define = f"CALC{channel}:PAR:SDEF '{name}','{self._bench.required_vna.parameter}'"
        self._scpi.set(f"CONF:CHAN{channel} ON", define)

    def _delete_command(self, channel: int) -> str:
        return f"CONF:CHAN{channel} OFF"

    def _controls(self, channel: int) -> list[Control]:
        averages, sense = self._bench.required_vna.averages, f"SENS{channel}"
        counts = [
            Control(f"{sense}:AVER:COUN", averages, "vna.averages"),
            Control(f"{sense}:SWE:COUN", averages),
        ]
        # A new channel may have taken its count of sweeps and its trigger from the operator's.
        inherited = self._scpi.ask_optional(f"{sense}:SWE:COUN?", replies.number) or 1
        trigger = Control(f"TRIG{channel}:SOUR", "IMM")
        source = self._scpi.ask_optional(f"{trigger.header}?", keyword_or_number) or "IMM"
        return [
            *([] if trigger.is_met_by(source) else [trigger]),
            *frequency_controls(channel, self._bench, "POIN"),  # its type CW is a time sweep
            *level_controls(f"SOUR{channel}:POW", f"{sense}:BAND", self._bench),
            Control(f"{sense}:AVER:STAT", averages > 1),
            *(counts if max(averages, inherited) > 1 else []),
        ]

    def _sweep_of(self, channel: int, name: str, duration_s: float) -> Sweep:
        clear = [f"SENS{channel}:AVER:CLE"] if self._bench.required_vna.averages > 1 else []
        return Sweep(
            trigger=(*clear, f"INIT{channel}:IMM"),
            select=(f"CALC{channel}:PAR:SEL '{name}'",),
            data_query=f"CALC{channel}:DATA? SDAT",
            parse=self._trace_parser(),
            duration_s=duration_s,
        )


def _channel_numbers(reply: str) -> list[int]:
    """Numbers and names alternate."""
    return [replies.whole_number(item) for item in replies.quoted_list(reply)[::2]]
