"""Reading an antenna of known gain that stands in the array's place.

Like first contact it is about the bench and not a unit, so no run is stored: the bench keeps it.
"""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from allon.bench.bench import Bench
from allon.bench.gain_reference import GainReference, gain_key, input_power_key
from allon.calibration.echoes.direct_path import delay_axis_ns, delay_powers
from allon.calibration.echoes.gate import TimeGate
from allon.common.arrays import Complexes
from allon.common.errors import AllonError, InputError, InstrumentError, LinkError
from allon.common.settings import Section
from allon.common.units import decibels, frequency_text
from allon.procedures.contact.compression import ALLOWED_DB
from allon.procedures.events import Pace, Procedure
from allon.procedures.hardware.station import Station
from allon.record.gain import bench_scale, probe_feeds_receiver, receiver_text

_READINGS, _SIGMAS = 16, 3.0
_MOST_SIGMA_DB = 0.05
_POWER_STEP_DB = 6.0
_WIDER_BANDWIDTH, _MOST_NOISE_SHARE = 10.0, 0.02


@dataclass(frozen=True)
class ReferenceReport:
    bench: Bench
    """The station's, with the new reference."""
    notes: tuple[str, ...]
    simulated: bool

    @property
    def reference(self) -> GainReference:
        assert self.bench.gain_reference is not None
        return self.bench.gain_reference


@dataclass(frozen=True)
class _Level:
    mean_db: float
    sigma_db: float
    """Of the mean."""


@dataclass(frozen=True, kw_only=True)
class ReadReference(Section):
    gain_dbi: float = gain_key()
    input_power_dbm: float | None = input_power_key()

    def steps(self, station: Station) -> Procedure[ReferenceReport]:
        """It turns to boresight, and RF goes on, never above the bench's power."""
        bench = station.bench
        self._check_suits(bench)
        with station.measuring_antenna(_without_conversion(bench), self.gain_dbi):
            yield from station.point(0.0, 0.0)
            level = yield from _read(station)
            if level.sigma_db > _MOST_SIGMA_DB:
                raise _too_noisy(bench)
            notes = yield from _check_noise(station, level)
            notes += yield from _check_overload(station, level)
        reference = GainReference(
            gain_dbi=self.gain_dbi,
            level_db=round(level.mean_db, 3),
            frequency_hz=bench.frequency_hz,
            receiver=receiver_text(bench),
            identity=" ".join(station.instruments.identities[bench.meter_name].split()),
            distance_m=bench.probe.distance_m,
            source_power_dbm=bench.source.power_dbm if bench.source else None,
            input_power_dbm=self.input_power_dbm,
            date=date.today().isoformat(),
        )
        revised = replace(bench, gain_reference=reference)
        return ReferenceReport(revised, (*notes, *_remarks(bench, revised)), station.simulated)

    def _check_suits(self, bench: Bench) -> None:
        if bench.receiver is not None and bench.receiver.options.get("phaser"):
            raise InputError(
                "A Phaser's receiver sits behind the array's own mixers, so no other antenna "
                "can take the array's place."
            )
        if self.input_power_dbm is not None and not probe_feeds_receiver(bench):
            raise InputError(
                "Leave out <option --input-power-dbm>. EIRP needs an array that transmits, and a "
                "<key [receiver]> of power at the probe."
            )


def _without_conversion(bench: Bench) -> Bench:
    """The antenna converts no frequency. It is swept only for a time gate."""
    unconverted = {"frequency_hz": None}
    changes = {name: unconverted for name in ("source", "receiver") if name in bench.instruments}
    is_gated = bench.sweep is not None and bench.sweep.gate_ns is not None
    return replace(bench.changed(**changes), sweep=bench.sweep if is_gated else None)


def _read(station: Station) -> Procedure[_Level]:
    pace, sweeps, bench = Pace("reference", _READINGS), [], station.instruments.bench
    for _ in range(_READINGS):
        sweeps.append(station.read(None))
        yield from pace.step(sweeps[-1][bench.main_index])
    readings = _direct_path(bench, np.array(sweeps))
    if not readings.all():
        raise _too_noisy(bench)
    levels_db = decibels(readings)
    return _Level(float(levels_db.mean()), float(levels_db.std(ddof=1) / math.sqrt(_READINGS)))


def _direct_path(bench: Bench, sweeps: Complexes) -> Complexes:
    """The antenna lacks the array's own delay, so its gate is centred afresh."""
    if bench.sweep is None or bench.sweep.gate_ns is None:
        return sweeps[:, 0]
    delays_ns = delay_axis_ns(bench.frequencies_hz, 0.0)
    powers = delay_powers(sweeps, bench.frequencies_hz, delays_ns).sum(axis=0)
    gate = TimeGate(bench.frequencies_hz, float(delays_ns[powers.argmax()]), bench.sweep.gate_ns)
    return gate.apply_at(sweeps, bench.main_index)


def _check_noise(station: Station, level: _Level) -> Procedure[list[str]]:
    """A receiver's noise can read as steadily as a tone, but it grows with the bandwidth."""
    if station.bench.receiver is None:
        return []
    before_hz = station.bandwidth_hz
    widening = station.set_bandwidth(_WIDER_BANDWIDTH * before_hz) / before_hz
    if widening <= 1:
        return ["The receiver has no wider bandwidth, so steady noise could pass for the signal."]
    wide = yield from _read(station)
    station.set_bandwidth(before_hz)
    noise_share = (10 ** ((wide.mean_db - level.mean_db) / 10) - 1) / (widening - 1)
    if noise_share > _MOST_NOISE_SHARE:
        raise _too_noisy(station.bench)
    return []


def _check_overload(station: Station, level: _Level) -> Procedure[list[str]]:
    """A linear receiver follows the source's power down."""
    bench, unchecked = station.bench, "Compression was not checked: allon cannot lower the power."
    if bench.power_dbm is None:
        return [unchecked]
    try:
        station.set_power(bench.power_dbm - _POWER_STEP_DB)
    except LinkError:
        raise
    except (InstrumentError, InputError):
        return [unchecked]
    lowered = yield from _read(station)
    rise_db = lowered.mean_db - level.mean_db + (_POWER_STEP_DB if bench.receiver else 0)
    if abs(rise_db) > ALLOWED_DB + _SIGMAS * math.hypot(level.sigma_db, lowered.sigma_db):
        raise AllonError(
            f"Lower <key {bench.power_key}>, and read the antenna again. With "
            f"{_POWER_STEP_DB:g} dB less power it reads {rise_db:+.1f} dB from what it should, so "
            "the receiver is overloaded or does not hear the source."
        )
    return []


def _too_noisy(bench: Bench) -> AllonError:
    return AllonError(
        "Check that the antenna is cabled, and faces the probe in its polarisation. If it does, "
        f"narrow <key {bench.bandwidth_key}>. Its reading is too near the noise, or not steady."
    )


def _remarks(before: Bench, after: Bench) -> list[str]:
    remarks = []
    old_db, new_db = bench_scale(before).dbi_offset_db, bench_scale(after).dbi_offset_db
    if old_db is not None and new_db is not None:
        remarks.append(f"Gains move by {new_db - old_db:+z.2f} dB from the earlier reference.")
    if _without_conversion(after).instruments != after.instruments:
        remarks.append(
            f"The antenna was read at {frequency_text(after.frequency_hz)}. The array converts "
            "the frequency, so its gain includes the conversion, and any difference in the "
            "cable's loss at its own frequency."
        )
    if after.power_dbm is None:
        remarks.append("allon does not set the source: gains hold only while its power stays.")
    return remarks
