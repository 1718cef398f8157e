"""The table of patterns: a row for each beam and direction, with that beam's figures."""

from collections.abc import Collection, Sequence

import numpy as np

from allon.calibration.beams.pattern_scan.pattern import Pattern

PATTERN_MEANINGS = {
    "probe_azimuth_deg": "the direction of the row, as the array's centre sees it",
    "probe_elevation_deg": "the same; positive is up",
    "u": "sin(azimuth) cos(elevation) of the row's direction",
    "v": "sin(elevation)",
    "measured_db": "measured S21, or a receiver's level",
    "predicted": "whether the pattern and its figures are predicted, and not measured",
    "peak_azimuth_deg": "of the beam's peak; this and the later figures are the whole beam's",
    "peak_elevation_deg": "of the beam's peak",
    "pointing_error_deg": "the angle between the peak and the steering direction",
    "peak_db": "the level at the peak",
    "peak_gain_dbi": "gain at the peak; that of an active array includes its amplifiers",
    "peak_eirp_dbm": "EIRP at the peak",
    "scan_loss_db": "the boresight beam's peak minus this one's",
    "horizontal_beamwidth_deg": "between the half-power points",
    "vertical_beamwidth_deg": "between the half-power points",
    "sidelobe_db": "the highest in the region, against the peak",
    "sidelobe_azimuth_deg": "of that sidelobe",
    "sidelobe_elevation_deg": "of that sidelobe",
    "directivity_dbi": "an upper bound: it rests on the coverage and on one polarisation",
    "coverage": "the region's share of the front hemisphere's solid angle",
}


def pattern_table(
    patterns: Sequence[Pattern], tested_aims_deg: Collection[tuple[float, float]]
) -> dict[str, np.ndarray]:
    tables = [_rows(pattern, pattern.steer_deg in tested_aims_deg) for pattern in patterns]
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _rows(pattern: Pattern, tested: bool) -> dict[str, np.ndarray]:
    points = pattern.points
    levels_db = points["predicted_db" if pattern.predicted else "measured_db"]
    columns: dict[str, np.ndarray | float] = {
        "azimuth_deg": pattern.steer_deg[0],
        "elevation_deg": pattern.steer_deg[1],
        "predicted": pattern.predicted,
        **points,
        "peak_azimuth_deg": pattern.peak_deg[0],
        "peak_elevation_deg": pattern.peak_deg[1],
        "pointing_error_deg": pattern.pointing_error_deg,
        "peak_db": pattern.peak_db,
        "scan_loss_db": pattern.scan_loss_db,
        "horizontal_beamwidth_deg": pattern.beamwidths_deg[0],
        "vertical_beamwidth_deg": pattern.beamwidths_deg[1],
        "sidelobe_db": pattern.sidelobe_db,
        "sidelobe_azimuth_deg": pattern.sidelobe_deg[0],
        "sidelobe_elevation_deg": pattern.sidelobe_deg[1],
        "directivity_dbi": pattern.directivity_dbi,
        "coverage": pattern.coverage,
    }
    offsets_db = {"gain_dbi": pattern.dbi_offset_db, "eirp_dbm": pattern.eirp_offset_db}
    for name, offset_db in offsets_db.items():
        if offset_db is not None:
            columns[name] = levels_db + offset_db
            columns[f"peak_{name}"] = pattern.peak_db + offset_db
    columns["codes_tested"] = tested
    return {name: np.broadcast_to(values, levels_db.shape) for name, values in columns.items()}
