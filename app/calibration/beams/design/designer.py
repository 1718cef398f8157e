"""Designing one beam: what is asked becomes a goal, and the goal becomes codes."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.design import mask
from allon.calibration.beams.design.codes import angles_text
from allon.calibration.beams.design.cost import Goal
from allon.calibration.beams.design.optimiser import optimise
from allon.calibration.beams.design.rounding import Channels, best_codes
from allon.calibration.beams.geometry import active_positions_mm
from allon.calibration.beams.tapers import taper_weights
from allon.common.arrays import Complexes, Floats, Ints
from allon.common.errors import InputError
from allon.common.units import decibels

WIDEST_AIM_DEG = 85.0
MARGIN_SIGMAS = 3.0
"""Many sidelobes lie at the level, and the one with the largest error counts."""
LARGEST_MARGIN = 0.5
"""As a share of the sidelobe level: 6 dB."""
LEAST_NULL_DB = 40.0
"""A null that is less deep before rounding is refused."""
NULLS_MAY_COST_DB = 3.0
"""The gain that nulls may take from a beam that keeps its taper."""
_NUDGE = 2e-3
"""In u and v, for the pattern's slopes."""


class NullRefusedError(InputError):
    """This beam cannot have these nulls."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """Everything on which a designed beam depends."""

    bench: Bench
    shaping: Shaping
    aim_deg: tuple[float, float]
    channels: Channels
    variances: Floats
    """Of each element's gain, relative to its size squared."""
    plain: Complexes
    """The weights without nulls. For the optimal taper, those of the levelled Chebyshev taper."""
    reflection: complex
    """A constant field that the beam should add to, or 0."""

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Request) and self._content == other._content

    @cached_property
    def _content(self) -> tuple[object, ...]:
        """The fields in a few directions stand for the bench's layout and patterns."""
        fields = mask.fields_at(self.bench, np.array([[0.6, 0.3], [-0.2, -0.5]]))
        arrays = self.channels.responses, self.channels.curve.factors, self.variances, self.plain
        digest = hashlib.sha256(b"".join(array.tobytes() for array in (fields, *arrays)))
        return self.shaping.description, self.aim_deg, self.reflection, digest.digest()


@lru_cache(maxsize=64)
def design(request: Request) -> tuple[Ints, Ints, float]:
    """The phase codes, the attenuator codes, and an optimal beam's predicted sidelobe in dB."""
    goal, grating_fields = goal_of(request)
    met, weights = continuous_weights(request, goal)
    _check_depths(request, goal, weights)
    if request.reflection and request.shaping.is_optimal:  # other beams keep the phase of `plain`
        weights = weights * np.exp(1j * np.angle(request.reflection / (goal.fields[0] @ weights)))
    codes = best_codes(replace(met, floor=goal.floor), request.channels, weights)
    weights = request.channels.weights(*codes)
    at_grating_lobes = np.abs(grating_fields @ weights).max(initial=0) / goal.gain(weights)
    sidelobe = max(replace(goal, outer_slack=math.inf).sidelobe(weights), at_grating_lobes)
    return *codes, float(decibels(sidelobe)) if sidelobe else math.nan


def check_aim(bench: Bench, shaping: Shaping, aim_deg: tuple[float, float]) -> None:
    """Raise InputError if no beam of this correction can point there."""
    beam = f"the beam at {angles_text(aim_deg)}"
    if not mask.is_within(aim_deg, WIDEST_AIM_DEG):
        raise InputError(
            f"Cannot design {beam}: the optimal taper and nulls need a beam within "
            f"{WIDEST_AIM_DEG:g}° of boresight."
        )
    aim, widths = mask.towards(*aim_deg), _main_lobe(bench, shaping)
    for null in shaping.nulls:
        if mask.in_main_lobe(mask.towards(*null), aim, widths):
            raise NullRefusedError(
                f"The null at {angles_text(null)} lies inside the main lobe of {beam}. "
                "Move it further from the beam, or steer elsewhere."
            )


def goal_of(request: Request) -> tuple[Goal, Complexes]:
    """The goal, and the elements' fields in the grating lobes, which it leaves out."""
    check_aim(request.bench, request.shaping, request.aim_deg)
    _check_count(request)
    bench, shaping, plain = request.bench, request.shaping, request.plain
    aim, widths = mask.towards(*request.aim_deg), _main_lobe(bench, shaping)
    inner = outer = grating = np.empty((0, 2))
    if shaping.is_optimal:
        inner, outer, grating = mask.sidelobe_directions(bench, aim, widths)
    nulls = [mask.towards(*null) for null in shaping.nulls]
    nudges = _NUDGE * np.eye(2)
    fields = mask.fields_at(bench, np.vstack([aim, aim + nudges, *nulls, inner, outer]))
    # The slopes are per half of the main lobe, and zero where the array cannot steer.
    spans = np.where(np.isfinite(widths) & shaping.is_optimal, widths, 0) / (2 * _NUDGE)
    fields[1:3] = (fields[1:3] - mask.fields_at(bench, aim - nudges)) * spans[:, None]
    goal = Goal(fields=fields, nulls=len(nulls), outer=len(outer), variances=np.zeros(len(plain)))
    if not shaping.is_optimal:
        return replace(goal, near=plain, gain_weight=0.0), fields[:0]
    level, floor = 10 ** (-shaping.sidelobe_db / 20), goal.gain(plain)
    element_power = np.mean(np.abs(fields[: len(fields) - len(outer) : 16]) ** 2)
    variances = MARGIN_SIGMAS**2 * request.variances * element_power
    margin = math.sqrt(variances @ np.abs(plain) ** 2) / floor
    variances *= min(1.0, LARGEST_MARGIN * level / max(margin, 1e-12)) ** 2
    goal = replace(goal, variances=variances, level=level, floor=floor)
    return goal, mask.fields_at(bench, grating)


def continuous_weights(request: Request, goal: Goal) -> tuple[Goal, Complexes]:
    """The weights before rounding, and the goal with the sidelobe level that they reach."""
    channels, start = request.channels, request.plain
    factors = np.abs(channels.curve.factors)
    least, most = channels.full_sizes * factors.min(), channels.full_sizes * factors.max()
    if request.shaping.is_optimal:
        # Phase alone gains nothing from a small step away from a beam in phase, so start off it.
        scatter = 0.3 if len(factors) == 1 else 0.0
        phases = scatter * np.random.default_rng(0).standard_normal(len(start))
        sizes = np.clip(np.abs(start), least, most)
        start = sizes * np.exp(1j * (phases - np.angle(goal.fields[0])))
    rounding_loss = float(np.sinc(1 / channels.responses.shape[1]))
    return optimise(replace(goal, floor=goal.floor / rounding_loss), start, least, most)


def _main_lobe(bench: Bench, shaping: Shaping) -> Floats:
    positions = active_positions_mm(bench.array)
    return mask.first_nulls(bench, taper_weights(positions, shaping))


def _check_count(request: Request) -> None:
    shaping = request.shaping
    count, has_attenuators = len(request.plain), len(request.channels.curve.factors) > 1
    most = count - 1 if has_attenuators else (count - 1) // 2
    if len(shaping.nulls) > most:
        raise NullRefusedError(
            f"{len(shaping.nulls)} nulls are more than the array can give: {count} elements give "
            f"at most {most}{'' if has_attenuators else ' by phase alone'}."
        )


def _check_depths(request: Request, goal: Goal, weights: Complexes) -> None:
    if not goal.nulls:
        return
    depths_db = -decibels(goal.null_levels(weights))
    loss_db = float(decibels(goal.gain(request.plain) / goal.gain(weights)))
    if depths_db.min() < LEAST_NULL_DB:
        null = angles_text(request.shaping.nulls[int(depths_db.argmin())])
        cause = f"the null at {null} would be only {max(depths_db.min(), 0):.0f} dB deep"
    elif loss_db > NULLS_MAY_COST_DB:
        cause = f"the beam would lose {loss_db:.1f} dB"
    else:
        return
    raise NullRefusedError(
        "The nulls are more than the array can give with a beam at "
        f"{angles_text(request.aim_deg)}: {cause}. "
        "Ask for fewer, further from the beam and from its grating lobes."
    )
