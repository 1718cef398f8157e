"""Holding a steered beam with RF on, for work with other instruments."""

from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam
from allon.common.errors import InstrumentError
from allon.drivers.protocols import SweepsContinuously
from allon.procedures.apply import checked_beam, set_beam
from allon.procedures.events import Procedure, Progress
from allon.procedures.hardware.station import Station
from allon.record.run import Run

_WATCH_EVERY_S = 0.3


@dataclass(frozen=True)
class Steering:
    shaping: Shaping
    azimuth_deg: float
    elevation_deg: float


def hold_beam(
    station: Station,
    run: Run,
    wanted: SimpleQueue[Steering],
    held: Callable[[Steering, Beam], object],
) -> Procedure[None]:
    """Until closed or stopped: hold the latest of the `wanted` beams. The first must be waiting.

    Nothing is recorded or moved. A fault ends it with no second try: someone who measures with
    another instrument would not notice that the beam had been away.
    """

    def next_beam() -> tuple[Steering, Beam]:
        steering = wanted.get_nowait()
        while not wanted.empty():
            steering = wanted.get_nowait()
        aim_deg = (steering.azimuth_deg, steering.elevation_deg)
        return steering, checked_beam(station, run, steering.shaping, *aim_deg)

    steering, beam = next_beam()  # a refusal leaves the instruments untouched
    with station.measuring():
        while True:
            set_beam(station, run, beam)
            if station.status.rf != "on":
                _radiate(station)
            station.wait(station.bench.beamformer.settle_s)
            held(steering, beam)
            while wanted.empty():
                yield Progress("hold")
                station.wait(_WATCH_EVERY_S)
                _check_instruments(station)
            steering, beam = next_beam()


def _radiate(station: Station) -> None:
    """Between sweeps, a VNA's source may be off or at another frequency."""
    instruments = station.instruments
    instruments.set_rf(True, station.stop)
    if instruments.vna is not None:
        instruments.read(station.stop)  # which shows an unlevelled source
    if isinstance(instruments.vna, SweepsContinuously):
        with instruments.using("vna"):
            instruments.vna.sweep_continuously()


def _check_instruments(station: Station) -> None:
    for name in station.bench.instruments:
        station.wait(0)
        if name == "turntable":
            station.read_pointing()
        else:
            station.instruments.ask(name)
    station.wait(0)  # Stop turns RF off too
    if station.status.rf == "off":
        raise InstrumentError("RF was turned off at the instrument.")
