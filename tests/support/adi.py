"""The real pyadi-iio and libiio, which may be absent anywhere but in continuous integration."""

import os

import pytest

from allon.common.errors import InstrumentError
from allon.drivers.adi.context import load_libraries


@pytest.fixture
def libraries():
    """The modules `adi` and `iio`. Give each of their classes a loopback address."""
    try:
        return load_libraries()
    except InstrumentError as missing:
        if os.environ.get("CI", "").lower() == "true":
            raise
        pytest.skip(str(missing))
