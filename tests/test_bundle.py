"""The bundle's installer, with a stand-in for allon's wheels. `.ci/windows` makes a real bundle."""

import ensurepip
import importlib.util
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

MAKE = Path(__file__).parents[1] / "bundle" / "make.py"
SYSTEM = "windows" if sys.platform == "win32" else "linux"
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
TOOLS = "Scripts" if sys.platform == "win32" else "bin"


@pytest.fixture
def bundle(tmp_path):
    """Makes one whose `allon` prints its build. All builds have the same version number."""
    specification = importlib.util.spec_from_file_location("make", MAKE)
    specification.loader.exec_module(make := importlib.util.module_from_spec(specification))
    pips = list(Path(ensurepip.__file__).parent.glob("_bundled/pip-*.whl"))
    pips += Path("/usr/share/python-wheels").glob("pip-*.whl")  # where Debian keeps it

    def made(build, system=SYSTEM, python=PYTHON):
        (wheels := tmp_path / f"bundle{os.pathsep} {build}" / "wheels").mkdir(parents=True)
        shutil.copy(pips[0], wheels)
        about = {
            "METADATA": "Metadata-Version: 2.1\nName: allon\nVersion: 1\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "entry_points.txt": "[console_scripts]\nallon = stand_in:main\n",
            "RECORD": "",
        }
        with zipfile.ZipFile(wheels / "allon-1-py3-none-any.whl", "w") as wheel:
            wheel.writestr("stand_in.py", f"def main(): print({build!r})")
            for name, text in about.items():
                wheel.writestr(f"allon-1.dist-info/{name}", text)
        make.add_installer(wheels.parent, system, python)
        return wheels.parent

    return made


def run(*words):
    """pip's own settings must not reach the installer: they could name a registry."""
    environment = os.environ | {"PIP_REQUIREMENT": "absent.txt"}
    return subprocess.run(words, capture_output=True, text=True, env=environment)


def install(bundle, folder):
    return run(sys.executable, bundle / "install.py", "--into", folder, "--no-window")


def test_a_newer_bundle_replaces_allon_and_keeps_the_users_files(bundle, tmp_path):
    folder = tmp_path / "the program"
    assert (done := install(bundle("old"), folder)).returncode == 0, done.stderr
    (folder / "bench.toml").write_text("mine")
    assert (done := install(newer := bundle("newer"), folder)).returncode == 0, done.stderr
    assert run(folder / TOOLS / "allon").stdout == "newer\n"
    assert (folder / "bench.toml").read_text() == "mine"
    assert install(newer, folder).stdout.startswith("allon is installed")


@pytest.mark.parametrize("target", [{"python": "3.99"}, {"system": "another system"}])
def test_the_wrong_python_gets_a_plain_message(bundle, tmp_path, target):
    done = install(bundle("a", **target), tmp_path / "program")
    assert done.stderr.startswith("This bundle is for Python") and PYTHON in done.stderr
    assert all(wanted in done.stderr for wanted in target.values())
    assert (done.returncode, (tmp_path / "program").exists()) == (1, False)


@pytest.mark.parametrize("name", ["bundle.json", "wheels/allon-1-py3-none-any.whl"])
def test_a_bad_copy_is_named_before_anything_is_changed(bundle, tmp_path, name):
    path = (folder := bundle("a")) / name
    path.write_bytes(path.read_bytes()[:-9])
    assert install(folder, tmp_path / "program").stderr.startswith(f"{path.name} is missing or")
    assert not (tmp_path / "program").exists()


def test_a_folder_of_other_files_is_left_alone(bundle, tmp_path):
    assert "holds other files" in install(bundle("a"), tmp_path).stderr


def test_a_bundle_is_refused_for_an_old_python_or_over_an_existing_folder(tmp_path):
    words = (sys.executable, MAKE, "--system", "linux", "-o", tmp_path, "--python")
    assert "3.11 or later" in run(*words, "3.9").stderr
    assert "exists already" in run(*words, "3.12").stderr
