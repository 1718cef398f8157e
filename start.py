"""Set allon up in .venv, then run it. Needs only Python 3.11 or later.

python start.py              open the demo
python start.py test [...]   run the tests; further words go to pytest
python start.py lint         ruff, mypy --strict (for Linux and for Windows) and import-linter
python start.py network      add torch, to train the neural network
python start.py bundle ...   pack allon for a computer with no network
python start.py ...          any allon command, such as: calibrate --demo
"""

import ctypes
import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
TOOLS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = TOOLS / "python"
TESTED_TORCH = "torch==2.13.0"
PACKAGES = {
    "app": "allon",
    "drivers": "allon/drivers",
    "codebooks": "allon/codebooks",
    "sim_profiles": "allon/sim_profiles",
    "benchmarks": "benchmarks",
    "bundle": "bundle",
}

# What Qt loads on Linux, with the Debian or Ubuntu package that holds each.
QT_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libxkbcommon.so.0": "libxkbcommon0",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render.so.0": "libxcb-render0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-shm.so.0": "libxcb-shm0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-util.so.1": "libxcb-util1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
}
TEST_LIBRARIES = {"libiio.so.0": "libiio0"}  # the ADAR1000 driver is tested through the real one


def main(words: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - the one file that an older Python gets to run
        sys.exit(f"allon needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    task, rest = (words[0], words[1:]) if words else ("", [])
    if task == "bundle":
        return run(sys.executable, ROOT / "bundle" / "make.py", *rest)
    if task in ("", "gui", "test"):
        install_system_packages(for_tests=task == "test")
    if task == "network":
        install("network")
        return 0
    if task in ("test", "lint"):
        install("adi,network,test,lint", TESTED_TORCH)
        return lint() if task == "lint" else test(rest)
    install("")
    return run(PYTHON, "-m", "allon", *(words or ["gui", "--demo"]))


def install(extras: str, *pins: str) -> None:
    """Once for each version of pyproject.toml."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + f"{extras} {ROOT}".encode()
    stamp = VENV / f"installed-{hashlib.sha256(recipe).hexdigest()[:12]}"
    if stamp.exists():
        return
    say(f"Installing into {VENV}. The first time takes a few minutes.")
    if not shutil.which("pip", path=TOOLS) and run(sys.executable, "-m", "venv", VENV):
        sys.exit("Could not make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    project = f".[{extras}]" if extras else "."
    pip = subprocess.run(
        [PYTHON, "-m", "pip", "install", "--no-compile", "-e", project, *pins],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if pip.returncode:
        sys.exit(f"{pip.stdout}\npip could not install allon; its reason is above.")
    compile_bytecode()
    stamp.touch()


def compile_bytecode() -> None:
    """pip would take minutes, on one core, mostly over files that allon never loads."""
    unused = re.escape(str(ROOT)) + r".*[\\/](tests?|torch\w*|sympy|networkx|mypyc?|pip)[\\/]"
    folders = [VENV, *(ROOT / folder for folder in PACKAGES)]
    run(PYTHON, "-m", "compileall", "-qq", "-j0", "-x", unused, *folders)


def install_system_packages(*, for_tests: bool) -> None:
    """Install what is missing where that is allowed; otherwise name it."""
    if not (missing := missing_packages(for_tests)):
        return
    admin = [] if getattr(os, "geteuid", lambda: -1)() == 0 else ["sudo"]
    if shutil.which("apt-get") and (not admin or (shutil.which("sudo") and sys.stdin.isatty())):
        say(f"Installing the system packages that are missing: {' '.join(missing)}")
        run(*admin, "apt-get", "update", "-qq")
        run(*admin, "apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing)
    if missing := missing_packages(for_tests):
        names = " ".join(missing)
        say(f"System packages are missing. On Debian or Ubuntu: sudo apt-get install {names}")


def missing_packages(for_tests: bool) -> list[str]:
    if platform.system() != "Linux":
        return []
    missing = [] if any(Path("/usr/share/fonts").rglob("*.[ot]tf")) else ["fonts-dejavu-core"]
    for library, package in (QT_LIBRARIES | (TEST_LIBRARIES if for_tests else {})).items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    return missing


def test(words: list[str]) -> int:
    # Each worker has a core; threads within numpy would only fight over them.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start many processes
    return run(TOOLS / "pytest", "--numprocesses=auto", "--maxprocesses=8", *words, folder=ROOT)


def lint() -> int:
    """mypy and import-linter cannot follow the mapped folders, so they get a plain copy."""
    statuses = [
        run(TOOLS / "ruff", "check", ".", folder=ROOT),
        run(TOOLS / "ruff", "format", "--check", ".", folder=ROOT),
    ]
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        for folder, place in PACKAGES.items():
            shutil.copytree(ROOT / folder, copy / place)
        for file in ("pyproject.toml", "start.py"):
            shutil.copy(ROOT / file, copy)
        for system in ("linux", "win32"):
            cache = ROOT / ".mypy_cache" / system
            mypy = (TOOLS / "mypy", "--strict", "--platform", system, "--cache-dir", cache)
            statuses.append(run(*mypy, "allon", "benchmarks", "bundle", "start.py", folder=copy))
        statuses.append(run(TOOLS / "lint-imports", "--no-cache", folder=copy))
    return max(map(abs, statuses))


def run(*command: object, folder: Path | None = None) -> int:
    """Ctrl-C reaches the child too, and it must be left to turn RF off."""
    child = subprocess.Popen([str(word) for word in command], cwd=folder)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:
            continue


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
