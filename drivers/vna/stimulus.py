"""The settings that we give an analyser, and what reading each of them back must show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from allon.bench.bench import Bench
from allon.common.errors import InstrumentError, LinkError
from allon.drivers import replies
from allon.drivers.scpi import Scpi


@dataclass(frozen=True)
class Control:
    header: str
    value: float | str
    key: str = ""
    """The bench setting behind it."""
    tolerance: float = 0.0
    rounds: bool = False
    """Whether the analyser may choose a neighbouring value."""

    @property
    def command(self) -> str:
        return f"{self.header} {_text(self.value)}"

    def parse(self, reply: str) -> float | str:
        if isinstance(self.value, bool):
            return replies.flag(reply)
        return reply if isinstance(self.value, str) else replies.number(reply)

    def is_met_by(self, found: float | str) -> bool:
        if isinstance(found, str) or isinstance(self.value, str):
            return str(found).upper().startswith(str(self.value))
        return math.isclose(found, self.value, rel_tol=1e-6, abs_tol=self.tolerance)


def band(channel: int, bench: Bench) -> list[Control]:
    frequencies_hz = bench.frequencies_hz
    return [
        Control(f"SENS{channel}:FREQ:STAR", float(frequencies_hz[0]), "sweep.start_hz"),
        Control(f"SENS{channel}:FREQ:STOP", float(frequencies_hz[-1]), "sweep.stop_hz"),
        Control(f"SENS{channel}:SWE:POIN", len(frequencies_hz), "sweep.points"),
    ]


def frequencies(channel: int, bench: Bench, fixed_type: str) -> list[Control]:
    """Only what applies to the sweep type: asked for anything else, some analysers stay silent."""
    if bench.sweep is not None:
        return [Control(f"SENS{channel}:SWE:TYPE", "LIN"), *band(channel, bench)]
    return [
        Control(f"SENS{channel}:SWE:TYPE", fixed_type),
        Control(f"SENS{channel}:FREQ:CW", bench.frequency_hz, "frequency_hz"),
        Control(f"SENS{channel}:SWE:POIN", 1),
    ]


def levels(power_header: str, bandwidth_header: str, bench: Bench) -> list[Control]:
    return [
        Control(power_header, bench.required_vna.power_dbm, "vna.power_dbm", tolerance=0.051),
        Control(
            bandwidth_header, bench.required_vna.if_bandwidth_hz, "vna.if_bandwidth_hz", rounds=True
        ),
    ]


def establish(scpi: Scpi, controls: Sequence[Control]) -> list[str]:
    """Set them all and only then read them back, since one can move another. Returns notes."""
    for control in controls:
        try:
            scpi.set(control.command)
        except InstrumentError as error:
            if isinstance(error, LinkError) or not control.key:
                raise
            raise InstrumentError(f"{error} Check {control.key}.") from None
    return [note for control in controls if (note := _read_back(scpi, control))]


def _read_back(scpi: Scpi, control: Control) -> str | None:
    name = control.key or control.header
    # The sources show no query for some of the settings that have no key in the bench.
    ask = scpi.ask if control.key else scpi.ask_optional
    if (found := ask(f"{control.header}?", control.parse)) is None:
        return f"{scpi.link} accepted {name} but cannot read it back."
    if control.is_met_by(found):
        return None
    if found != scpi.ask(f"{control.header}?", control.parse):
        raise LinkError(f"{scpi.link} gave two different answers to {control.header}?.")
    difference = f"{scpi.link} set {name} to {_text(found)} instead of {_text(control.value)}."
    if not control.rounds:
        raise InstrumentError(difference)
    return difference


def _text(value: float | str) -> str:
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    return value if isinstance(value, str) else f"{value:.13g}"
