"""Formats 1 and 2 stored a finding as text alone. Its code tells which remedies it can name."""

from dataclasses import replace

from allon.calibration.solution import Finding
from allon.common.remedy import Phrase, either, joined, remedies_in

_TAGS = {
    "<key settle_s>": ("one-state-behind", "poor-fit", "wild-reading", "target-missed"),
    "<key power_dbm>": ("compression",),
    "<key array.attenuator_range_db>": ("taper-clipped",),
    "<key phase_sign>": ("sign-not-checked",),
    "<key exclude>": ("dead-elements", "faulty-"),
    "<job plan> <job plan --power-only>": ("sign-not", "lag-not", "leakage-", "power-"),
    "<job map> <job tune> <key beamformer.channel_map> <key array.element_exponent> "
    "<key probe.distance_m> <key array.attenuator_step_db> <key array.phase_sign> "
    "<key turntable.azimuth_sign> <key turntable.elevation_sign> <key frequency_hz> "
    "<key array.pitch_x_mm> <key array.pitch_y_mm> <key positions_mm> "
    "<option --by-hand> <option --all-elements>": ("scan", "beam-", "verify", "map-", "attenuator"),
}
"""By the beginnings of the codes."""
_IN_THE_WINDOW = {
    "wrong-phase-sign": "Solve with the opposite sign, and change “Phase sign” in the Bench step.",
    "random-phase": "Measure power only. To use the phase, lock all oscillators to one reference.",
    "echo": "Use “Apply this gate”, or cover the reflector with absorber.",
}
"""In place of advice that spelt out whole command lines."""


def with_remedies(finding: Finding) -> Finding:
    """The command line's words stay as they were stored."""
    if (shown := _IN_THE_WINDOW.get(finding.code)) and "--" in finding.advice:
        return replace(finding, advice=either(finding.advice, shown))
    tags = joined(tags for tags, codes in _TAGS.items() if finding.code.startswith(codes))
    return replace(finding, text=_tagged(finding.text, tags), advice=_tagged(finding.advice, tags))


def _tagged(text: str, tags: str) -> str:
    for remedy in remedies_in(tags):
        before, found, after = text.partition(remedy.typed)
        if found:
            return Phrase(_tagged(before, tags), remedy, _tagged(after, tags))
    return text
