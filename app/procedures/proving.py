"""Putting a calibration to the test: apply it, verify its gain, and scan its beams."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam, make_beam, raw_beam
from allon.calibration.beams.patterns import PLANES, Plane, in_plane, predict
from allon.calibration.planning.plan import overlap_states
from allon.calibration.result import Result
from allon.common.errors import InputError
from allon.common.units import decibels
from allon.procedures.calibrate import require_same_array
from allon.procedures.events import Notice, Pace, Procedure, ScanPoint
from allon.procedures.mount import axis_position
from allon.procedures.session import check_same_array, check_simulated_or_real, session
from allon.procedures.station import State, Station
from allon.record.journal import Record, as_pairs
from allon.record.proof import Scan
from allon.record.recorder import Recorder
from allon.record.run import Run

MAX_ANGLES = 3601
_VERIFY_PAIRS = 3


@dataclass(frozen=True, kw_only=True)
class ScanRequest:
    planes: Sequence[Plane] | None = None
    """Default: each for which the turntable has an axis."""
    steers_deg: Sequence[float] = (0.0,)
    span_deg: tuple[float, float, float] = (-60.0, 60.0, 1.0)
    """From, to and step."""
    shaping: Shaping | None = None

    def __post_init__(self) -> None:
        if self.planes is not None and (not self.planes or set(self.planes) - set(PLANES)):
            raise InputError(f"The plane must be horizontal or vertical, not {self.planes}.")
        if not len(self.steers_deg):
            raise InputError("A scan needs at least one steering angle.")
        start, stop, step = self.span_deg
        if not (-180 <= start < stop <= 180 and (stop - start) / (MAX_ANGLES - 1) <= step < 360):
            raise InputError(
                f"The span {start:g}:{stop:g}:{step:g} must rise, within ±180°, "
                f"by a positive step that gives at most {MAX_ANGLES} angles."
            )

    @property
    def angles_deg(self) -> list[float]:
        start, stop, step = self.span_deg
        count = math.floor((stop - start) / step + 1e-9) + 1
        return [round(start + index * step, 6) for index in range(count)]


def apply_calibration(
    station: Station,
    run: Run,
    shaping: Shaping | None = None,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
) -> Beam:
    """Leave the array set to a corrected beam. RF and the turntable are not touched."""
    check_same_array(station.bench, run)
    if run.result.verdict == "fail":
        raise InputError(f"The run in {run.folder} failed, so its corrections are not applied.")
    beam = make_beam(run.result, shaping, azimuth_deg, elevation_deg)
    with station.claimed():
        station.instruments.connect_one("beamformer")
        check_simulated_or_real(station, run)
        station.apply(State(beam.phase_codes, beam.attenuator_codes, corrected=True))
    return beam


def verify(station: Station, run: Run, shaping: Shaping | None = None) -> Procedure[Run]:
    """Measure the corrected and the uncorrected gain at boresight."""
    result, shaping = run.result, shaping or station.bench.correction
    beam = make_beam(result, shaping)
    predicted = predict(station.bench, result.scale * beam.weights, "horizontal", np.zeros(1))
    states = [State(raw_beam(result)), State(beam.phase_codes, beam.attenuator_codes, True)]
    with session(station, run, "verify") as recorder:
        yield from _refer_to_calibration(station, recorder, result)
        pace = Pace("verify", 2 * _VERIFY_PAIRS)
        for state in states * _VERIFY_PAIRS:
            reading = station.read(state)
            recorder.add("level", corrected=state.corrected, s21=as_pairs(reading))
            yield from pace.step(reading[0])
        recorder.add(
            "verified", predicted_db=float(decibels(predicted[0])), shaping=shaping.as_table()
        )
    return recorder.run


def scan(station: Station, run: Run, request: ScanRequest) -> Procedure[Run]:
    """At each angle every beam is read, corrected and not: the table passes each plane once."""
    table, shaping = station.bench.turntable, request.shaping or station.bench.correction
    if table is None:
        raise InputError("A beam scan needs a turntable, and this bench has no [turntable].")
    planes = request.planes or (PLANES if table.elevation_axis else PLANES[:1])
    for plane in planes:
        for angle in request.span_deg[:2]:
            axis_position(table, *in_plane(plane, angle))
    beams = [
        _beam(run.result, shaping, plane, float(steer))
        for plane in dict.fromkeys(planes)
        for steer in dict.fromkeys(request.steers_deg)
    ]
    with session(station, run, "scan") as recorder:
        asked = {"angles_deg": request.angles_deg, "shaping": shaping.as_table(), "beams": beams}
        recorder.add("scan", scan=recorder.part, **asked)
        yield from _scan_missing(station, recorder, run.result)
    return recorder.run


def finish_scan(station: Station, run: Run) -> Procedure[Run]:
    """Measure what the latest scan lacks."""
    result = run.result
    with session(station, run, "scan") as recorder:
        yield from _scan_missing(station, recorder, result)
    return recorder.run


def _beam(result: Result, shaping: Shaping, plane: Plane, steer_deg: float) -> Record:
    beam = make_beam(result, shaping, *in_plane(plane, steer_deg))
    return {
        "plane": plane,
        "steer_deg": steer_deg,
        "phase_codes": beam.phase_codes.tolist(),
        "attenuator_codes": beam.attenuator_codes.tolist(),
        "uncorrected_codes": raw_beam(result, *in_plane(plane, steer_deg)).tolist(),
        "weights": as_pairs(result.scale * beam.weights),
    }


def _scan_missing(station: Station, recorder: Recorder, result: Result) -> Procedure[None]:
    latest = recorder.run.scans[-1]
    request, missing = latest.request, _missing_points(latest)
    total = 2 * len(request["beams"]) * len(request["angles_deg"])
    yield from _refer_to_calibration(station, recorder, result)
    pace, aim, pointing = Pace("scan", total, done=total - len(missing)), None, (0.0, 0.0)
    for angle, index, corrected in missing:
        beam, angle_deg = request["beams"][index], request["angles_deg"][angle]
        while station.idle_too_long:
            recorder.part, aim = recorder.part + 1, None
            station.wake()
            yield from _refer_to_calibration(station, recorder, result)
        if aim != (aim := in_plane(beam["plane"], angle_deg)):
            pointing = yield from station.point(*aim)
        reading = station.read(_state(beam, corrected))
        where = {"scan": request["scan"], "beam": index, "angle": angle, "corrected": corrected}
        recorder.add("point", **where, pointing_deg=pointing, s21=as_pairs(reading))
        point = ScanPoint(beam["plane"], beam["steer_deg"], corrected, angle_deg)
        yield from pace.step(reading[0], point)
    yield from station.point(0.0, 0.0)


def _missing_points(latest: Scan) -> list[tuple[int, int, bool]]:
    """Angle, beam and whether corrected, in the order of measuring."""
    return [
        (angle, index, corrected)
        for plane in dict.fromkeys(cut.plane for cut in latest.cuts)
        for angle in range(len(latest.request["angles_deg"]))
        for index, cut in enumerate(latest.cuts)
        for corrected, levels in ((False, cut.uncorrected_db), (True, cut.gain_db))
        if cut.plane == plane and np.isnan(levels[angle])
    ]


def _state(beam: Record, corrected: bool) -> State:
    if not corrected:
        return State(np.array(beam["uncorrected_codes"]))
    return State(np.array(beam["phase_codes"]), np.array(beam["attenuator_codes"]), corrected)


def _refer_to_calibration(station: Station, recorder: Recorder, result: Result) -> Procedure[None]:
    """Repeat a few of the calibration's states: is this still that array, and at what gain?"""
    if result.verdict == "fail":
        station.instruments.tell(Notice("warning", "These corrections come from a failed run."))
    yield from station.point(0.0, 0.0)
    measurement, solution = result.measurement, result.solution
    segments = np.zeros(result.states) if measurement.segments is None else measurement.segments
    usable = np.flatnonzero(segments == np.bincount(segments.astype(int)).argmax())
    usable = np.setdiff1d(usable, solution.left_out)
    indices = usable[overlap_states(len(usable))]
    expected = measurement.readings[:, result.main_index]
    expected = (expected if solution.drift is None else expected / solution.drift)[indices]
    pace, readings = Pace("tie", len(indices)), []
    for codes, then in zip(measurement.codes[indices], expected, strict=True):
        readings.append(station.read(State(codes))[0])
        recorder.add("reference", s21=as_pairs(readings[-1]), expected=as_pairs(then))
        yield from pace.step(readings[-1])
    if result.verdict != "fail":
        require_same_array(expected, np.array(readings), station.bench.limits)
