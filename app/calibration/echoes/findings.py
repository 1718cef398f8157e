"""What a delay profile means for the operator.

| Code | Level | Meaning |
|---|---|---|
| echo | warn | An echo is calibrated into the gains |
| echo-gated | note | The gate removes an echo that would matter |
| echo-strong | warn | The gate may be around an echo, not the direct path |
| gate-distorts | warn, or fail | The gate changes the direct path of some elements |
"""

import math

import numpy as np

from allon.bench.gate import NARROWEST_GATE
from allon.calibration.echoes.gate import resolution_ns
from allon.calibration.echoes.profile import (
    FARTHEST_BLIND_NS,
    LEAST_RANGE,
    LIGHT_M_PER_NS,
    MATTERS_DB,
    WEAKEST_UNSEEN_DB,
    DelayProfile,
    Echo,
)
from allon.calibration.solution import Finding
from allon.common.remedy import either

_RUINED_DB = -15.0
"""A gate that changes an element by this much, up to 10°, fails the solution."""
_EDGE_SHARE = 0.2
"""Within this share of the span from either end, a gate works less well."""
_CHECK_THE_PROBE = (
    "Check the probe's aim and polarisation, and that nothing blocks the direct path. "
    "Cover the reflector with absorber, and calibrate again."
)
_CENTRE_THE_SWEEP = "Calibrate again with the frequency in the middle of the sweep."


def echo_findings(profile: DelayProfile, distortion_db: float = -math.inf) -> tuple[Finding, ...]:
    """`distortion_db` is the gate's relative change of the worst element's direct path."""
    findings = []
    if distortion_db >= MATTERS_DB:
        findings.append(_distorts(profile, distortion_db))
    if spoiling := [each for each in profile.echoes if each.matters]:
        findings.append(
            Finding("echo", "warn", _harm(profile, spoiling), _remedy(profile, spoiling))
        )
    if profile.gate_ns and profile.direct_path_in_doubt:
        text = "Two paths are almost equally strong, so the gate may be around the echo."
        findings.append(Finding("echo-strong", "warn", text, _CHECK_THE_PROBE))
    elif removed := [each for each in profile.echoes if each.removed]:
        text = f"The time gate of {profile.gate_ns:g} ns removes {_named(removed)}."
        findings.append(Finding("echo-gated", "note", text, ""))
    return tuple(findings)


def coverage_text(profile: DelayProfile) -> str:
    """Which echoes this sweep can show, or why it cannot show the usual ones."""
    nearest_ns, whole_ns = profile.nearest_ns, profile.range_ns
    if nearest_ns > FARTHEST_BLIND_NS:
        return (
            f"This sweep is too narrow to check for echoes: it cannot show one with less than "
            f"{nearest_ns * LIGHT_M_PER_NS:.3g} m of extra path."
        )
    if profile.weakest_db > WEAKEST_UNSEEN_DB and whole_ns >= LEAST_RANGE * nearest_ns:
        return (
            "This sweep is too noisy, or its steps too uneven, to check for echoes: it cannot "
            f"show one below {profile.weakest_db:.0f} dB."
        )
    if not profile.checked:
        return "This sweep has too few points to check for echoes."
    return (
        f"This sweep shows echoes down to {profile.weakest_db:.0f} dB, from {nearest_ns:.2g} ns "
        f"({nearest_ns * LIGHT_M_PER_NS:.2g} m of extra path) on. Delays that differ by "
        f"{whole_ns:.4g} ns look the same."
    )


def summary_text(profile: DelayProfile) -> str:
    """One or two sentences on echoes, for a result whose findings name those that matter."""
    gate = f"Time gate: {profile.gate_ns:g} ns. " if profile.gate_ns else ""
    quiet = profile.checked and not any(each.matters or each.removed for each in profile.echoes)
    return f"{gate}{'No echo matters. ' if quiet else ''}{coverage_text(profile)}"


def _named(echoes: list[Echo]) -> str:
    each = [
        f"{echo.level_db:.0f} dB, {echo.delay_ns:.1f} ns late ({echo.extra_path_m:.2f} m of extra "
        "path)"
        for echo in echoes
    ]
    return f"an echo of {each[0]}" if len(each) == 1 else f"{len(each)} echoes: {'; '.join(each)}"


def _harm(profile: DelayProfile, echoes: list[Echo]) -> str:
    error = math.sqrt(sum(10 ** (each.remaining_db / 10) for each in echoes) / 2)
    size = f"about {math.degrees(error):.1f}° and {20 / math.log(10) * error:.2f} dB rms"
    if profile.gate_ns:
        return (
            f"The time gate of {profile.gate_ns:g} ns does not remove {_named(echoes)}. "
            f"The gains are still off by {size}."
        )
    return (
        f"The sweep shows {_named(echoes)}. This puts errors of {size} into the gains, which "
        "their sigmas do not include, and raises the true sidelobes."
    )


def _remedy(profile: DelayProfile, echoes: list[Echo]) -> str:
    if profile.direct_path_in_doubt:
        return f"Either path may be the direct one, so no gate is safe. {_CHECK_THE_PROBE}"
    absorber = "cover the reflector with absorber"
    nearest = min(echoes, key=lambda each: abs(profile.on_axis_ns(each)))
    distance_ns = abs(profile.on_axis_ns(nearest))
    if (gate_ns := profile.suggested_gate_ns) is not None:
        inside = distance_ns < gate_ns / 2 + resolution_ns(profile.frequencies_hz) / 2
        what = "it" if len(echoes) == 1 else "the farther ones" if inside else "them"
        return (
            f"A time gate of {gate_ns:g} ns removes {what}: use "
            + either(f"`allon solve-again RUN --gate-ns {gate_ns:g}`", "“Apply this gate”")
            + f", and set <key sweep.gate_ns> to {gate_ns:g} for later runs. Or {absorber}."
        )
    needed_ghz = (NARROWEST_GATE + 1) / max(distance_ns - profile.spread_ns, distance_ns / 4)
    if _near_band_edge(profile) and needed_ghz * 1e9 < np.ptp(profile.frequencies_hz):
        return (
            f"No gate removes it this near the end of the sweep. {_CENTRE_THE_SWEEP} Or {absorber}."
        )
    if profile.on_axis_ns(nearest) < 0:
        return (
            "With this step it falls beside the direct path, where no gate removes it. "
            f"Calibrate again with more points in the sweep, or {absorber}."
        )
    return (
        f"It is too close to the direct path for a gate with this span. Sweep at least "
        f"{needed_ghz:.2g} GHz, or {absorber}."
    )


def _distorts(profile: DelayProfile, distortion_db: float) -> Finding:
    text = (
        f"The time gate of {profile.gate_ns:g} ns changes the direct path of some elements by "
        f"{100 * 10 ** (distortion_db / 20):.0f}%: their own delays differ by up to "
        f"{profile.spread_ns:.2g} ns."
    )
    wide_ns = profile.spread_ns + (NARROWEST_GATE + 1) * resolution_ns(profile.frequencies_hz)
    advice = "Solve again with a wider gate, or with none."
    if profile.gate_ns and profile.gate_ns < wide_ns:
        advice = f"Solve again with a gate of {wide_ns:.3g} ns or more, or with none."
    elif _near_band_edge(profile):
        advice = f"{_CENTRE_THE_SWEEP} Or solve again without the gate."
    return Finding("gate-distorts", "fail" if distortion_db >= _RUINED_DB else "warn", text, advice)


def _near_band_edge(profile: DelayProfile) -> bool:
    hertz = profile.frequencies_hz
    share = (hertz[profile.main_index] - hertz.min()) / np.ptp(hertz)
    return bool(min(share, 1 - share) < _EDGE_SHARE)
