"""Gain and phase against frequency, and each element's delay."""

import numpy as np

from allon.calibration.result import Result
from allon.calibration.spectrum import Spectrum
from allon.common.arrays import Floats
from allon.common.units import frequency_text
from allon.figures.description import Chart, Figure, Series, bundle, span_of


def band_figure(result: Result, band: Spectrum, highlight: int | None = None) -> Figure:
    """Every healthy element over the band. `highlight` is an index into `result.elements`.

    Each phase is shown as its change from the main frequency: the elements' own phases cover
    the whole circle, and would hide it.
    """
    gigahertz, healthy = band.frequencies_hz / 1e9, result.healthy
    failed = np.array(band.verdicts) == "fail"
    name = "" if highlight is None else f"Element {result.elements[highlight]}"

    def chart(title: str, y_label: str, values: Floats, sigma: Floats, least: float) -> Chart:
        median = np.median(values[:, healthy], axis=1)
        series = [
            bundle("Each healthy element", gigahertz, values.T[healthy]),
            Series("Median", gigahertz, median, "line", 0),
        ]
        if failed.any():
            failures = gigahertz[failed], median[failed]
            series.append(Series("Frequency that fails", *failures, "crosses", "bad"))
        if highlight is not None:
            own, own_sigma = values[:, highlight], sigma[:, highlight]
            series.append(Series(name, gigahertz, own, "line", 1, own_sigma))
        return Chart(title, "Frequency (GHz)", y_label, series, y_range=span_of(series, least))

    unwrapped_deg = np.unwrap(band.phase_deg, period=360, axis=0)
    change_deg, delay_ps = unwrapped_deg - unwrapped_deg[result.main_index], band.delay_ps
    delays = [Series("", result.elements[healthy], delay_ps[healthy], "points", 0)]
    if highlight is not None:
        delays.append(Series(name, [result.elements[highlight]], [delay_ps[highlight]], "rings", 1))
    panels = {
        "gain": chart("Gain", "Gain (dB)", band.gain_db, band.gain_sigma_db, 0.1),
        "phase": chart("Change of phase", "Phase (°)", change_deg, band.phase_sigma_deg, 1.0),
        "delay": Chart("Delay", "Element", "Delay (ps)", delays, whole_x=True),
    }
    main = frequency_text(float(band.frequencies_hz[result.main_index]))
    caption = (
        f"Each phase is shown against its own value at {main}. "
        "The delay that all elements share, mostly the cables', is removed."
    )
    return Figure("Gain and phase against frequency, and each element's delay", panels, caption)
