import math
from contextlib import ExitStack

import pytest

from support.twins import ANALYSERS, TABLES, rig_with


@pytest.fixture
def open_rig():
    with ExitStack() as stack:

        def opened(transport="sockets", speed=math.inf, **bench):
            return stack.enter_context(rig_with(transport, speed, **bench))

        yield opened


@pytest.fixture(params=["sockets", "in process"])
def transport(request):
    return request.param


@pytest.fixture(params=ANALYSERS)
def analyser(request):
    return {"driver": request.param}


@pytest.fixture(params=TABLES)
def table(request):
    return TABLES[request.param]
