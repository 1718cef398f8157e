"""Keysight PNA, through the CALC:PAR commands that the A models also know."""

from allon.drivers import replies
from allon.drivers.controls import Control
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.sweeping import Sweep
from allon.drivers.vna.analyser import frequency_controls, level_controls
from allon.drivers.vna.own_channel import OwnChannelAnalyser, Shared, data_format


class KeysightPna(OwnChannelAnalyser):
    """Also the E5080, Streamline and PXI analysers, which run the same firmware."""

    shared = (
        Shared("TRIG:SOUR", "IMM", {"m": "MAN", "e": "EXT"}),
        data_format("FORM:DATA", "ASC,0"),
        # By default an unlevelled source shows on the screen and nowhere else.
        Shared(
            "SYST:ERR:REP:SUNL",
            "ON",
            {"u": "OFF"},
            without_it="does not confirm that it reports an unlevelled source, so allon may miss "
            "one. Check that its screen does not say Source Unleveled while RF is on.",
        ),
    )

    def _channels(self) -> list[int]:
        return self._scpi.ask("SYST:CHAN:CAT?", _channel_numbers)

    def _catalogue_query(self, channel: int) -> str:
        return f"CALC{channel}:PAR:CAT:EXT?"

    def _is_sweeping(self, channel: int) -> bool:
        return self._scpi.ask(f"SENS{channel}:SWE:MODE?", _is_continuous)

    def _sweeping_command(self, channel: int, sweeping: bool) -> str:
        return f"SENS{channel}:SWE:MODE {'CONT' if sweeping else 'HOLD'}"

    def _create(self, channel: int, name: str) -> None:
        self._scpi.set(f"CALC{channel}:PAR:DEF:EXT '{name}','{self._bench.required_vna.parameter}'")

    def _delete_command(self, channel: int) -> str:
        return f"SYST:CHAN:DEL {channel}"

    def _controls(self, channel: int) -> list[Control]:
        vna, sense = self._bench.required_vna, f"SENS{channel}"
        averaging = [
            Control(f"{sense}:AVER:MODE", "SWEEP"),  # the help gives no short form
            Control(f"{sense}:AVER:COUN", vna.averages, "vna.averages"),
            Control(f"{sense}:SWE:GRO:COUN", vna.averages),
        ]
        return [
            *frequency_controls(channel, self._bench, "CW"),
            *level_controls(f"SOUR{channel}:POW{vna.parameter[2]}", f"{sense}:BAND", self._bench),
            Control(f"{sense}:AVER", vna.averages > 1),
            *(averaging if vna.averages > 1 else []),
        ]

    def _sweep_of(self, channel: int, name: str, duration_s: float) -> Sweep:
        mode = f"SENS{channel}:SWE:MODE"
        # An average carries on across triggers, and would hold earlier states unless cleared.
        averaged = (f"SENS{channel}:AVER:CLE", f"{mode} GRO")
        return Sweep(
            trigger=averaged if self._bench.required_vna.averages > 1 else (f"{mode} SING",),
            select=(f"CALC{channel}:PAR:SEL '{name}'",),
            data_query=f"CALC{channel}:DATA? SDATA",
            parse=self._trace_parser(),
            regular_numbers=True,
            duration_s=duration_s,
            mode_query=f"{mode}?",
            abort=("ABOR", f"{mode} HOLD"),
        )


def _channel_numbers(reply: str) -> list[int]:
    if "EMPTY" in reply or "NO CATALOG" in reply:
        return []
    return [replies.whole_number(item) for item in replies.quoted_list(reply)]


def _is_continuous(mode: str) -> bool:
    if not mode.startswith(("HOLD", "CONT", "SING", "GRO")):
        raise BadReply(f"{excerpt(mode)} instead of a sweep mode")
    return mode.startswith("CONT")
