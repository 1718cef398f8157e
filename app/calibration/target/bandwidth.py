"""The IF bandwidth that reaches a target in the least time.

A state takes t₀ + k / B at the bandwidth B, and its noise power rises with B. For a given time the
noise adds up the same in many short readings as in a few long ones, but each new state also
averages the phase shifters' errors. So readings should be short, until t₀ takes most of the time.
"""

import math
from dataclasses import dataclass

from allon.calibration.target.forecast import SigmaForecast
from allon.calibration.target.goal import Target

BANDWIDTHS_HZ = (*(m * 10.0**e for e in range(5) for m in (1, 1.5, 2, 3, 5, 7)), 1e5)
"""Steps that most analysers have. One that lacks a step takes its nearest."""
LEAST_READING_SNR_DB = 22.0
"""Of the whole array's signal. With less, outliers and broken runs would hide in the noise."""
PLANNED_SHARE_OF_STATES = 0.6
"""Of the most that a run can have. The rest is kept for hardware that is worse than typical."""
LEAST_OVERHEAD_S = 1e-4


@dataclass(frozen=True)
class StateCost:
    """The time of one state: `overhead_s` + `cycles` / bandwidth."""

    overhead_s: float
    cycles: float

    @classmethod
    def measured(cls, seconds_by_bandwidth: dict[float, float], points: int) -> "StateCost":
        """From timings at one or more bandwidths. No point can take less than 1 / bandwidth."""
        wide, narrow = max(seconds_by_bandwidth), min(seconds_by_bandwidth)
        cycles = float(points)
        if wide >= 2 * narrow:
            longer_s = seconds_by_bandwidth[narrow] - seconds_by_bandwidth[wide]
            cycles = max(cycles, longer_s / (1 / narrow - 1 / wide))
        return cls(max(seconds_by_bandwidth[wide] - cycles / wide, LEAST_OVERHEAD_S), cycles)

    def seconds(self, bandwidth_hz: float) -> float:
        return self.overhead_s + self.cycles / bandwidth_hz


@dataclass(frozen=True)
class RunSize:
    """The array, and the numbers of states between which a run with a target stays."""

    elements: int
    power_only: bool
    fewest: int
    most: int

    def forecast(self, snr_db: float) -> SigmaForecast:
        """For typical hardware, with one element `snr_db` above the noise."""
        return SigmaForecast(self.elements, self.power_only, 10 ** (-snr_db / 10))


def best_bandwidth(
    target: Target, size: RunSize, cost: StateCost, snr_at_1_hz_db: float, spent_s: float = 0.0
) -> float | None:
    """The bandwidth in Hz that reaches the target soonest on typical hardware.

    If none does within the time limit, of which `spent_s` is gone, it is the one that comes
    nearest. Without a time limit, it is None if the target is out of reach at every bandwidth.
    """
    left_s = math.inf if target.time_limit_s is None else target.time_limit_s - spent_s
    planned = max(size.fewest, int(PLANNED_SHARE_OF_STATES * size.most))
    widest_hz = size.elements * 10 ** ((snr_at_1_hz_db - LEAST_READING_SNR_DB) / 10)
    choices = [hertz for hertz in BANDWIDTHS_HZ if hertz <= widest_hz] or [BANDWIDTHS_HZ[0]]
    times, sigmas = {}, {}
    for bandwidth_hz in choices:
        forecast = size.forecast(snr_at_1_hz_db - 10 * math.log10(bandwidth_hz))
        state_s = cost.seconds(bandwidth_hz)
        allowed = int(min(planned, left_s / state_s))
        if allowed < size.fewest:
            continue
        sigmas[bandwidth_hz] = forecast.sigma_deg(allowed)
        if states := forecast.states_for(target.sigma_deg, size.fewest, allowed):
            times[bandwidth_hz] = states * state_s
    if times:
        return min(times, key=times.__getitem__)
    if target.time_limit_s is None:
        return None
    if sigmas:
        return min(sigmas, key=sigmas.__getitem__)
    # Even the fewest states overrun the limit. More noise is not worth the last tenth of the time.
    quickest_s = cost.seconds(choices[-1])
    return next(hertz for hertz in choices if cost.seconds(hertz) <= 1.1 * quickest_s)
