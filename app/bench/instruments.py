"""The settings of each kind of instrument."""

from dataclasses import dataclass
from typing import Any

from allon.bench import shared_keys as shared
from allon.bench.driver_options import TextCommands
from allon.bench.turntable import TurntableSettings as TurntableSettings
from allon.common.settings import setting

INSTRUMENT_TITLES = {
    "vna": "VNA",
    "receiver": "receiver",
    "source": "source",
    "beamformer": "beamformer",
    "turntable": "turntable",
}
"""Each instrument's name within a sentence, by its table in the bench file."""

_PORTS = range(1, 5)


def _own_frequency(whose: str) -> Any:
    return setting(
        f"{whose} frequency",
        "Where the array converts the frequency. Default: the bench's frequency.",
        default=None,
        low=1e3,
        high=1.5e12,
    )


@dataclass(frozen=True, kw_only=True)
class VnaSettings(shared.Connected):
    driver: str = setting("Model", "The analyser's family.", choices=shared.VNA_DRIVERS)
    address: str = setting("Address", shared.ADDRESS_HELP)
    power_dbm: float = setting("Source power", "At the source port.", low=-120, high=30)
    if_bandwidth_hz: float = setting(
        "IF bandwidth", "Narrower is quieter and slower.", low=1, high=15e6
    )
    averages: int = setting("Averages", "Sweeps in each reading.", default=1, low=1, high=1024)
    parameter: str = setting(
        "Parameter",
        "The transmission path through the chamber.",
        default="S21",
        choices=tuple(f"S{to}{source}" for source in _PORTS for to in _PORTS if to != source),
    )
    power_only: bool = setting(
        "Use power only",
        "Ignore the phase of each reading, as for an array with its own frequency converter.",
        default=False,
    )
    timeout_s: float = shared.timeout_key()
    visa_library: str = shared.visa_library_key()
    accept_model: str = shared.accept_model_key()


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings(shared.Connected):
    driver: str = setting(
        "Model",
        "A spectrum analyser, a PlutoSDR, or the name of an installed plug-in.",
        offered=(*shared.ANALYSER_DRIVERS, "pluto"),
    )
    address: str = setting("Address", shared.PLUG_IN_ADDRESS_HELP, default="")
    frequency_hz: float | None = _own_frequency("Receiver")
    span_hz: float = setting(
        "Span",
        "0 reads the mean power at one frequency. More takes the highest peak in that span, "
        "for a tone that wanders.",
        default=0.0,
        low=0,
        high=1e10,
    )
    resolution_bandwidth_hz: float = setting(
        "Resolution bandwidth", "Narrower is quieter and slower.", default=1e3, low=1, high=1e7
    )
    reference_level_dbm: float = setting(
        "Reference level", "Above the strongest reading.", default=0.0, low=-130, high=30
    )
    attenuation_db: float = setting(
        "Attenuation", "At a spectrum analyser's input.", default=10.0, low=0, high=70
    )
    averages: int = setting("Averages", "Sweeps in each reading.", default=1, low=1, high=1024)
    timeout_s: float = shared.timeout_key()
    visa_library: str = shared.visa_library_key()
    accept_model: str = shared.accept_model_key()
    options: dict[str, Any] = setting("Options", shared.OPTIONS_HELP, factory=dict)


@dataclass(frozen=True, kw_only=True)
class SourceSettings(shared.Connected):
    driver: str = setting(
        "Model",
        '"scpi" for a signal generator, or the name of an installed plug-in.',
        offered=("scpi",),
    )
    address: str = setting("Address", shared.PLUG_IN_ADDRESS_HELP, default="")
    power_dbm: float = setting("Source power", "At the generator's output.", low=-120, high=30)
    frequency_hz: float | None = _own_frequency("Source")
    timeout_s: float = shared.timeout_key()
    visa_library: str = shared.visa_library_key()
    accept_model: str = shared.accept_model_key()
    options: dict[str, Any] = setting("Options", shared.OPTIONS_HELP, factory=dict)


@dataclass(frozen=True, kw_only=True)
class BeamformerSettings(shared.Connected):
    driver: str = setting(
        "Driver",
        '"text", "adar1000", or the name of an installed plug-in.',
        offered=("text", "adar1000"),
    )
    address: str = setting("Address", shared.PLUG_IN_ADDRESS_HELP, default="")
    settle_s: float = setting(
        "Settling time", "The wait after each new state.", default=0.0, low=0, high=60
    )
    timeout_s: float = shared.timeout_key()
    channel_map: tuple[int, ...] | None = setting(
        "Channel map",
        "The channel, counted from 1, of element 1, element 2 and so on. Default: the same number.",
        default=None,
        low=1,
    )
    attenuator_curve: tuple[tuple[float, ...], ...] | None = setting(
        "Attenuator curve",
        "The attenuators' measured gain and phase: the name of a file that <job tune> saved.",
        default=None,
    )
    visa_library: str = shared.visa_library_key()
    accept_model: str = shared.accept_model_key()
    commands: TextCommands = setting("Commands", "The text dialect.", factory=TextCommands)
    options: dict[str, Any] = setting("Options", shared.OPTIONS_HELP, factory=dict)


InstrumentSettings = (
    VnaSettings | ReceiverSettings | SourceSettings | BeamformerSettings | TurntableSettings
)
