"""Deepening nulls on the hardware: read each, then step the few codes that cancel the reading.

Turned to a null, the receiver reads g Σ a_n w_n + leakage, with the elements' fields a and weights
w. One visit measures all three parts, so neither a moved cable nor drift between visits matters:

- g, from a beam that is formed towards the null, at 0° and at 180°;
- the leakage, from pairs of opposite states at the highest attenuation;
- the null itself, in turn with those pairs.

The leakage is taken off: a null that cancelled it would hold in this chamber only. The model of
the fields then moves the reading from the probe to the far field. It also predicts what each
step does, which need only be roughly right, since the next round reads the outcome.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import channels_of, layout_of
from allon.calibration.beams.design.rounding import Channels
from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.tuning.curve_measurement import StateTable
from allon.calibration.beams.tuning.result import NullDepth, NullLimit
from allon.calibration.result import Result
from allon.common.arrays import Complexes, Floats, Ints
from allon.common.units import decibels

Codes = tuple[Ints, Ints]
"""The phase codes and the attenuator codes of one state."""

MOST_ROUNDS = 6
LOST_BEAM_DB = 10.0
"""A beam that reads this much less than predicted does not point at the probe."""
_FIELD_DOUBT = 0.15
"""The relative error of what the model says that a step does."""
_STATE_DOUBT = 0.02
"""The error of a new phase state, as a share of the element's weight."""
_WEIGHT_DOUBT = 0.05
"""The relative error of each element's part in a null."""
_MOST_PAIRED = 400
"""How many steps are also tried two at a time."""
_OUTLIER_MEDIANS = 5.0
_DEEPEST_DB = 120.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Visit:
    """What the readings at one null say. Fields are on the scale of the weights."""

    bench_gain: complex
    """g: the S21 of a field of 1."""
    field: complex
    """The array's far field in the null. With power only, the size of the reading."""
    leakage: float
    doubts: dict[NullLimit, float]
    """The standard deviation of `field`, by its cause."""

    @property
    def doubt(self) -> float:
        return math.hypot(*self.doubts.values())


def repeats(elements: int, *, last: bool) -> int:
    """How many pairs of leakage readings a visit takes. Each pair goes with two of the null."""
    return int(np.clip(elements // 16, 2, 8)) * (2 if last else 1)


def visit_readings(elements: int, *, last: bool) -> int:
    return 2 + 4 * repeats(elements, last=last)


def visit_states(
    result: Result, codes: Codes, null_deg: tuple[float, float], *, last: bool
) -> StateTable:
    """The formed beam at 0° and 180°, then the null and the leakage in turn."""
    bench, levels = layout_of(result, "A null"), result.measurement.phase_states
    count, fields = len(result.gains), element_fields(bench, *null_deg)[0]
    formed = channels_of(result, Shaping()).nearest(np.exp(-1j * np.angle(fields)))[0]
    full, least = np.zeros(count, dtype=np.int64), np.full(count, bench.array.attenuator_steps)
    states = [(formed, full), ((formed + levels // 2) % levels, full)]
    rng = np.random.default_rng(0)
    for phases in rng.integers(levels, size=(repeats(count, last=last), count)):
        states += [codes, (phases, least), codes, ((phases + levels // 2) % levels, least)]
    return StateTable(*map(np.array, zip(*states, strict=True)))


def read_visit(
    result: Result,
    shaping: Shaping,
    states: StateTable,
    readings: Complexes,
    null_deg: tuple[float, float],
    pointing_deg: tuple[float, float],
) -> Visit:
    """From the readings of `visit_states`. `pointing_deg` is where the axes said that they were."""
    bench, at_full_gain = layout_of(result, "A null"), channels_of(result, Shaping())
    near = element_fields(bench, *pointing_deg)[0]
    formed = [near @ at_full_gain.weights(*states.row(index)) for index in (0, 1)]
    nulls, noise = _mean(readings[2::2])
    leakage, scatter = _mean(readings[3::2].reshape(-1, 2).mean(axis=1))
    if result.measurement.power_only:
        size = float(np.abs(readings[:2]).mean() / np.abs(formed).mean()) or 1e-30
        return Visit(
            bench_gain=size, field=nulls / size, leakage=math.nan, doubts={"noise": noise / size}
        )
    gain = complex((readings[0] - readings[1]) / (formed[0] - formed[1])) or 1e-30
    weights = channels_of(result, shaping).weights(*states.row(2))
    at_probe, far = near * weights, element_fields(bench, *null_deg, far_field=True)[0] * weights
    common = np.vdot(at_probe, far) / np.vdot(at_probe, at_probe)
    missed = far - common * at_probe
    per_reading = abs(common / gain)
    # The leakage's readings are as many as the null's, and so hold as much noise.
    doubts: dict[NullLimit, float] = {
        "noise": per_reading * math.sqrt(2) * noise,
        "leakage": per_reading * math.sqrt(max(scatter**2 - noise**2, 0)),
        "range": _WEIGHT_DOUBT * float(np.linalg.norm(missed)),
    }
    return Visit(
        bench_gain=gain / common,
        field=complex(common * (nulls - leakage) / gain + missed.sum()),
        leakage=per_reading * abs(leakage),
        doubts=doubts,
    )


def null_fields(result: Result, shaping: Shaping) -> Complexes:
    """Nulls x elements: the far fields."""
    return element_fields(layout_of(result, "A null"), *np.array(shaping.nulls).T, far_field=True)


def stepped_codes(channels: Channels, codes: Codes, fields: Complexes, left: Complexes) -> Codes:
    """Step codes until no step lowers the expected power in the nulls (matching pursuit).

    `left` is the field in each null. The expected power includes the doubt about each step, so
    few codes change, and the rest of the pattern stays as it was.
    """
    phases, attenuations = (part.copy() for part in codes)
    weights, elements = channels.weights(*codes), np.arange(len(phases))
    near_phases, near_losses = (part.ravel() for part in channels.neighbours(*codes))
    owners = elements.repeat(len(near_phases) // len(elements))
    changes = channels.responses[owners, near_phases] * channels.curve.factors[near_losses]
    changes = changes - weights[owners]
    doubts = np.abs(_FIELD_DOUBT * changes) ** 2
    doubts += np.abs(_STATE_DOUBT * weights[owners]) ** 2 * (near_phases != phases[owners])
    effects = (fields[:, owners] * changes).T
    variances = doubts * (np.abs(fields[:, owners]) ** 2).sum(axis=0)
    free = np.flatnonzero(changes)
    while len(chosen := _best_steps(left, effects[free], variances[free], owners[free])):
        steps = free[chosen]
        phases[owners[steps]], attenuations[owners[steps]] = near_phases[steps], near_losses[steps]
        left = left + effects[steps].sum(axis=0)
        free = free[~np.isin(owners[free], owners[steps])]
    return phases, attenuations


def _best_steps(left: Complexes, effects: Complexes, variances: Floats, owners: Ints) -> Ints:
    """The step, or else the two steps, that lower the expected power most. Empty if none does."""
    rises = 2 * (effects @ left.conj()).real + (np.abs(effects) ** 2).sum(axis=1) + variances
    if rises.min(initial=0) < 0:
        return np.array([rises.argmin()])
    # Two steps that nearly cancel are finer than either.
    some = np.argsort(variances)[:_MOST_PAIRED]
    together = rises[some, None] + rises[some] + 2 * (effects[some] @ effects[some].conj().T).real
    together[owners[some, None] == owners[some]] = np.inf
    if together.min(initial=0) < 0:
        return some[list(np.unravel_index(together.argmin(), together.shape))]
    return some[:0]


def is_within_doubt(visits: Sequence[Visit]) -> bool:
    """Whether further steps would only follow the errors of the readings."""
    return all(abs(visit.field) <= visit.doubt for visit in visits)


def depth_of(null: NullDepth, first: Visit, last: Visit, beam: float) -> NullDepth:
    """The null as measured. `beam` is the size of S21 in the beam's own direction.

    No depth is claimed beyond what the readings can show: their doubt is added to the field.
    """

    def under_beam_db(visit: Visit, field: float) -> float:
        return float(np.minimum(decibels(beam) - decibels(visit.bench_gain * field), _DEEPEST_DB))

    limit = max(last.doubts, key=lambda cause: last.doubts[cause])
    return replace(
        null,
        before_db=under_beam_db(first, math.hypot(abs(first.field), first.doubt)),
        depth_db=under_beam_db(last, math.hypot(abs(last.field), last.doubt)),
        leakage_db=under_beam_db(last, last.leakage),
        limit="steps" if abs(last.field) > 2 * last.doubt else limit,
    )


def _mean(readings: Complexes) -> tuple[complex, float]:
    """The mean without outliers, and its standard deviation."""
    distances = np.abs(readings - complex(np.median(readings.real), np.median(readings.imag)))
    kept = readings[distances <= _OUTLIER_MEDIANS * np.median(distances)]
    return complex(kept.mean()), float(kept.std(ddof=1)) / math.sqrt(len(kept))
