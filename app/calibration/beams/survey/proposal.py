"""Which of the fitted geometry is significant, and what that changes in the bench.

Unknowns that lie within 2.5 sigma of the bench's values are given up one by one (backward
elimination). The rest are proposed only if one of them is 4 sigma out. So what a survey leaves
uncorrected is well short of what would make the next one propose a change. The layout and
a stated distance are easy to measure by other means, so they stand up to 4 sigma.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from allon.bench.bench import Bench
from allon.bench.instruments import MOUNTS, TurntableSettings
from allon.calibration.beams.channel_map.plan import AXES
from allon.calibration.beams.geometry import SPEED_OF_LIGHT_MM_S
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths
from allon.calibration.beams.survey.pointings import lacks_elevation
from allon.calibration.beams.survey.range_from_gains import (
    BACKLASHES,
    FLATTEST,
    LAYOUT,
    OFFSETS,
    UNKNOWNS,
    ZEROS,
    Phases,
    RangeFit,
    Values,
    fit_outwards,
    fit_range,
)
from allon.calibration.beams.survey.result import Estimate
from allon.common.arrays import Ints

KEEP_SIGMAS = 2.5
CHANGE_SIGMAS = 4.0
OTHER_MOUNT_SCATTER = 0.8
"""The other mount is proposed if it leaves less than this share of the phases' scatter."""
ALIGNED_BEAMWIDTHS, ALIGNED_DEG = 0.05, 0.5
"""A zero counts as measured if its sigma is within this share of the beamwidth, and this angle."""
PLANE_WAVE_DEG = 10.0
"""A wave counts as plane if it surely lags by less than this at the array's corners."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Proposal:
    fit: RangeFit
    """Of the significant unknowns alone, with every pointing."""
    estimates: dict[str, Estimate]
    changes: dict[str, Any]
    """By the bench's dotted keys."""


def propose(
    bench: Bench, table: TurntableSettings, phases: Phases, axes: list[int], near: int, twice: Ints
) -> Proposal:
    """The first `near` pointings are the map's. The pair `twice` differ only in their approach."""
    measurable = [name for name, unknown in UNKNOWNS.items() if unknown.axis in (None, *axes)]
    if len(axes) < 2 and "roll" in measurable:
        measurable.remove("roll")
    plays = [name for name in measurable if name in BACKLASHES]
    stated = _stated(bench, table)
    whole = fit_outwards(phases, stated, measurable, near)
    if len(axes) == 2:
        restacked = replace(phases, mount=MOUNTS[1 - MOUNTS.index(phases.mount)])
        rival = fit_outwards(restacked, stated, measurable, near)
        whole = rival if rival.scatter_deg < OTHER_MOUNT_SCATTER * whole.scatter_deg else whole
    # The elements' patterns cancel between two visits to one pointing.
    backlash = fit_range(whole.phases.at(twice), whole.values, plays, whole.values)
    held = {**stated, **{name: backlash.values[name] for name in plays}}
    others = [name for name in measurable if name not in plays]
    fit = _significant(fit_range(whole.reweighted(), held, others, whole.values), held)
    is_plane = fit.values["curvature"] <= FLATTEST
    unneeded = {*LAYOUT, *(OFFSETS if is_plane else ())} - set(fit.free)
    wider = fit_range(fit.phases, held, [n for n in others if n not in unneeded], fit.values)
    changes = _probe_changes(bench, fit, wider) | _axis_changes(bench, table, fit, wider, axes)
    for axis in axes:
        name = BACKLASHES[axis]
        play_deg = max(backlash.values[name], 0.0)
        if abs(play_deg - stated[name]) > CHANGE_SIGMAS * backlash.sigmas[name]:
            changes[f"turntable.{AXES[axis]}_backlash_deg"] = round(play_deg, 2)
    values = {**wider.values, **{name: fit.values[name] for name in fit.free}}
    estimates = _estimates(table, values, wider.sigmas | backlash.sigmas, is_plane)
    return Proposal(fit=fit, estimates=estimates, changes=changes)


def _stated(bench: Bench, table: TurntableSettings) -> Values:
    probe = bench.probe
    values = dict.fromkeys(UNKNOWNS, 0.0) | {"curvature": FLATTEST}
    if probe.distance_m is not None:
        values["curvature"] = max(1 / probe.distance_m, FLATTEST)
        for name in OFFSETS:
            values[name] = getattr(probe, f"{name}_mm") / 1000 / probe.distance_m
    for name, axis in zip(BACKLASHES, AXES, strict=True):
        values[name] = getattr(table, f"{axis}_backlash_deg") or 0.0
    return values


def _significant(whole: RangeFit, stated: Values) -> RangeFit:
    def sigmas_out(fit: RangeFit, name: str) -> float:
        return abs(fit.values[name] - stated[name]) / fit.sigmas[name]

    def is_needed(fit: RangeFit, name: str) -> bool:
        if name == "curvature" and stated[name] <= FLATTEST and set(OFFSETS) & set(fit.free):
            return True  # in a plane wave, offsets would not show
        is_trusted = name in LAYOUT or (name == "curvature" and stated[name] > FLATTEST)
        return sigmas_out(fit, name) > (CHANGE_SIGMAS if is_trusted else KEEP_SIGMAS)

    fit = whole
    while spare := [name for name in fit.free if not is_needed(fit, name)]:
        free = [name for name in fit.free if name != spare[0]]
        fit = fit_range(fit.phases, stated, free, fit.values)
    if not any(sigmas_out(fit, name) > CHANGE_SIGMAS for name in fit.free):
        return RangeFit(fit.phases, stated, ())
    if "curvature" not in fit.free:
        return fit
    curvature, sigma = fit.values["curvature"], fit.sigmas["curvature"]
    if stated["curvature"] > FLATTEST and curvature < KEEP_SIGMAS * sigma:
        plane = {**stated, **dict.fromkeys(OFFSETS, 0.0), "curvature": FLATTEST}
        return _significant(fit_range(fit.phases, plane, whole.free, whole.values), plane)
    # Offsets need some distance, and one sigma from a plane wave fits about as well.
    return replace(fit, values={**fit.values, "curvature": max(curvature, sigma)})


def _probe_changes(bench: Bench, fit: RangeFit, wider: RangeFit) -> dict[str, Any]:
    probe, curvature = bench.probe, fit.values["curvature"]
    if curvature > FLATTEST:
        distance_m = float(f"{1 / curvature:.4g}") if "curvature" in fit.free else probe.distance_m
        wanted: dict[str, Any] = {"distance_m": distance_m, "plane_wave": False}
        for name in OFFSETS if {"curvature", *OFFSETS} & set(fit.free) else ():
            wanted[f"{name}_mm"] = round(1000 * fit.values[name] / curvature, 1) + 0.0
    else:
        most = wider.values["curvature"] + KEEP_SIGMAS * wider.sigmas["curvature"]
        radius_mm = np.linalg.norm(fit.phases.positions_mm, axis=1).max()
        lag_deg = 180 * radius_mm**2 * most / 1000 * bench.frequency_hz / SPEED_OF_LIGHT_MM_S
        is_sure = probe.plane_wave or bool(lag_deg < PLANE_WAVE_DEG)
        wanted = {"distance_m": None, "plane_wave": is_sure}
    return {f"probe.{key}": value for key, value in wanted.items() if value != getattr(probe, key)}


def _axis_changes(
    bench: Bench, table: TurntableSettings, fit: RangeFit, wider: RangeFit, axes: list[int]
) -> dict[str, Any]:
    wanted: dict[str, Any] = {"mount": fit.phases.mount}
    is_aligned = not lacks_elevation(bench)
    for axis in axes:
        if (zero := ZEROS[axis]) in fit.free:
            reading_deg = _reading_deg(table, axis, fit.values[zero])
            wanted[f"boresight_{AXES[axis]}_deg"] = round(reading_deg, 2) + 0.0
        beamwidth_deg = math.degrees(0.886 / max(aperture_wavelengths(bench, PLANES[axis]), 1))
        is_aligned &= wider.sigmas[zero] < min(ALIGNED_BEAMWIDTHS * beamwidth_deg, ALIGNED_DEG)
    wanted["aligned"] = table.aligned or is_aligned
    return {f"turntable.{key}": new for key, new in wanted.items() if new != getattr(table, key)}


def _reading_deg(table: TurntableSettings, axis: int, angle_deg: float) -> float:
    name = AXES[axis]
    turned_deg = getattr(table, f"{name}_sign") * angle_deg
    return float(getattr(table, f"boresight_{name}_deg") + turned_deg)


def _estimates(
    table: TurntableSettings, values: Values, sigmas: Values, is_plane: bool
) -> dict[str, Estimate]:
    """In the bench's units, by the names of its keys."""
    distance_m = 1 / values["curvature"]
    share = sigmas["curvature"] * distance_m
    if is_plane:
        nearest_m = 1 / (values["curvature"] + KEEP_SIGMAS * sigmas["curvature"])
        estimates = {"distance_m": Estimate(math.inf, math.nan, at_least=nearest_m)}
    else:
        estimates = {"distance_m": Estimate(distance_m, share * distance_m)}
    for name in ("ahead", "aside_x", "aside_y"):
        if name in sigmas:
            sigma = math.hypot(sigmas[name], share * values[name])
            scale = 1000 * distance_m
            estimates[f"{name}_mm"] = Estimate(scale * values[name], scale * sigma)
    for axis, (zero, play) in enumerate(zip(ZEROS, BACKLASHES, strict=True)):
        if zero in sigmas:
            reading_deg = _reading_deg(table, axis, values[zero])
            estimates[f"boresight_{AXES[axis]}_deg"] = Estimate(reading_deg, sigmas[zero])
            estimates[f"{AXES[axis]}_backlash_deg"] = Estimate(values[play], sigmas[play])
    return estimates
