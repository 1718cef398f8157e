import os
import signal
import sys
from pathlib import Path

import pytest

if sys.platform != "win32":  # offscreen text has wrong widths on Windows
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it


@pytest.fixture(scope="session")
def shared_data():
    """Other people's measured files, which are never committed: see docs/performance.md."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ALLON_TEST_DATA") or beside_checkout)
    if not folder.is_dir():
        pytest.skip("set ALLON_TEST_DATA to the folder of measured data")
    return folder


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's own runs, settings and cache."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("ALLON_HOME", str(home))
    return home
