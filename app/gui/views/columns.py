"""Table columns that several pages show: what was measured, and what corrects it."""

import numpy as np

from allon.calibration.beams.corrections import Beam
from allon.calibration.result import Result
from allon.gui.widgets.table import Column


def element_column(result: Result) -> Column:
    return Column("Element", result.elements, ".0f")


def measured_columns(result: Result) -> list[Column]:
    delays = [] if result.band is None else [Column("Delay\n(ps)", result.band.delay_ps, "+.2f")]
    return [
        element_column(result),
        Column("Measured\ngain (dB)", result.gain_db, "+.2f"),
        Column("Gain\nσ (dB)", result.gain_sigma_db, ".2f"),
        Column("Measured\nphase (°)", result.phase_deg, "+.1f"),
        Column("Phase\nσ (°)", result.phase_sigma_deg, ".1f"),
        *delays,
        Column("Flag", result.flags, tones={"weak": "warn", "dead": "bad"}),
    ]


def correction_columns(beam: Beam) -> list[Column]:
    return [
        Column("Correction:\ngain (dB)", beam.correction_gain_db, "+.2f"),
        Column("Correction:\nphase (°)", beam.correction_phase_deg, "+.1f"),
        Column("Phase\ncode", beam.phase_codes, ".0f"),
        Column("Attenuator\ncode", beam.attenuator_codes, ".0f"),
        Column("Clipped", np.where(beam.clipped, "yes", "no"), tones={"yes": "warn"}),
    ]
