import sys

import pytest


@pytest.fixture
def torch():
    """Imported only when a test runs, and never after Qt on Windows, where its DLLs may fail."""
    if sys.platform == "win32" and "PySide6.QtCore" in sys.modules:
        pytest.skip("on Windows, run: pytest -p no:pytest-qt tests/network")
    return pytest.importorskip("torch")
