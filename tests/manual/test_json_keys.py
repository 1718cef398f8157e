"""The page of commands names every key at the top of their JSON."""

import json
import re

import pytest

from allon.cli.main import main
from support.manual_pages import ROOT, prose

NAMED = set(re.findall(r"`(\w+)`", prose(ROOT / "docs" / "commands.md")))
ON_A_RUN = (
    "calibrate --demo small --out run",
    "tune run --taper taylor --amplitude",
    "verify run",
    "scan run --quick --plane horizontal",
    "pattern run --predicted",
    "apply run",
    "solve-again run",
    "compare run run",
    "runs --folder .",
)
ON_A_BENCH = ("check", "first-contact", "map", "survey", "gain-reference --gain-dbi 15")


@pytest.mark.parametrize(
    "lines",
    [ON_A_RUN, *([f"{command} --demo small"] for command in ON_A_BENCH)],
    ids=lambda lines: lines[0].split()[0],
)
def test_every_printed_key_is_named(lines, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    missing = {}
    for line in lines:
        main([*line.split(), "--json"])
        printed = json.loads(capsys.readouterr().out)
        assert "error" not in printed
        if unnamed := set(printed) - NAMED:
            missing[line] = unnamed
    assert missing == {}
