"""Make a bundle that installs allon on a computer with no network. See docs/install.md.

It needs only the standard library. uv chooses the versions, because pip would judge a requirement
such as "only on Windows" by this computer, and not by the one that the bundle is for.
"""

import argparse
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
GLIBC_MINOR = 34
"""Qt's wheels need glibc 2.34: Ubuntu 22.04, Debian 12, RHEL 9."""
UV_PLATFORMS = {"windows": "x86_64-pc-windows-msvc", "linux": f"x86_64-manylinux_2_{GLIBC_MINOR}"}
WHEEL_PLATFORMS = {
    "windows": ["win_amd64"],
    "linux": [
        *(f"manylinux_2_{minor}_x86_64" for minor in range(GLIBC_MINOR, 4, -1)),
        "manylinux2014_x86_64",
    ],
}


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="python start.py bundle",
        description="Pack allon and all that it needs, for a computer with no network.",
    )
    parser.add_argument("--system", required=True, choices=UV_PLATFORMS, help="of that computer")
    parser.add_argument(
        "--python", required=True, type=python_version, help="on that computer, such as 3.12"
    )
    parser.add_argument(
        "--extra",
        action="append",
        default=[],
        choices=PROJECT["project"]["optional-dependencies"],
        help="adi adds the drivers for the ADAR1000, the Pluto and the Phaser",
    )
    parser.add_argument("-o", "--out", type=Path, help="a new folder, or a name that ends in .zip")
    args = parser.parse_args(words)
    name = f"allon-{PROJECT['project']['version']}-{args.system}-python{args.python}"
    out = args.out or Path(f"{name}.zip")
    if out.exists():
        sys.exit(f"{out} exists already. Remove it, or choose another name with -o.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as work:
            bundle = Path(work, name)
            fetch_wheels(Path(work), bundle / "wheels", args.system, args.python, args.extra)
            add_installer(bundle, args.system, args.python)
            if out.suffix.lower() == ".zip":
                shutil.move(shutil.make_archive(str(bundle), "zip", work, name), out)
            else:
                shutil.copytree(bundle, out)
    except OSError as error:
        sys.exit(f"Cannot write {out}: {error}.")
    start = "double-click install.bat" if args.system == "windows" else "run: python3 install.py"
    print(f"Made {out}. Copy it to the other computer, unpack it if it is a zip, and {start}")


def python_version(text: str) -> str:
    match = re.fullmatch(r"3\.(\d+)(\.\d+)?", text)
    if not match or int(match[1]) < 11:
        raise argparse.ArgumentTypeError(f"allon needs Python 3.11 or later, not {text}")
    return f"3.{int(match[1])}"


def fetch_wheels(work: Path, wheels: Path, system: str, python: str, extras: list[str]) -> None:
    """allon's own, those that it needs, and pip's, which the other computer may lack."""
    tools = work / "tools" / ("Scripts" if os.name == "nt" else "bin")
    pip = (tools / "python", "-m", "pip")
    run("Making a place to work", sys.executable, "-m", "venv", tools.parent)
    run("Fetching uv", *pip, "install", "uv")

    wanted, chosen = work / "wanted.txt", work / "chosen.txt"
    requirements = ["pip", *PROJECT["project"]["dependencies"]]
    for extra in extras:
        requirements += PROJECT["project"]["optional-dependencies"][extra]
    wanted.write_text("\n".join(requirements), encoding="utf-8")
    target = ("--python-version", python, "--only-binary", ":all:")
    run(
        f"Choosing versions for Python {python} on {system.title()}",
        *(tools / "uv", "pip", "compile", wanted, "-o", chosen, *target),
        *("--python-platform", UV_PLATFORMS[system], "--python", tools / "python"),
    )
    platforms = [f"--platform={platform}" for platform in WHEEL_PLATFORMS[system]]
    download = ("download", "--no-deps", "-r", chosen, "-d", wheels)
    run("Fetching the packages", *pip, *download, *target, *platforms)

    source = work / "source"  # setuptools would also pack what an earlier build left in the clone
    for folder in PROJECT["tool"]["setuptools"]["package-dir"].values():
        shutil.copytree(ROOT / folder, source / folder)
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    run("Packing allon", *pip, "wheel", "--no-deps", "-w", wheels, source)


def add_installer(bundle: Path, system: str, python: str) -> None:
    """With the manual, and bundle.json, which says what the bundle is for and what it holds."""
    checksums = {
        wheel.name: hashlib.sha256(wheel.read_bytes()).hexdigest()
        for wheel in sorted((bundle / "wheels").iterdir())
    }
    contents = {"system": system, "python": python, "wheels": checksums}
    (bundle / "bundle.json").write_text(json.dumps(contents, indent=1), encoding="utf-8")
    shutil.copy(ROOT / "bundle" / "install.py", bundle)
    shutil.copy(ROOT / "README.md", bundle)
    shutil.copytree(ROOT / "docs", bundle / "docs")
    if system == "windows":
        script = (ROOT / "bundle" / "install.bat").read_text(encoding="ascii")
        script = script.replace("@PYTHON@", python)
        (bundle / "install.bat").write_text(script, encoding="ascii", newline="\r\n")


def run(step: str, *command: object) -> None:
    print(f"{step} ...", file=sys.stderr, flush=True)
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, errors="replace")
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}\n{step} failed, for the reason above.")


if __name__ == "__main__":
    main(sys.argv[1:])
