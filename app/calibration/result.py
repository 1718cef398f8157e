"""A solution as users read it: the path to the probe removed, against a named reference."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from allon.bench.bench import Bench
from allon.bench.limits import Limits
from allon.bench.shaping import Shaping
from allon.calibration.beams.design.codes import DesignedCodes
from allon.calibration.beams.fields import probe_paths, surveyed_factors
from allon.calibration.beams.geometry import directions
from allon.calibration.beams.tuning.result import Tuning
from allon.calibration.bench_findings import bench_findings
from allon.calibration.echoes.gating import gate_readings
from allon.calibration.echoes.profile import DelayProfile
from allon.calibration.measurement import Measurement
from allon.calibration.solution import Finding, Flag, Solution, Verdict, gravest_first, verdict_of
from allon.calibration.spectrum import Spectrum, band_findings, make_spectrum
from allon.common.arrays import Bools, Complexes, Floats, Ints
from allon.common.errors import InputError
from allon.common.remedy import joined
from allon.common.units import decibels, degrees, frequency_text

UNKNOWN_SIGMA = 0.07
"""The relative error taken for a gain without a sigma: about 2.8° and 0.43 dB."""
VERDICT_MEANINGS: dict[Verdict, str] = {
    "pass": "The redundant readings agree with the solution.",
    "warn": "Read the warnings before you use it.",
    "fail": "Do not use this calibration.",
    "unverified": "There were no redundant readings to check the solution against.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The measured gain of every active element (not its correction), and the verdict on it."""

    elements: Ints
    gains: Complexes
    scale: complex
    """The S21 through an element of gain 1."""
    findings: tuple[Finding, ...]
    """The gravest first."""
    solution: Solution
    measurement: Measurement
    """As measured, before any time gate."""
    bench: Bench | None
    """None for readings from a rig that came without a bench file."""
    frequency_hz: float | None
    main_index: int = 0
    """The column of the measurement's readings that `gains` come from."""
    band: Spectrum | None = None
    delay_profile: DelayProfile | None = None
    """With its echoes and the time gate. None at one frequency, or for readings without phase."""
    tunings: tuple[Tuning, ...] = ()
    """What tuning has measured since, the oldest first."""
    stored_codes: Mapping[tuple[object, ...], DesignedCodes] = dataclasses.field(
        default_factory=dict
    )
    """Of the designed beams that have been tested, applied or exported, by their keys."""
    adds_to_reflection: bool = True
    """Whether beams take the common phase that adds to a strong constant reflection. Results that
    were stored without this keep the codes that they gave then."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "findings", gravest_first(self.findings))

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings, verifiable=self.solution.verifiable)

    @property
    def shaping(self) -> Shaping:
        """The correction that is used where none is asked for: the tuned one, else the bench's."""
        if self.tunings:
            return self.tunings[-1].shaping
        return self.bench.correction if self.bench else Shaping()

    @property
    def gate_ns(self) -> float | None:
        """The full width of the time gate with which it was solved."""
        return self.delay_profile.gate_ns if self.delay_profile else None

    @property
    def warnings(self) -> list[str]:
        return [message(finding) for finding in self.findings]

    @property
    def states(self) -> int:
        """Readings taken for the solution, repeats included."""
        return len(self.measurement.codes)

    @property
    def condition_number(self) -> float:
        return self.solution.condition_number

    @property
    def gain_db(self) -> Floats:
        return decibels(self.gains)

    @property
    def phase_deg(self) -> Floats:
        return degrees(self.gains)

    @property
    def gain_sigma_db(self) -> Floats:
        return self.solution.gain_sigma_db

    @property
    def phase_sigma_deg(self) -> Floats:
        return self.solution.phase_sigma_deg

    @property
    def typical_sigmas(self) -> tuple[float, float]:
        """The healthy elements' medians, in degrees and in dB."""
        sigmas = self.phase_sigma_deg[self.healthy], self.gain_sigma_db[self.healthy]
        return float(np.median(sigmas[0])), float(np.median(sigmas[1]))

    @property
    def relative_variances(self) -> Floats:
        """The variance of each complex gain, over its size squared."""
        in_gain, in_phase = self.gain_sigma_db * math.log(10) / 20, np.radians(self.phase_sigma_deg)
        variances = np.nan_to_num(in_gain**2 + in_phase**2, nan=UNKNOWN_SIGMA**2)
        return np.asarray(np.minimum(variances, 1.0))

    @property
    def array_gain_db(self) -> float:
        """The S21 of a beam with every element in phase and at full gain."""
        return float(decibels(self.scale * np.abs(self.gains).sum()))

    @property
    def flags(self) -> tuple[Flag, ...]:
        return self.solution.flags

    @property
    def healthy(self) -> Bools:
        return self.solution.healthy

    @property
    def reference(self) -> str:
        if self.measurement.power_only or self.measurement.scheme == "rev":
            return (
                f"0 dB is the median healthy element, a level of {decibels(self.scale):.2f} dB; "
                "0° is the phase of their sum"
            )
        return (
            f"0 dB is the median healthy element, an S21 of {decibels(self.scale):.2f} dB; "
            f"0° is the phase of their sum, {degrees(self.scale):.1f}°"
        )

    def at_frequency(self, frequency_hz: float) -> "Result":
        """The result at one point of the band, with the verdict of that point counted in.

        The shifters' own errors and any tuning are known at the main frequency only, so the
        others do without them.
        """
        band = self.band
        held = band.frequencies_hz if band else np.array([self.frequency_hz or math.nan])
        index = int(np.argmin(np.abs(held - frequency_hz)))
        if not abs(held[index] - frequency_hz) <= 1e-6 * held[index]:
            nearest = f" The nearest is {held[index]:.10g} Hz." if self.frequency_hz else ""
            raise InputError(f"The run has no readings at {frequency_hz:.10g} Hz.{nearest}")
        if band is None or index == self.main_index:
            return self
        solution = dataclasses.replace(
            self.solution,
            gain_sigma_db=band.gain_sigma_db[index],
            phase_sigma_deg=band.phase_sigma_deg[index],
            state_table=None,
        )
        findings = self.findings
        if (verdict := band.verdicts[index]) == "fail" or verdict == "warn":
            text = f"At {frequency_text(held[index])} the solution's verdict is {verdict}."
            findings += (Finding("frequency", verdict, text, "Choose another frequency."),)
        return dataclasses.replace(
            self,
            gains=band.gains[index],
            frequency_hz=float(held[index]),
            solution=solution,
            findings=findings,
            tunings=(),
        )

    def as_dict(self) -> dict[str, object]:
        """What `--json` prints. Unknown numbers are NaN."""
        answer: dict[str, object] = {
            "verdict": self.verdict,
            "states": self.states,
            "condition_number": self.condition_number,
            "warnings": self.warnings,
            "findings": [dataclasses.asdict(finding) for finding in self.findings],
            "frequency_hz": self.frequency_hz,
            "reference": self.reference,
            "power_only": self.measurement.power_only,
            "gate_ns": self.gate_ns,
            "delay_profile": self.delay_profile and self.delay_profile.as_dict(),
            "tunings": [tuning.as_dict() for tuning in self.tunings],
            "elements": self.element_rows(),
        }
        return answer if self.band is None else answer | {"band": self.band.as_dict()}

    def element_rows(self) -> list[dict[str, object]]:
        columns = {
            "element": self.elements.tolist(),
            "gain_db": self.gain_db.tolist(),
            "phase_deg": self.phase_deg.tolist(),
            "gain_sigma_db": self.gain_sigma_db.tolist(),
            "phase_sigma_deg": self.phase_sigma_deg.tolist(),
            "flag": list(self.flags),
        }
        if self.band is not None:
            columns["delay_ps"] = self.band.delay_ps.tolist()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def message(finding: Finding) -> str:
    return joined([finding.text, finding.advice])


def make_result(
    measurement: Measurement,
    bench: Bench | None = None,
    *,
    frequencies_hz: Floats | None = None,
    main_index: int = 0,
    pointing_deg: tuple[float, float] = (0.0, 0.0),
    gate_ns: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Solve. `pointing_deg` is where the probe stood, as azimuth and elevation off boresight.

    `gate_ns` is the width of a time gate, or 0 for none. By default a sweep takes the bench's.
    `progress` is told the share of the work that is done. Raising from it cancels the solve.
    """
    from allon.calibration.solver.solve import (
        solve,
        solve_band,  # scipy is slow to load
    )

    count = measurement.codes.shape[1]
    elements = np.array(bench.array.elements) if bench else np.arange(1, count + 1)
    measurement = dataclasses.replace(measurement, element_numbers=elements)
    limits = bench.limits if bench else Limits()
    paths = _paths(bench, frequencies_hz, pointing_deg, (measurement.readings.shape[1], count))
    swept = frequencies_hz is not None and len(frequencies_hz) > 1
    if gate_ns is None and swept and bench and bench.sweep:
        gate_ns = bench.sweep.gate_ns
    gating = gate_readings(measurement, frequencies_hz, main_index, gate_ns)
    solution = solve(gating.measurement, limits, main_index, None if swept else progress)
    solution = gating.with_gate_errors(solution)
    gains, healthy = solution.gains / paths[main_index], solution.healthy
    scale, band, findings = _scale(gains[healthy]), None, solution.findings
    if swept and frequencies_hz is not None:
        solved = solve_band(gating.measurement, limits, main_index, progress)
        solved = gating.with_gate_errors(solved)
        band = make_spectrum(solved, frequencies_hz, paths * scale, main_index, healthy)
        findings += gating.findings + band_findings(band) if solution.verdict != "fail" else ()
    return Result(
        elements=elements,
        gains=gains / scale,
        scale=scale,
        findings=findings + bench_findings(bench),
        solution=solution,
        measurement=measurement,
        bench=bench,
        frequency_hz=None if frequencies_hz is None else float(frequencies_hz[main_index]),
        main_index=main_index,
        band=band,
        delay_profile=gating.profile,
    )


def _paths(
    bench: Bench | None,
    frequencies_hz: Floats | None,
    pointing_deg: tuple[float, float],
    shape: tuple[int, int],
) -> Complexes:
    if bench is None or frequencies_hz is None:
        return np.ones(shape, dtype=complex)
    towards = directions(*pointing_deg)
    return probe_paths(bench, towards, frequencies_hz) * surveyed_factors(bench, towards[None])


def _scale(gains: Complexes) -> complex:
    level = float(np.median(np.abs(gains))) or 1.0
    return complex(level * np.exp(1j * np.angle(gains.sum())))
