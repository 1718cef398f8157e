"""Leaving the array set to a corrected beam."""

from dataclasses import replace

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam, boresight_beam, make_beam, null_warnings
from allon.calibration.beams.judging.prediction import predict_beam
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths
from allon.calibration.result import message
from allon.common.errors import InputError
from allon.procedures.hardware.station import State, Station
from allon.procedures.same_bench import check_same_array, check_simulated_or_real
from allon.record.revising import keep_codes
from allon.record.run import Run


def apply_calibration(
    station: Station,
    run: Run,
    shaping: Shaping | None = None,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
) -> Beam:
    """Set the codes, unless they have failed. RF and the turntable are not touched."""
    beam = checked_beam(station, run, shaping, azimuth_deg, elevation_deg)
    with station.claimed():
        station.instruments.connect_one("beamformer")
        set_beam(station, run, beam)
    return beam


def set_beam(station: Station, run: Run, beam: Beam) -> None:
    """Write a `checked_beam` to the connected beamformer."""
    check_simulated_or_real(station, run)
    station.apply(State(beam.phase_codes, beam.attenuator_codes, corrected=True))


def checked_beam(
    station: Station, run: Run, shaping: Shaping | None, azimuth_deg: float, elevation_deg: float
) -> Beam:
    """The codes with every caution about them. Raises InputError if they may not be applied."""
    run = run.reopened()  # a test may have failed since
    check_same_array(station.bench, run)
    standing = run.standing(shaping)
    if standing.state == "failed":
        raise InputError(
            f"This correction ({standing.correction.shaping.description}) of the run in "
            f"{run.folder} failed, so it is not applied. " + message(standing.findings[0])
        )
    shaping = standing.correction.shaping
    beam = make_beam(run.calibration, shaping, azimuth_deg, elevation_deg)
    unstored = keep_codes(run, [boresight_beam(run.calibration, shaping), beam])
    cautions = (*map(message, standing.findings), *run.assessment.warnings_for(standing.correction))
    cautions += (*null_warnings(run.calibration, shaping, [(azimuth_deg, elevation_deg)]),)
    aims = {"horizontal": azimuth_deg, "vertical": elevation_deg}
    fixed = [
        f"The array has no extent in the {plane} plane, so it cannot steer there."
        for plane in PLANES
        if aims[plane] and not aperture_wavelengths(station.bench, plane)
    ]
    aim_deg = (azimuth_deg, elevation_deg)
    lobes = predict_beam(run.calibration, shaping, aim_deg, beam).warnings if run.bench else []
    return replace(beam, warnings=(*beam.warnings, *lobes, *fixed, *cautions, *unstored))
