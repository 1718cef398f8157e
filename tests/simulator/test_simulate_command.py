import json
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from allon.bench.file import load_bench
from allon.cli.main import main
from allon.sim_profiles.profile import profile_names

PROGRAM = "import sys; from allon.cli.main import main; sys.exit(main())"


@contextmanager
def serving(*arguments):
    command = [sys.executable, "-c", PROGRAM, "simulate", *map(str, arguments)]
    with subprocess.Popen(command, stdout=-1, stderr=-1, encoding="utf-8") as process:
        try:
            yield process
        finally:
            process.kill()


def identity(address):
    with socket.create_connection(("127.0.0.1", int(address.split("::")[2])), 10) as client:
        client.sendall(b"*IDN?\n")
        return client.recv(200).decode()


def test_it_prints_only_the_bench_and_serves_until_told_to_stop(tmp_path):
    with serving("small", "-o", tmp_path / "bench.toml") as process:
        assert "Ctrl-C" in process.stderr.readline()
        bench = load_bench(tmp_path / "bench.toml")
        for instrument in (bench.vna, bench.beamformer, bench.turntable):
            assert "SIMULATED" in identity(instrument.address)
        process.terminate()
        assert process.stdout.read() == (tmp_path / "bench.toml").read_text(encoding="utf-8")
        assert process.wait() == 0 or sys.platform == "win32"


def test_json_is_one_line():
    with serving("--json", "--seed", 8) as process:
        answer = json.loads(process.stdout.readline())
        assert answer["seed"] == 8
        assert "N5247A" in identity(answer["bench"]["vna"]["address"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "built-in profiles"),
        (["--speed", "0"], "above 0"),
        (["--speed", "nan"], "above 0"),
        (["--seed", "-1"], "seed = -1"),
        (["--port", "65535"], "from 1 to 65533"),
    ],
)
def test_bad_arguments(arguments, message, capsys):
    assert main(["simulate", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_the_help_names_every_profile(capsys):
    with pytest.raises(SystemExit):
        main(["simulate", "--help"])
    text = capsys.readouterr().out
    assert all(name in text for name in profile_names())
