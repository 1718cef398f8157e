"""The ADAR1000's gain code for an attenuation in dB.

The points come from the curves that Analog Devices fitted for its ADSY2301 scripts, in pyadi-iio.
A chip differs from them; `allon tune` measures what each setting really gives.
"""

from typing import NamedTuple

import numpy as np

FULL_GAIN_CODE = 127
ATTENUATOR_DB = 15.3
"""The switched attenuator, as fitted on receive. The same is assumed on transmit."""

_LOSS_DB = (0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18)
_CODES = {
    "rx": (FULL_GAIN_CODE, 117, 106, 95, 83, 60, 41, 27, 18, 10, 4),
    "tx": (FULL_GAIN_CODE, 110, 97, 86, 76, 59, 44, 34, 26, 17, 11),
}
HIGHEST_LOSS_DB = ATTENUATOR_DB + _LOSS_DB[-1]


class GainSetting(NamedTuple):
    code: int
    """Of the variable-gain amplifier, from 0 to 127."""
    attenuator: bool


def gain_setting(loss_db: float, direction: str) -> GainSetting:
    """What gives `loss_db` below full gain in this direction, "rx" or "tx".

    The attenuator is switched in as soon as it can be: low gain codes are coarse.
    """
    attenuator = loss_db >= ATTENUATOR_DB
    rest_db = loss_db - ATTENUATOR_DB if attenuator else loss_db
    return GainSetting(round(float(np.interp(rest_db, _LOSS_DB, _CODES[direction]))), attenuator)
