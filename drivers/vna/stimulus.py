"""The settings of a VNA's stimulus: its frequencies, power and IF bandwidth."""

from allon.bench.bench import Bench
from allon.drivers.controls import Control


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
