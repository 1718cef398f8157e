"""What the VNA drivers share, with the settings of the stimulus: frequencies, power, bandwidth."""

from threading import Event

from allon.bench.bench import Bench
from allon.common.arrays import Complexes
from allon.drivers.controls import Control
from allon.drivers.link import Link, Wiring
from allon.drivers.scpi_instrument import RfOutput, SweepingInstrument


class Analyser(SweepingInstrument, RfOutput):
    """A VNA. RF is turned off before any setting is changed or put back."""

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        super().__init__(Link.to("vna", bench.required_vna, wiring))
        self._bench = bench
        self.bandwidth_hz = bench.required_vna.if_bandwidth_hz

    def read(self, stop: Event) -> Complexes:
        return self._take_trace(stop)

    def _take_control(self) -> None:
        self._sweep = None
        self.set_rf(False)
        super()._take_control()

    def _estimated_sweep_s(self, points: int) -> float:
        return points * (1.2 / self.bandwidth_hz + 1e-4)


def band_controls(channel: int, bench: Bench) -> list[Control]:
    frequencies_hz = bench.frequencies_hz
    return [
        Control(f"SENS{channel}:FREQ:STAR", float(frequencies_hz[0]), "sweep.start_hz"),
        Control(f"SENS{channel}:FREQ:STOP", float(frequencies_hz[-1]), "sweep.stop_hz"),
        Control(f"SENS{channel}:SWE:POIN", len(frequencies_hz), "sweep.points"),
    ]


def frequency_controls(channel: int, bench: Bench, fixed_type: str) -> list[Control]:
    """Only what applies to the sweep type: asked for anything else, some analysers stay silent."""
    if bench.sweep is not None:
        return [Control(f"SENS{channel}:SWE:TYPE", "LIN"), *band_controls(channel, bench)]
    return [
        Control(f"SENS{channel}:SWE:TYPE", fixed_type),
        Control(f"SENS{channel}:FREQ:CW", bench.frequency_hz, "frequency_hz"),
        Control(f"SENS{channel}:SWE:POIN", 1),
    ]


def level_controls(power_header: str, bandwidth_header: str, bench: Bench) -> list[Control]:
    return [
        Control(power_header, bench.required_vna.power_dbm, "vna.power_dbm", tolerance=0.051),
        Control(
            bandwidth_header, bench.required_vna.if_bandwidth_hz, "vna.if_bandwidth_hz", rounds=True
        ),
    ]
