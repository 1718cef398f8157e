import gc

import pytest
from PySide6.QtCore import QEvent

from allon.bench.file import save_bench
from allon.gui.window import MainWindow
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.profile import load_profile
from support.window import Operator


@pytest.fixture
def open_window(qapp, qtbot, monkeypatch):
    """As in the product, cycles are collected on the window's thread only."""
    operators = []

    def opened(demo_stage_s=0.0):
        window = MainWindow(demo_stage_s)
        window.resize(1366, 700)
        window.show()
        operators.append(Operator(window, qtbot, monkeypatch))
        return operators[-1]

    gc.disable()
    yield opened
    for operator in operators:
        operator.window.attended = False
        operator.close()
        operator.window.deleteLater()
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect(0)
    gc.enable()


@pytest.fixture
def operator(open_window):
    return open_window()


@pytest.fixture
def chamber(tmp_path):
    """The small array on loopback sockets, with a bench file for it at `bench_file`."""
    simulated = Chamber(load_profile("small"))
    with simulated.on_sockets() as bench:
        simulated.bench, simulated.bench_file = bench, tmp_path / "bench.toml"
        save_bench(bench, simulated.bench_file)
        yield simulated
