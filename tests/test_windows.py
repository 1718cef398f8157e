"""What Windows does differently. `.ci/windows` runs these on Windows' Python, under Wine."""

import json
import os
import signal
import socket
import subprocess
import sys
import sysconfig
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat

import allon
from allon.bench.file import save_bench
from allon.cli import console
from allon.cli.main import main
from allon.common import storage
from allon.common.errors import InputError, LinkError, StorageError
from allon.drivers.link import Link, Wiring
from allon.outputs.unit_files import file_name_of, update_unit_files
from allon.readers import mat_process
from allon.record.storage.locks import in_use
from support.front_ends import ADDRESSES
from support.lab import Halt, at_step, lab

ALLON = [sys.executable, "-m", "allon"]
only_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows does this")


def command(*words, **options):
    return subprocess.run([*ALLON, *map(str, words)], capture_output=True, **options)


@contextmanager
def measuring(folder, program=ALLON, **options):
    """A process that is in mid-run, with RF on, and its simulated lab."""
    bench, journal = folder / "bench.toml", folder / "run" / "journal.jsonl"
    with lab(bench={"beamformer": {"settle_s": 0.1}}) as here:
        save_bench(here.bench, bench)
        words = [*program, "calibrate", "--bench", bench, "--out", journal.parent]
        with subprocess.Popen(words, stderr=subprocess.PIPE, **options) as child:
            try:
                while not (journal.exists() and b'"row":2' in journal.read_bytes()):
                    assert child.poll() is None, child.stderr.read()
                    time.sleep(0.02)
                assert here.chamber.rf_on
                yield child, here
            finally:
                child.kill()


def test_a_run_that_was_killed_is_resumed(tmp_path):
    with measuring(tmp_path) as (child, here):
        child.kill()
        child.communicate()
        assert allon.open_run(tmp_path / "run").ending == "interrupted"
        assert not in_use(tmp_path / "run")
        assert allon.resume(tmp_path / "run").verdict == "pass"
        assert not here.chamber.rf_on


_CONSOLE_EVENT = """
import ctypes, os, sys, threading, time
from allon.cli.main import main

def act(event):
    while not os.path.exists(sys.argv[2]):
        time.sleep(0.02)
    if event == 0:
        ctypes.windll.kernel32.GenerateConsoleCtrlEvent(event, 0)
    else:  # Wine's console sends only Ctrl-C. This is what Windows calls for the other events.
        ctypes.windll.kernelbase.CtrlRoutine(event)
    if event == 2:
        os._exit(1)  # as Windows does, once the handlers have returned

threading.Thread(target=act, args=[int(sys.argv[1])], daemon=True).start()
sys.exit(main(sys.argv[3:]))
"""


@only_windows
@pytest.mark.parametrize("event", [0, 1, 2], ids=["Ctrl-C", "Ctrl-Break", "closing"])
def test_what_ends_a_run_at_the_console_turns_rf_off(tmp_path, event):
    program = [sys.executable, "-c", _CONSOLE_EVENT, str(event), tmp_path / "now"]
    with measuring(tmp_path, program, creationflags=subprocess.CREATE_NO_WINDOW) as (child, here):
        (tmp_path / "now").touch()
        errors = child.communicate()[1]
        assert (here.safe, allon.open_run(tmp_path / "run").ending) == (True, "stopped"), errors
        assert b"allon resume" in errors and b"Traceback" not in errors


def test_closing_the_console_interrupts_the_work_even_where_ctrl_c_is_ignored(monkeypatch):
    monkeypatch.setattr(console, "_GRACE_S", 0)
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        console.prepare_console()
        assert not console.on_console_event(0)
        with pytest.raises(KeyboardInterrupt):
            threading.Thread(target=console.on_console_event, args=[2]).start()
            for _ in range(1000):
                time.sleep(0.01)
    finally:
        signal.signal(signal.SIGINT, before)


_CLOSE_WHEN_CONNECTED = """
import sys
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

def act():
    for window in application.topLevelWidgets():
        if hasattr(window, "app") and window.app.connected:
            timer.stop()
            print("κ with no console:", sys.__stdout__)
            window.close()

application, timer = QApplication([]), QTimer(interval=30, timeout=act)
timer.start()
"""


@only_windows
def test_the_shortcuts_program_opens_the_window_with_no_console(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(_CLOSE_WHEN_CONNECTED, encoding="utf-8")
    program = Path(sysconfig.get_path("scripts"), "allon-window.exe")
    ended = subprocess.run(
        [program, "--demo", "small"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        creationflags=subprocess.DETACHED_PROCESS,
        timeout=200,
    )
    log = (storage.settings_folder() / "window.log").read_text(encoding="utf-8")
    assert ended.returncode == 0, log
    assert "κ with no console: None" in log and "Traceback" not in log


_LOAD_WITHOUT_THE_GIL = """
import ctypes, importlib.util, os, pathlib
import allon.gui.window

folder = pathlib.Path(importlib.util.find_spec("matplotlib").origin).parent
windows = ctypes.PyDLL("kernel32")  # its calls keep the GIL
windows.CreateThread.restype = ctypes.c_void_p
for file in folder.rglob("*.pyd"):
    name = ctypes.create_unicode_buffer(str(file))
    thread = windows.CreateThread(None, None, windows.LoadLibraryW, name, 0, None)
    waits = windows.WaitForSingleObject(ctypes.c_void_p(thread), 30_000)
    print(file.name, "waits" if waits else "loads", flush=True)
    if waits:
        break
os._exit(0)
"""


@only_windows
def test_the_first_report_cannot_freeze_the_window():
    """It would, if one of matplotlib's DLLs had to wait for the GIL as a second thread loads it."""
    done = subprocess.run([sys.executable, "-c", _LOAD_WITHOUT_THE_GIL], capture_output=True)
    assert b"ft2font" in done.stdout and b"waits" not in done.stdout, done


def test_output_in_a_legacy_code_page_loses_nothing(tmp_path):
    options = {"env": os.environ | {"PYTHONIOENCODING": "cp437"}, "encoding": "cp437"}
    run = tmp_path / "暗室"
    done = command("calibrate", "--demo", "small", "--out", run, "--serial", "Đ-暗", **options)
    assert done.returncode == 0, done.stderr
    assert "PASS" in done.stdout and "?" not in done.stdout + done.stderr
    assert "\\u0110-" in command("runs", "--folder", tmp_path, **options).stdout
    assert json.loads(command("show", run, "--json", **options).stdout)["run"] == str(run)


def test_symbols_that_a_code_page_lacks_are_spelled_out():
    console.prepare_console()
    assert "κ ≥ 3°, Δ −1 暗".encode("cp1252", "allon") == b"kappa >= 3\xb0, Delta -1 \\u6697"
    assert b"3\xb0.".decode("utf-8", "allon") == "3\N{REPLACEMENT CHARACTER}."


def test_a_reader_that_has_seen_enough_causes_no_traceback():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*ALLON, "new-bench"], **pipes) as child:
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 1)


@contextmanager
def held_open(path, *, readable=True):
    """As Excel holds a file: others may only read it. A backup program may forbid that too."""
    import _winapi

    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    handle = _winapi.CreateFile(str(path), access, int(readable), 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@only_windows
@pytest.mark.parametrize("name", ["codes.csv", "report.pdf", "bench.toml"])
def test_a_file_that_is_held_open_is_named_and_stays_as_it_was(tmp_path, name):
    run, path = allon.calibrate(demo="small"), tmp_path / name
    writers = {".pdf": allon.report, ".toml": lambda run, path: save_bench(run.bench, path)}
    write = writers.get(path.suffix, allon.export)
    write(run, path)
    before = path.read_bytes()
    with held_open(path), pytest.raises(StorageError, match=f"{name}.*close it there"):
        write(run, path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
    write(run, path)


@only_windows
@pytest.mark.parametrize("name", ["run.json", "states.csv", "journal.jsonl", "result-1.json"])
def test_a_run_that_is_held_open_is_not_called_damaged(name):
    folder = allon.calibrate(demo="small").folder
    with held_open(folder / name):
        assert allon.open_run(folder).result.verdict == "pass"
    with held_open(folder / name, readable=False), pytest.raises(InputError, match="Close it"):
        _ = allon.open_run(folder).result


@only_windows
def test_a_journal_that_is_held_open_is_named_and_the_run_resumes_later(tmp_path):
    run = tmp_path / "run"
    with lab() as here:
        with pytest.raises(Halt):
            here.calibrate(run, at_step("measure", 5))
        with held_open(run / "journal.jsonl"), pytest.raises(StorageError, match="close it there"):
            allon.resume(run)
        assert here.safe
        with held_open(run / "states.csv"), held_open(run / "summary.json"):
            assert allon.resume(run).verdict == "pass"


def with_recipe(folder, name="{serial}.csv"):
    return lab(bench={"recipe": {"folder": str(folder), "elements_file": name}})


@only_windows
def test_a_units_file_that_is_held_open_is_called_out_of_date(tmp_path):
    with with_recipe(tmp_path) as here:
        allon.produce(here.bench, serial="A")
        with held_open(tmp_path / "A.csv"):
            with suppress(StorageError):
                allon.produce(here.bench, serial="A", retest=True, out=tmp_path / "again")
            (stuck,) = update_unit_files(retest := allon.open_run(tmp_path / "again"))
    assert "Do not use it" in stuck.error
    assert [(file.path.name, file.error) for file in update_unit_files(retest)] == [("A.csv", "")]


@pytest.fixture
def as_on_windows(monkeypatch):
    monkeypatch.setattr(storage, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(storage, "_REPLACE_WAITS_S", (0, 0))


def test_a_virus_scanners_brief_hold_is_waited_for(tmp_path, as_on_windows, monkeypatch):
    replace, refusals = Path.replace, []

    def refusing(draft, path):
        if refusals:
            raise refusals.pop()
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", refusing)
    refusals += [PermissionError(13, "Access is denied")] * 2
    storage.write_file(tmp_path / "codes.csv", "first")
    refusals += [PermissionError(13, "Access is denied")] * 3
    with pytest.raises(StorageError, match="Excel"):
        storage.write_file(tmp_path / "codes.csv", "second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


def test_a_long_path_works_or_is_explained(tmp_path, capsys):
    """Windows ends paths at 259 characters, unless told otherwise. Wine has no such limit."""
    run = tmp_path.joinpath(*["measurements of the long array"] * 10)
    if main(["calibrate", "--demo", "small", "--out", str(run)]) == 0:
        allon.export(allon.open_run(run), path := run / f"{'c' * 250}.csv")
        assert "phase_deg" in path.read_text(encoding="utf-8-sig")
    else:
        assert sys.platform == "win32" and "259 characters" in capsys.readouterr().err


def test_windows_limit_on_a_path_is_named(tmp_path, as_on_windows):
    with pytest.raises(StorageError, match=r"259 characters.*shorter"):
        storage.write_file(tmp_path / ("a" * 130) / ("b" * 130) / "codes.csv", "")
    with pytest.raises(StorageError) as refusal:
        storage.write_file(tmp_path / "absent" / "codes.csv", "")
    assert "259" not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("name", ["CON.csv", "nul", "com1 .tar.gz"])
def test_an_output_named_as_a_device_is_refused(tmp_path, as_on_windows, name):
    with pytest.raises(StorageError, match="device"):
        storage.write_file(tmp_path / name, "codes")


def test_serial_numbers_that_windows_forbids_as_names_get_files_of_their_own(tmp_path):
    serials = ["CON", "a", "a."]
    with with_recipe(tmp_path, "{serial}/{serial}.csv") as here:
        runs = [allon.produce(here.bench, serial=serial) for serial in serials]
    assert [allon.open_run(run.folder).unit.serial for run in runs] == serials
    assert len(list(tmp_path.rglob("*.csv"))) == len(serials)
    for stem in map(file_name_of, [*serials, "nul .1", "COM¹", "x" * 99 + " y"]):
        assert not storage.is_device_name(stem) and stem == stem.rstrip(". ")


@pytest.mark.parametrize("protocol", ADDRESSES)
def test_a_connection_that_nothing_answers_is_explained(protocol, monkeypatch):
    """Windows reports a refusal in a way that pyvisa-py takes for silence."""
    monkeypatch.setattr("select.select", lambda *_: ([], [], []))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = ADDRESSES[protocol][1].format(unused.getsockname()[1])
        with pytest.raises(LinkError, match=r"refused|nothing accepted the connection"):
            Link("VNA", address, 0.2, Wiring()).open()


@pytest.fixture
def mat_content(tmp_path):
    savemat(tmp_path / "a.mat", {"y": np.arange(9) * 1j})
    return bytearray((tmp_path / "a.mat").read_bytes())


def test_a_damaged_mat_file_opens_no_crash_dialog(mat_content, monkeypatch):
    monkeypatch.setattr(mat_process, "_TIMEOUT_S", 60)
    mat_content[176] = 200  # which ends the interpreter inside scipy
    with pytest.raises(ValueError, match=r"crashed|parsed"):
        mat_process.load_mat(bytes(mat_content), 10**6)


def test_a_mat_reader_that_hangs_is_given_up_even_if_its_pipe_stays_open(mat_content, monkeypatch):
    """A crash dialog inherits the pipe, so that killing the reader does not end the wait."""
    mat_process.load_mat(bytes(mat_content), 10**6)
    closed = threading.Event()
    with monkeypatch.context() as hanging:
        hanging.setattr(mat_process, "_TIMEOUT_S", 0.2)
        hanging.setattr(mat_process, "_receive", lambda _: closed.wait())
        with pytest.raises(ValueError, match="does not answer"):
            mat_process.load_mat(bytes(mat_content), 10**6)
    closed.set()
    assert list(mat_process.load_mat(bytes(mat_content), 10**6)[0]) == ["y"]
