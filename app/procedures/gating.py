"""What a session that tests or tunes a gated calibration tells the operator, and refuses."""

from allon.calibration.echoes.later_readings import (
    gate_for_readings,
    scan_gate_ns,
    shift_out_of_gate_ns,
)
from allon.calibration.result import Result
from allon.common.arrays import Complexes
from allon.procedures.events import Notice
from allon.procedures.hardware.station import Station
from allon.procedures.steps import CheckFailed

OTHER_SWEEP = "the bench's [sweep] is not that of the imported readings"


def tell_of_gate(station: Station, result: Result, *, turning: bool) -> None:
    """Say whether this session's readings are gated. The run decides that, not the bench file."""
    profile = result.delay_profile
    if profile is None or profile.gate_ns is None:
        if station.bench.sweep and station.bench.sweep.gate_ns:
            text = "This run was solved without a time gate, so sweep.gate_ns is not used."
            station.instruments.tell(Notice("info", text))
        return
    if gate_for_readings(result, turning=turning):
        text = f"Each reading is a sweep, and passes the run's time gate of {profile.gate_ns:g} ns."
        station.instruments.tell(Notice("info", text))
        return
    cause = OTHER_SWEEP
    if gate_for_readings(result):
        needed_ns = scan_gate_ns(profile, station.bench)
        cause = f"an array of this size needs a gate of {needed_ns:.3g} ns when it is turned"
    text = (
        f"These readings cannot be gated: {cause}. They hold any echo, so the limits allow for "
        "it, and a small fault can hide behind it."
    )
    station.instruments.tell(Notice("warning", text))


def check_direct_path(result: Result, before: Complexes, after: Complexes) -> None:
    """Raises CheckFailed if repeated states, one in each row, no longer arrive inside the gate."""
    if (shift_ns := shift_out_of_gate_ns(result, before, after)) is not None:
        raise CheckFailed(
            f"The direct path's delay has changed by {shift_ns:+.1f} ns since the calibration, "
            "which takes it out of the time gate. Put the cables and the probe back as they were, "
            "or calibrate again."
        )
