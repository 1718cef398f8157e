"""The guided first contact: each measurement in turn, using what the earlier ones found."""

from collections.abc import Iterator

from allon.bench.bench import Bench
from allon.common.units import frequency_text
from allon.drivers.protocols import FindsFrequency
from allon.procedures.contact.compression import find_power
from allon.procedures.contact.report import ContactReport, Proposal
from allon.procedures.contact.response import (
    SETTLED_S,
    SIGN_FROM_POWER,
    WAITS_S,
    LinkTrial,
    measure_phase_sign,
    measure_settling,
    try_link,
)
from allon.procedures.events import Procedure
from allon.procedures.hardware.station import Station

_FOUND_SPAN_HZ = 100e6
_NOTABLE_OFFSET = 0.001

_NO_RESPONSE = Proposal(
    "beamformer",
    "fault",
    "The readings do not follow the array's states. Check that the array has power and faces the "
    "probe, the RF cables, and that the beamformer latches. If the signal is only weak, narrow "
    "the bandwidth.",
)
_RANDOM_PHASE = Proposal(
    "vna.power_only",
    "change",
    "The size of a reading repeats but its phase does not, as behind a frequency converter that "
    "is not locked to the VNA. Calibrate from power alone.",
    True,
)


def first_contact(station: Station) -> Procedure[ContactReport]:
    """Measure the settling time, the phase sign and a power that does not compress.

    It turns RF on, never above the bench's power, and moves nothing: the array should face the
    probe. No run is stored and the station's bench stays as it is; the report offers a revised one.
    """
    found: list[Proposal] = []
    with station.measuring():
        yield from _measure(station, found)
    if all(each.state != "fault" for each in found):
        found.append(_channel_map(station.bench))
    return ContactReport(station.bench, tuple(found), station.simulated)


def _measure(station: Station, found: list[Proposal]) -> Procedure[None]:
    def known() -> Bench:
        return ContactReport(station.bench, tuple(found), station.simulated).revised()

    for wait_s in (SETTLED_S, WAITS_S[-1]):
        trial = yield from try_link(station, max(wait_s, station.bench.beamformer.settle_s))
        if trial.follows_states or trial.magnitudes.follows_states:
            break
    else:
        found.append(_NO_RESPONSE)
        return
    found += _source_frequency(station)
    if _has_random_phase(trial):
        found.append(_RANDOM_PHASE)
        trial = trial.magnitudes
    found.append(
        (yield from measure_settling(station, trial, abs if known().power_only else complex))
    )
    if found[-1].state == "fault":
        return
    if known().power_only:
        found.append(SIGN_FROM_POWER)
    else:
        settle_s = known().beamformer.settle_s
        found.append((yield from measure_phase_sign(station, trial, settle_s)))
    if all(each.state != "fault" for each in found):
        found.append((yield from find_power(station, known())))


def _has_random_phase(trial: LinkTrial) -> bool:
    """Noise shows in the magnitude as much as in the phase. A wandering phase does not."""
    return trial.magnitudes.follows_states and trial.noise > 5 * trial.magnitudes.noise


def _source_frequency(station: Station) -> Iterator[Proposal]:
    """For a receiver that looks for a free-running source."""
    bench, receiver = station.bench, station.bench.receiver
    meter = station.instruments.meter
    found_hz = meter.found_frequency_hz if isinstance(meter, FindsFrequency) else None
    if not found_hz or receiver is None or receiver.frequency_hz or bench.source:
        return
    text = f"The source is at {frequency_text(round(found_hz, -6))}."
    if abs(found_hz / bench.frequency_hz - 1) <= _NOTABLE_OFFSET:
        yield Proposal("frequency_hz", "confirmed", text)
        return
    yield Proposal("frequency_hz", "change", text, round(found_hz, -6))
    if receiver.span_hz > _FOUND_SPAN_HZ:
        text = "With the source's frequency known, a narrower search is enough, and quicker."
        yield Proposal("receiver.span_hz", "change", text, _FOUND_SPAN_HZ)


def _channel_map(bench: Bench) -> Proposal:
    advice = (
        "Use <job map> next, which measures that with the turntable."
        if bench.turntable
        else "Use <job map --by-hand> next, which asks you to turn the array."
    )
    text = f"One direction cannot show which channel drives which element. {advice}"
    return Proposal("beamformer.channel_map", "unknown", text)
