"""The elements' gains over a band, and their delays."""

from dataclasses import dataclass

import numpy as np

from allon.calibration.solution import BandSolution, Finding, Verdict
from allon.common.arrays import Bools, Complexes, Floats
from allon.common.units import decibels, degrees


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum:
    """Frequencies are rows and elements columns.

    0 dB is the same S21 at every frequency. The phase slope that all elements share, which is
    mostly the cables', is removed, so phases and delays are relative to the array's mean.
    """

    frequencies_hz: Floats
    gains: Complexes
    gain_sigma_db: Floats
    phase_sigma_deg: Floats
    verdicts: tuple[Verdict, ...]

    @property
    def gain_db(self) -> Floats:
        return decibels(self.gains)

    @property
    def phase_deg(self) -> Floats:
        return degrees(self.gains)

    @property
    def delay_ps(self) -> Floats:
        """From the straight line through each element's phase; a longer path is positive."""
        offsets = self.frequencies_hz - self.frequencies_hz.mean()
        turns = np.unwrap(np.angle(self.gains), axis=0) / (2 * np.pi)
        return np.asarray(-1e12 * (offsets @ turns) / (offsets @ offsets))

    def as_dict(self) -> dict[str, object]:
        return {
            "frequencies_hz": self.frequencies_hz.tolist(),
            "verdicts": list(self.verdicts),
            "gain_db": self.gain_db.tolist(),
            "phase_deg": self.phase_deg.tolist(),
        }


def make_spectrum(
    solved: BandSolution, frequencies_hz: Floats, paths: Complexes, main_index: int, healthy: Bools
) -> Spectrum:
    gains = solved.gains / paths
    steps = np.angle(np.sum(gains[1:, healthy] * gains[:-1, healthy].conj(), axis=1))
    shared = np.concatenate([[0.0], np.cumsum(steps)])
    return Spectrum(
        frequencies_hz=frequencies_hz,
        gains=gains * np.exp(-1j * (shared - shared[main_index]))[:, None],
        gain_sigma_db=solved.gain_sigma_db,
        phase_sigma_deg=solved.phase_sigma_deg,
        verdicts=solved.verdicts,
    )


def band_findings(band: Spectrum) -> tuple[Finding, ...]:
    failed = band.frequencies_hz[np.array(band.verdicts) == "fail"] / 1e9
    if not len(failed):
        return ()
    text = (
        f"{len(failed)} of the band's {len(band.verdicts)} frequencies fail, "
        f"between {failed.min():.6g} and {failed.max():.6g} GHz."
    )
    advice = "Do not use their tables. Narrow the sweep, or raise the signal there."
    return (Finding("band-fails", "warn", text, advice),)
