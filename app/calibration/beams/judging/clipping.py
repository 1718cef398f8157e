"""A taper that the attenuators cannot give: its cuts match their prediction, but are wrong."""

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam, tuning_for
from allon.calibration.beams.tuning.effect import predicted_sidelobe_db
from allon.calibration.result import Result
from allon.calibration.solution import Finding

HARM_DB = 3.0
"""By how much the sidelobes must lie above both the taper's level and that without clipping."""


def clipping_findings(result: Result, shaping: Shaping) -> tuple[Finding, ...]:
    """A warning if the end of the attenuators' range spoils this correction's boresight beam."""
    beam = make_beam(result, shaping)
    too_strong = beam.clipped & (beam.correction_gain_db < 0)
    if shaping.taper == "none" or not too_strong.any():
        return ()
    gains = (tuning_for(result, shaping) or result).gains
    wanted = np.abs(gains) * 10 ** (beam.correction_gain_db / 20)
    unclipped = np.where(too_strong, wanted * np.exp(1j * np.angle(beam.weights)), beam.weights)
    real_db = predicted_sidelobe_db(result, beam.weights, unclipped)
    unclipped_db = predicted_sidelobe_db(result, unclipped, unclipped)
    if not real_db > np.fmax(unclipped_db, -shaping.sidelobe_db) + HARM_DB:
        return ()
    text = (
        f"The taper is for sidelobes of {-shaping.sidelobe_db:g} dB, but these codes give about "
        f"{real_db:.0f} dB: it needs more attenuation than the attenuators have."
    )
    advice = "Ask for a milder taper, or check <key array.attenuator_range_db>."
    return (Finding("taper-clipped", "warn", text, advice),)
