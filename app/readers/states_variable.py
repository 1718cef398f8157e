"""Which variable of a MAT or numpy file holds the states."""

import numpy as np

from allon.common.errors import InputError
from allon.readers.phases import UNITS, fits_unit
from allon.readers.variables import Variables, describe_variables, field_name

_VARIABLE_NAMES = ("codes", "states", "codebook")


def find_states_variable(found: Variables, name: str, phase_states: int, unit: str | None) -> str:
    """The matrix named for the states, or else the only one that could hold them."""
    tables = [key for key, values in found.items() if values.ndim == 2]
    matrices = [key for key in tables if min(found[key].shape) > 1]
    named = [key for key in matrices if field_name(key).lower() in _VARIABLE_NAMES]
    own = [key for key in matrices if key != "ans"]  # MATLAB's name for the last result
    valid = [key for key in own if _could_be_states(found[key], phase_states, unit)]
    codes = [key for key in tables if key == "codes"]
    for candidates in (codes, named or valid or matrices or tables):
        if len(candidates) == 1:
            return candidates[0]
    if not tables:
        raise InputError(f"{name} holds no matrix of states, but {describe_variables(found)}.")
    raise InputError(
        f"{name} holds several variables that could be the states: "
        f"{describe_variables({key: found[key] for key in candidates})}. "
        "Name one (--states-variable)."
    )


def _could_be_states(values: np.ndarray, phase_states: int, unit: str | None) -> bool:
    if len(values) < values.shape[1] or not np.isfinite(values).all() or np.abs(values).max() < 0.9:
        return False
    units = (unit,) if unit else UNITS
    return any(fits_unit(values.astype(np.complex128), phase_states, each) for each in units)
