"""A reader who types what a page of the manual says, with simulated instruments only.

- A line that begins with `allon` or `python start.py` is run. It must exit with 0, or with the
  status that its comment gives as "exit status N". RUN stands for the latest run, and a line
  with an optional `[--flag]` is a synopsis, which nobody types.
- A TOML block whose first line is a comment with a file's name is saved as that file.
- Each line of a `text` block must be in the output of the command before it.
- `allon simulate` keeps running, and its addresses replace those of every later bench file.
"""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import tomlkit

from allon.cli.main import build_parser, main
from allon.record.run import open_run
from support.manual_pages import blocks

_LOOPBACK = re.compile(r"TCPIP0::127\.0\.0\.1::\d+::SOCKET|ip:127\.0\.0\.1:\d+")
_MAIN = "import sys; from allon.cli.main import main; sys.exit(main())"


def allon_arguments(line):
    """The arguments of an allon command, or None if the line is something else."""
    found = re.match(r"(allon|python start\.py(?! +(test|lint|network)\b))( |$)", line)
    return shlex.split(line[found.end() :], comments=True) if found else None


def addresses(bench_table):
    """The address of each instrument, by the name of its table."""
    tables = {name: each for name, each in bench_table.items() if isinstance(each, dict)}
    return {name: each["address"] for name, each in tables.items() if "address" in each}


class Reader(ExitStack):
    """Works in the current folder. Leaving its context stops the simulators."""

    def __init__(self, capsys):
        super().__init__()
        self._capsys = capsys
        self._latest_run = "RUN"
        self.simulated_bench = {}
        self.output = ""
        self.commands_run = []

    def follow(self, page):
        for block in blocks(page):
            if block.language == "sh":
                for line in block.text.splitlines():
                    self.type(line)
            elif block.language == "text":
                for line in block.text.splitlines():
                    assert " ".join(line.split()) in " ".join(self.output.split())
            elif block.language == "toml" and (name := re.match(r"# (\S+\.toml)\n", block.text)):
                self.save(Path(name[1]), block.text)

    def save(self, path, text):
        document = tomlkit.parse(text)
        for name in addresses(document):
            document[name]["address"] = self.simulated_bench[name]["address"]
        path.write_text(tomlkit.dumps(document), encoding="utf-8")

    def type(self, line):
        arguments = allon_arguments(line)
        if not arguments or arguments[0] == "gui":  # the window has tests of its own
            return
        if any(word.startswith("[") for word in arguments):
            return
        arguments = [self._latest_run if word == "RUN" else word for word in arguments]
        if "--out" in arguments:
            self._latest_run = arguments[arguments.index("--out") + 1]
        args = build_parser().parse_args(arguments)
        self.commands_run.append(arguments[0])
        if arguments[0] == "simulate":
            self._simulate(arguments)
        elif arguments[0] == "new-bench" and "-o" in arguments:
            path = Path(arguments[arguments.index("-o") + 1])
            path.unlink(missing_ok=True)  # a reader with hardware has not run the simulator
            self._run(line, arguments)
            self.save(path, path.read_text(encoding="utf-8"))
        else:
            self._check_addresses(args)
            self._run(line, arguments)

    def _run(self, line, arguments):
        stated = re.search(r"#.*exit status (\d+)", line)
        status = main(arguments)
        self.output = "".join(self._capsys.readouterr())
        assert status == (int(stated[1]) if stated else 0), f"{line}\n{self.output}"

    def _simulate(self, arguments):
        command = [sys.executable, "-c", _MAIN, *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        simulator = self.enter_context(subprocess.Popen(command, **pipes))
        self.callback(simulator.terminate)
        assert simulator.stderr.readline().startswith("Simulating")
        path = Path(arguments[arguments.index("-o") + 1])
        self.simulated_bench = tomlkit.parse(path.read_text(encoding="utf-8")).unwrap()

    def _check_addresses(self, args):
        """Before a command runs: it can reach nothing but this reader's own simulator."""
        used = []
        if bench := getattr(args, "bench", None):
            used += addresses(tomlkit.parse(Path(bench).read_text(encoding="utf-8"))).values()
        if (folder := getattr(args, "run", None)) and not (run := open_run(folder)).header.profile:
            used += addresses(run.bench.as_table()).values()  # a demo's run opens no link
        for address in used:
            assert _LOOPBACK.fullmatch(address), f"{address} is not a loopback address"
            assert address in addresses(self.simulated_bench).values(), f"{address} is not ours"
