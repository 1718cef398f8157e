import pytest

from allon.procedures.hardware import station


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(station, "RETRY_WAITS_S", (0.0, 0.02, 0.1, 0.3))
