"""Install allon from the bundle that holds this file, with no network, and open its window.

It removes none of the user's files. A Python as old as 3.6 gets as far as being told that it is
the wrong one, so this file keeps to what that can read.
"""

import argparse
import ctypes
import hashlib
import json
import os
import platform
import subprocess
import sys
import sysconfig
import uuid
from pathlib import Path

BUNDLE = Path(__file__).resolve().parent
SYSTEMS = {"win-amd64": "windows", "linux-x86_64": "linux"}
TOOLS, PROGRAM = ("Scripts", ".exe") if os.name == "nt" else ("bin", "")


def main() -> None:
    parser = argparse.ArgumentParser(description="Install allon, and open its window.")
    parser.add_argument(
        "--into", type=Path, default=Path.home() / "allon-program", help="default: %(default)s"
    )
    parser.add_argument("--no-window", action="store_true", help="only install, and ask nothing")
    args = parser.parse_args()
    folder = args.into.resolve()
    try:
        contents = json.loads((BUNDLE / "bundle.json").read_bytes())
        system, python, wheels = contents["system"], contents["python"], dict(contents["wheels"])
    except (OSError, ValueError, KeyError, TypeError):
        sys.exit(damaged("bundle.json"))
    check_python(system, python)
    try:
        install(folder, wheels)
    except OSError as error:
        sys.exit(f"Cannot install into {folder}: {error}. Choose another folder with --into.")
    command, window = (folder / TOOLS / (name + PROGRAM) for name in ("allon", "allon-window"))
    print(f"allon is installed.\nIts window: {window}\nIts command line: {command}", flush=True)
    if args.no_window:
        return
    if sys.platform == "win32":
        offer_shortcut(window)
        subprocess.Popen([window], cwd=Path.home())  # it has no console, so this one may close
    else:
        os.chdir(Path.home())
        os.execv(command, [command, "gui"])


def check_python(system: str, python: str) -> None:
    here = SYSTEMS.get(sysconfig.get_platform(), sysconfig.get_platform())
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    if (here, version) != (system, python):
        sys.exit(
            f"This bundle is for Python {python} (64-bit) on {system}, but this is Python "
            f"{version} ({platform.architecture()[0]}) on {platform.system().lower()}.\n"
            "Start it with that Python, or make a bundle for this computer. Nothing was changed."
        )


def install(folder: Path, wheels: "dict[str, str]") -> None:
    """Into a virtual environment. Plug-ins that were added to it stay."""
    stamp, state = folder / "installed.json", json.dumps([sys.executable, wheels]).encode()
    if stamp.exists() and stamp.read_bytes() == state:
        return
    for name, checksum in wheels.items():
        wheel = BUNDLE / "wheels" / name
        if not wheel.is_file() or hashlib.sha256(wheel.read_bytes()).hexdigest() != checksum:
            sys.exit(damaged(name))
    if not stamp.exists() and folder.exists() and any(folder.iterdir()):
        sys.exit(f"{folder} holds other files. Choose a new folder with --into.")
    check_not_running(folder)
    print(f"Installing into {folder}. This takes a few minutes.", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    stamp.write_bytes(b"")
    for link in (folder / "bin").glob("python*"):  # they may lead to an earlier Python
        link.unlink()
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    pip = next(name for name in wheels if name.startswith("pip-"))
    run(
        *(folder / TOOLS / "python", "-m", "pip", "--isolated", "install", "--no-index"),
        *("--force-reinstall", "--no-compile", *wheels),
        PYTHONPATH=pip,  # not the whole path, which on a network drive may hold a ":"
        PIP_CONFIG_FILE=os.devnull,
    )
    stamp.write_bytes(state)


def damaged(name: str) -> str:
    return f"{name} is missing or damaged. Copy and unpack the bundle again. Nothing was changed."


def check_not_running(folder: Path) -> None:
    """Windows lets nobody write to a program that runs, and pip would stop half-way."""
    for program in (folder / TOOLS).glob("*.exe"):
        try:
            program.open("r+b").close()
        except PermissionError:
            sys.exit(f"{program} is in use. Close allon, and try again. Nothing was changed.")


def run(*command: object, **variables: str) -> None:
    done = subprocess.run(
        [str(word) for word in command],
        cwd=BUNDLE / "wheels",
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}\nallon could not be installed; the reason is above.")


if sys.platform == "win32":

    def offer_shortcut(program: Path) -> None:
        try:
            answer = input("Put a shortcut to allon on the desktop? [Y/n] ")
            if answer.strip().lower() in ("", "y", "yes"):
                make_shortcut(program)
        except EOFError:  # nobody is there to answer
            pass
        except OSError as error:
            print(f"The shortcut could not be made: {error}. Use Send to, Desktop on {program}.")

    def make_shortcut(program: Path) -> None:
        """Through Windows' IShellLinkW, because a locked-down computer may forbid PowerShell."""
        desktop_directory, in_process = 0x10, 1
        query_interface, set_working_directory, set_path, save = 0, 9, 20, 6
        shell_link, link_interface, file_interface = (
            uuid.UUID(f"{number:08x}-0000-0000-c000-000000000046").bytes_le
            for number in (0x21401, 0x214F9, 0x10B)
        )

        def call(interface: ctypes.c_void_p, method: int, *arguments: object) -> None:
            methods = ctypes.cast(interface, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]
            pointers = [ctypes.c_void_p] * (1 + len(arguments))
            ctypes.WINFUNCTYPE(ctypes.HRESULT, *pointers)(methods[method])(interface, *arguments)

        desktop = ctypes.create_unicode_buffer(260)
        ctypes.oledll.shell32.SHGetFolderPathW(None, desktop_directory, None, 0, desktop)
        link, file = ctypes.c_void_p(), ctypes.c_void_p()
        ole = ctypes.oledll.ole32
        ole.CoInitialize(None)
        ole.CoCreateInstance(shell_link, None, in_process, link_interface, ctypes.byref(link))
        call(link, set_path, str(program))
        call(link, set_working_directory, str(Path.home()))
        call(link, query_interface, file_interface, ctypes.byref(file))
        call(file, save, str(Path(desktop.value, "allon.lnk")), None)


if __name__ == "__main__":
    main()
