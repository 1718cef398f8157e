import numpy as np
import pytest

from allon.cli.main import main
from allon.readers.importing import import_files
from allon.record.run import open_run
from allon.record.storage.header import Unit
from support import rig


@pytest.fixture(scope="session")
def band_run(tmp_path_factory):
    """Three frequencies, by an operator who types awkward things."""
    folder = tmp_path_factory.mktemp("band")
    states, sweeps = rig.write_files(folder)[0], rig.write_sweeps(folder / "sweeps")
    imported = import_files(states, sweeps, band=True, bench=rig.BENCH)
    unit = Unit(
        "=1+1", "Équipe <b>Смена</b> 李 ฐ", '<script>alert("$x^$")</script>\n{{ 7*7 }};@SUM(A1)'
    )
    return imported.store(folder / "run", unit)


@pytest.fixture(scope="session")
def failed_run(tmp_path_factory):
    """Readings that lag their states by one, without a bench file."""
    folder = tmp_path_factory.mktemp("failed")
    imported = import_files(*rig.write_files(folder, np.roll(rig.readings(), 1)), 64)
    return imported.store(folder / "run")


@pytest.fixture(scope="session")
def demo_run(tmp_path_factory):
    """Simulated, verified and scanned."""
    folder = str(tmp_path_factory.mktemp("demo") / "run")
    assert main(["calibrate", "--demo", "small", "--method", "fourier", "--out", folder]) == 0
    assert main(["verify", folder]) == 0
    assert main(["scan", folder, "--plane", "horizontal", "--span", "-30:30:10"]) == 0
    return open_run(folder)
