"""The attenuators' measured curve as a file, which a bench can name so that tuning skips it."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from allon.bench.array import ArraySettings
from allon.common.cells import read_sheet
from allon.common.errors import InputError
from allon.common.remedy import verbatim
from allon.common.settings import SettingError
from allon.common.storage import write_file
from allon.common.tables import find_table
from allon.common.units import frequency_text

FORMAT_VERSION = 1
COLUMNS = ("frequency_hz", "setting_db", "gain_db", "phase_deg")
FREQUENCY_TOLERANCE = 0.05
"""A curve is accepted within this share of the frequency at which it was measured."""
_LARGEST_DB = 400
_NOISE_DB, _STEP_ERROR_DB, _STUCK_BIT_DB = 0.2, 2.0, 20.0

CurveRows = Sequence[Sequence[float]]
"""One row of COLUMNS for each attenuator code, from code 0."""


def read_curve(path: Path) -> tuple[tuple[float, ...], ...]:
    """The rows of a curve's file, in rising order of setting."""
    sheet = read_sheet(path)
    comments = " ".join(" ".join(row.cells) for row in sheet.rows if row.is_comment)
    version = re.search(r"format_version\W*(\d{1,9})", comments)
    if version and int(version[1]) > FORMAT_VERSION:
        raise InputError(
            f"{path} is an attenuator curve of version {version[1]}, and this allon reads "
            f"version {FORMAT_VERSION}. A higher one needs a newer allon."
        )
    table, columns = find_table(sheet, str(path)), []
    for name in COLUMNS:
        if (column := table.column(name)) is None:
            raise InputError(f"{path} needs a column named {name}, but {table.described}.")
        columns.append(table.numbers(column))
    rows = np.column_stack(columns)
    order = np.argsort(rows[:, 1], kind="stable")
    curve = tuple(map(tuple, rows[order].tolist()))
    if fault := curve_fault(curve, by_tuning=bool(version)):
        code, text = fault
        raise InputError(verbatim(f"{path}, line {table.rows[order[code]].line}: {text}"))
    return curve


def curve_fault(rows: CurveRows, *, by_tuning: bool) -> tuple[int, str] | None:
    """The code at which a curve cannot be an attenuator's, and why.

    A curve that tuning may have measured is allowed the large steps of a stuck bit.
    """
    _, setting_db, gain_db, _ = np.array(rows).T
    loss_db, nominal_db = gain_db[0] - gain_db, setting_db - setting_db[0]
    if max(loss_db[-2:]) <= 0 or nominal_db[-1] <= 0:  # `check_curve` refuses these
        return None
    last = len(rows) - 1
    whole = f"gain_db falls by {loss_db[-1]:.3g} over settings of {nominal_db[-1]:g} dB."
    in_db = "If it holds ratios, give 20 log10 of each voltage ratio."
    if gain_db.min() > 0 and not 0.3 < loss_db[-1] / nominal_db[-1] < 2:
        return last, f"{whole} {in_db}"
    if loss_db.min() < -(1.0 if by_tuning else _NOISE_DB):
        code = int(np.argmin(loss_db))
        return code, (
            f"at the setting {setting_db[code]:g} dB, gain_db is {gain_db[code]:+g}, above the "
            f"{gain_db[0]:zg} of no attenuation. Is its minus sign lost?"
        )
    steps_db = np.diff(loss_db)
    beside_db = np.r_[steps_db[1:2], steps_db[:-1]] if last > 1 else np.zeros(1)
    limit_db = _STUCK_BIT_DB if by_tuning else _STEP_ERROR_DB
    too_large = (steps_db - np.diff(nominal_db) > limit_db) & (steps_db > 2 * beside_db)
    for code in np.flatnonzero(too_large | (steps_db < -limit_db))[:1].tolist():
        return code + 1, (
            f"the step from {setting_db[code]:zg} to {setting_db[code + 1]:g} dB "
            f"{'loses' if steps_db[code] > 0 else 'gains'} {abs(steps_db[code]):.1f} dB "
            f"(gain_db {gain_db[code]:zg}, then {gain_db[code + 1]:g}). "
            "Check both values, and give every row against the same reference."
        )
    if not by_tuning and not 0.2 < loss_db[-1] / nominal_db[-1] < 4:
        return last, f"{whole} Give both in dB."
    return None


def write_curve(path: Path, rows: CurveRows, remarks: Sequence[str] = ()) -> None:
    """Save a curve as CSV. Each remark becomes a comment line."""
    lines = [f"# allon attenuator curve: format_version {FORMAT_VERSION}"]
    lines += [f"# {remark}" for remark in remarks]
    lines.append(",".join(("code", *COLUMNS)))
    for code, (frequency_hz, setting_db, gain_db, phase_deg) in enumerate(rows):
        lines.append(f"{code},{frequency_hz:.0f},{setting_db:.4f},{gain_db:z.4f},{phase_deg:z.4f}")
    write_file(path, "\n".join(lines) + "\n")


def check_curve(rows: CurveRows, frequency_hz: float, array: ArraySettings) -> None:
    """Raise SettingError unless the curve is for these attenuators, near this frequency."""
    key, step_db = "beamformer.attenuator_curve", array.attenuator_step_db or 0.0
    if not array.attenuator_steps:
        raise SettingError(key, rows, "left out for an array without attenuators")
    for row in rows:
        if len(row) != len(COLUMNS) or abs(row[2]) > _LARGEST_DB:
            allowed = f"rows of [{', '.join(COLUMNS)}], with gains within ±{_LARGEST_DB} dB"
            raise SettingError(key, row, allowed)
        if abs(row[0] - frequency_hz) > FREQUENCY_TOLERANCE * frequency_hz:
            allowed = (
                f"a curve measured within {FREQUENCY_TOLERANCE:.0%} of "
                f"{frequency_text(frequency_hz)}, not at {frequency_text(row[0])}"
            )
            raise SettingError(key, row, allowed)
    expected_db = step_db * np.arange(array.attenuator_steps + 1)
    settings_db = np.array([row[1] for row in rows])
    if len(rows) != len(expected_db) or np.abs(settings_db - expected_db).max() > step_db / 10:
        allowed = (
            f"a curve with {len(expected_db)} rows, one for each setting from 0 to "
            f"{expected_db[-1]:g} dB in steps of {step_db:g} dB (this one has {len(rows)})"
        )
        raise SettingError(key, settings_db.tolist(), allowed)
    if rows[-1][2] >= rows[0][2]:
        allowed = "a curve whose gain_db falls as the setting rises: it is negative for a loss"
        raise SettingError(key, rows[-1], allowed)
