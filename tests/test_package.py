"""What users install and import."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import allon

ROOT = Path(__file__).parents[1]
FOLDERS = {
    "app": "",
    "docs": "docs",
    "drivers": "drivers",
    "codebooks": "codebooks",
    "sim_profiles": "sim_profiles",
}
RELEASED = {
    "calibrate": "bench demo mode states method codebook seed out serial operator notes progress",
    "resume": "run progress",
    "verify": "run shaping progress",
    "scan": "run plane steer_deg span_deg shaping progress",
    "codes_for": "result azimuth_deg elevation_deg shaping",
    "export": "run path table shaping",
    "report": "run path shaping",
    "get_codebook": "elements phase_states method",
    "plan": "elements phase_states mode states seed",
    "solve": "codes readings phase_states phase_sign",
    "load_bench": "path",
    "open_run": "folder",
    "tune": "run shaping progress",
    "produce": "bench demo serial operator notes retest out progress",
    "amend": "run serial operator notes",
    "solve_again": "run phase_sign gate_ns",
}


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", RELEASED)
def test_released_arguments_keep_their_names_and_order(name):
    released = RELEASED[name].split()
    assert list(inspect.signature(getattr(allon, name)).parameters)[: len(released)] == released


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert all(getattr(allon, name) and f"`{name}" in manual for name in allon.__all__)


def test_the_manuals_examples_run(tmp_path):
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert "pass" in python("\n".join(examples), cwd=tmp_path)


def test_calibrating_loads_no_heavy_library():
    heavy = "{'torch', 'numba', 'PySide6', 'matplotlib'}"
    code = f"import sys, allon; allon.calibrate(demo='small'); print({heavy} & set(sys.modules))"
    assert python(code).strip() == "set()"


def test_a_rig_of_ones_own():
    gains = np.exp(1j * np.arange(9))
    codes = allon.plan(9, 72)
    readings = np.exp(-2j * np.pi * codes / 72) @ gains
    result = allon.solve(codes, readings, 72, phase_sign=-1)
    assert result.gains * result.scale == pytest.approx(gains)
    for bad in ([codes, readings[1:]], [codes + 72, readings], [codes, ["x"] * len(codes)]):
        with pytest.raises(allon.InputError):
            allon.solve(*bad, 72)


def test_the_wheel_holds_every_file_and_runs_elsewhere(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    expected = {
        Path("allon", place, path.relative_to(source / folder)).as_posix()
        for folder, place in FOLDERS.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    python("from setuptools import build_meta; build_meta.build_wheel('dist')", cwd=source)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("allon/")} == expected
        wheel.extractall(site)
    code = """
import json, sys
sys.modules["torch"] = None
import allon
run = allon.calibrate(demo="paper")
allon.report(run, "report.html")
from PySide6.QtWidgets import QApplication
from allon.gui.manual import Manual
application, manual = QApplication([]), Manual(None)
page = manual.pages.toHtml()
assert 'href="docs/' in page and "/site/allon/docs/images/" in page
files = [module.__file__ for name, module in sys.modules.items() if name[:5] == "allon"]
print(json.dumps([run.result.verdict, *files]))
"""
    environment = os.environ | {"PYTHONPATH": str(site)}
    verdict, *files = json.loads(python(code, cwd=tmp_path, env=environment))
    assert verdict == "pass"
    assert all(Path(file).is_relative_to(site) for file in files)
