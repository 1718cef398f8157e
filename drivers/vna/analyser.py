"""What the VNA drivers share."""

from threading import Event

from allon.bench.bench import Bench
from allon.common.arrays import Complexes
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
