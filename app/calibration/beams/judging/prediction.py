"""What a correction's beam is predicted to be in all directions, and what must be said of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import (
    Beam,
    at_own_frequency,
    boresight_beam,
    layout_of,
    make_beam,
)
from allon.calibration.beams.design.codes import angles_text
from allon.calibration.beams.design.mask import REACH_DEG
from allon.calibration.beams.geometry import active_positions_mm, directions, path_factors
from allon.calibration.beams.whole_beam import WholeBeam, predict_whole_beam
from allon.calibration.result import Result
from allon.common.units import decibels

BORESIGHT = (0.0, 0.0)
_TAPER_SLACK_DB = 3.0
_IN_PHASE = 0.7
"""Where equal elements add up to this share of their sum, the main lobe repeats."""
_FURTHER = np.linspace(1, 1.25, 26)[:, None]
"""Where to look for such a repeat, in multiples of the way from the peak to the sidelobe."""
_NEAR_HORIZON_DEG = 60.0


@dataclass(frozen=True, kw_only=True)
class PredictedSidelobe:
    """A beam's highest sidelobe in all directions, against its peak."""

    steer_deg: tuple[float, float]
    level_db: float
    direction_deg: tuple[float, float]

    @property
    def place(self) -> str:
        """For a sentence: "at (30°, -20°)", and in which beam if that is steered."""
        beam = (
            "" if self.steer_deg == BORESIGHT else f" of the beam at {angles_text(self.steer_deg)}"
        )
        return f"at {angles_text(self.direction_deg, '.0f')}{beam}"


@dataclass(frozen=True, eq=False, kw_only=True)
class PredictedBeam:
    """One beam of a correction in the far field, from the calibration alone."""

    shaping: Shaping
    pattern: WholeBeam
    gain_db: float
    """At the peak, against all elements at full gain and in phase at boresight."""
    sidelobe: PredictedSidelobe | None
    """None for an array so small that it has none."""
    grating_warning: str = ""
    taper_warning: str = ""

    @property
    def warnings(self) -> list[str]:
        """They concern the choice of beam. The unit is not to blame, so no verdict changes."""
        return [text for text in (self.grating_warning, self.taper_warning) if text]

    @property
    def text(self) -> str:
        lobe = self.sidelobe
        found = f"{lobe.level_db:.1f} dB {lobe.place}" if lobe else "none"
        return f"Highest predicted sidelobe ({self.shaping.description}): {found}."

    def as_dict(self) -> dict[str, object]:
        lobe = self.sidelobe
        return {
            "correction": self.shaping.description,
            "steer_deg": list(self.pattern.aim_deg),
            "gain_db": self.gain_db,
            "beamwidths_deg": [None if math.isnan(w) else w for w in self.pattern.beamwidths_deg],
            "sidelobe_db": lobe and lobe.level_db,
            "sidelobe_deg": lobe and list(lobe.direction_deg),
            "grating_lobe": bool(self.grating_warning),
            "warnings": self.warnings,
        }


def predict_beam(
    result: Result,
    shaping: Shaping,
    aim_deg: tuple[float, float] = BORESIGHT,
    beam: Beam | None = None,
) -> PredictedBeam:
    """`beam` saves making the codes again."""
    bench = at_own_frequency(result, layout_of(result, "A predicted beam"))
    if beam is None and aim_deg == BORESIGHT:
        beam = boresight_beam(result, shaping)
    beam = beam or make_beam(result, shaping, *aim_deg)
    pattern = predict_whole_beam(bench, beam.weights, aim_deg)
    gain_db = pattern.peak.level_db - float(decibels(np.abs(result.gains).sum()))
    predicted = PredictedBeam(shaping=shaping, pattern=pattern, gain_db=gain_db, sidelobe=None)
    if (spot := pattern.sidelobe) is None:
        return predicted
    lobe = PredictedSidelobe(
        steer_deg=aim_deg, level_db=spot.level_db, direction_deg=spot.direction_deg
    )
    offset = np.array([spot.u - pattern.peak.u, spot.v - pattern.peak.v, 0])
    paths = path_factors(active_positions_mm(bench.array), bench.frequency_hz, _FURTHER * offset)
    repeats = np.abs(paths.mean(axis=1)) > _IN_PHASE
    is_repeat = bool(repeats.any() if pattern.grating_lobe else repeats[0])
    grating = _grating_warning(pattern, lobe, repeats=is_repeat)
    taper = "" if grating else _taper_warning(shaping, lobe, nearly_repeats=repeats.any())
    return replace(predicted, sidelobe=lobe, grating_warning=grating, taper_warning=taper)


def table_warnings(
    result: Result,
    shaping: Shaping,
    aims_deg: Sequence[tuple[float, float]],
    beams: Sequence[Beam],
) -> list[str]:
    """The worst of each kind, among the central beam and the outermost in eight headings."""
    places = directions(*np.array(aims_deg).T) @ [1, 1j, 0]
    headings = np.exp(2j * np.pi * np.arange(8) / 8)
    outermost = np.outer(headings, places).real.argmax(axis=1).tolist()
    rows = {int(np.abs(places).argmin()), *outermost}
    predicted = [predict_beam(result, shaping, aims_deg[row], beams[row]) for row in sorted(rows)]
    predicted.sort(key=lambda beam: -beam.sidelobe.level_db if beam.sidelobe else 0)
    gratings = [beam.grating_warning for beam in predicted if beam.grating_warning]
    tapers = [beam.taper_warning for beam in predicted if beam.taper_warning]
    others = " Other beams of the table do too."
    return [texts[0] + others * (len(texts) > 1) for texts in (gratings, tapers) if texts]


def _grating_warning(pattern: WholeBeam, lobe: PredictedSidelobe, *, repeats: bool) -> str:
    if repeats:
        kind, cause = "grating lobe", "The elements are too far apart for this direction."
    elif pattern.grating_lobe:
        kind, cause = "second lobe", "Too few elements or phase states cause this."
    else:
        return ""
    return (
        f"The beam at {angles_text(pattern.aim_deg)} has a {kind}, predicted at "
        f"{lobe.level_db:z.1f} dB towards {angles_text(lobe.direction_deg, '.0f')}. {cause}"
    )


def _taper_warning(shaping: Shaping, lobe: PredictedSidelobe, *, nearly_repeats: bool) -> str:
    if shaping.taper == "none" or lobe.level_db <= _TAPER_SLACK_DB - shaping.sidelobe_db:
        return ""
    advice = "The optimal taper allows for the layout and for each element."
    is_beyond = directions(*lobe.direction_deg)[2] < math.cos(math.radians(REACH_DEG))
    if nearly_repeats and math.hypot(*lobe.direction_deg) > _NEAR_HORIZON_DEG:
        advice = "It is the edge of a grating lobe, which rises as the beam is steered further."
    elif shaping.is_optimal:
        advice = f"The sidelobes within {REACH_DEG:g}° of boresight come first." * bool(is_beyond)
    elif not shaping.amplitude:
        advice = "Level the amplitudes, or choose the optimal taper."
    return (
        f"The taper misses its design of -{shaping.sidelobe_db:g} dB: a sidelobe of "
        f"{lobe.level_db:.1f} dB is predicted {lobe.place}. {advice}"
    ).strip()
