"""Advice in the window names labels and pages, never keys, flags or commands."""

import ast
import copy
import json
import re
import shutil
from dataclasses import asdict
from pathlib import Path

import pytest

import allon
from allon import drivers
from allon.bench.bench import Bench
from allon.calibration.diagnosis import findings
from allon.calibration.solution import Finding
from allon.common.errors import InputError
from allon.common.remedy import Phrase, Remedy, joined, remedies_in
from allon.gui.remedies import finding_text, remedies
from allon.gui.wording import BENCH_SETTINGS, fault, in_window_words
from allon.record.storage.codec import from_json, to_json

KEYS = "|".join(key.rpartition(".")[2] for key in BENCH_SETTINGS)
RAW = re.compile(
    r"--[a-z]|<(key|job|option) |\ballon (map|tune|scan|verify|plan|resume|solve-again)\b"
    r"|\[(vna|source|receiver|turntable|sweep|array)\]"
    rf"|\b(?=\w*_)({KEYS})\b(?![=,]\S|=)"
)
FOR_THE_TERMINAL = {"launch.py", "display.py", "instrument_contracts.py", "air_check.py"}
FOR_THE_TERMINAL |= {"contract.py", "states_file.py", "earlier_findings.py"}


@pytest.mark.parametrize(
    ("tagged", "typed", "shown"),
    [
        ("Lower <key vna.power_dbm>.", "Lower vna.power_dbm.", "Lower “Source power”."),
        ("Add <option --power-only>.", "Add --power-only.", "Add “Use power only”."),
        ("Use <job map --by-hand>.", "Use `allon map --by-hand`.", "Use the Channel map page."),
        ("No. <job map> can.", "No. `allon map` can.", "No. The Channel map page can."),
        ("Check <key vna.address>.", "Check vna.address.", "Check the VNA's “Address”."),
        ("It has no <key [turntable]>.", "It has no [turntable].", "It has no “Turntable”."),
    ],
)
def test_each_face_has_its_own_words(tagged, typed, shown):
    error = copy.deepcopy(InputError(tagged))
    assert (str(error), fault(error)) == (typed, shown)
    assert in_window_words(joined(["A.", "", "B. " + str(error)])) == f"A. B. {shown}"


def test_paths_and_names_are_left_alone():
    text = "Cannot write settle_s for the unit --power-only in [vna] allon map <b>."
    assert fault(InputError(text)) == text


def test_a_refused_setting_is_named_by_its_label():
    with pytest.raises(InputError) as refusal:
        Bench.from_table({"limits": {"weak_db": 10, "dead_db": 5}})
    assert str(refusal.value).startswith("limits.dead_db = 5.0 is not allowed")
    assert not RAW.search(fault(refusal.value))


def test_a_finding_keeps_its_remedies_when_stored_and_its_keys_in_json():
    finding = findings.wrong_phase_sign(1)
    stored = from_json(json.loads(json.dumps(to_json(finding))), Finding)
    assert finding_text(stored).endswith("Set “Phase sign” to -1 in the Bench step.")
    assert Remedy("key", "phase_sign") in remedies_in(stored.advice)
    printed = json.loads(json.dumps(asdict(stored)))
    assert list(printed) == ["code", "level", "text", "advice"]
    assert printed["advice"].endswith("in the bench file, or solve with --phase-sign -1.")


@pytest.mark.parametrize(
    ("code", "advice", "named"),
    [
        ("compression", "Lower power_dbm, or put an attenuator first.", ["power_dbm"]),
        (
            "beam-wiring",
            "Run `allon map`, and correct beamformer.channel_map or the cables.",
            ["map", "beamformer.channel_map"],
        ),
        ("echo", "Run `allon solve-again RUN --gate-ns 3`, and set sweep.gate_ns = 3.", []),
    ],
)
def test_a_finding_of_an_earlier_release_gets_its_remedies(code, advice, named):
    finding = from_json({"code": code, "level": "warn", "text": "Bad.", "advice": advice}, Finding)
    assert finding.advice == advice
    assert not RAW.search(finding_text(finding))
    assert [
        remedy.name for remedy in remedies_in(finding.advice) if remedy.kind != "words"
    ] == named


@pytest.mark.parametrize(
    "journal",
    sorted((Path(__file__).parents[1] / "samples").glob("*/journal.jsonl")),
    ids=lambda journal: journal.parent.name,
)
def test_the_stored_samples_read_well_in_the_window(journal, tmp_path):
    run = allon.open_run(shutil.copytree(journal.parent, tmp_path / "run"))
    found = run.channel_map.findings if run.is_map else run.assessment.findings
    assert [text for text in map(finding_text, found) if RAW.search(text)] == []


def sentences(node):
    """The texts in the source, but for docstrings and what only the command line says."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else "{}" for part in node.values
        )
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "either":
        for shown in node.args[1:]:
            yield from sentences(shown)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from sentences(child)


def test_every_message_in_the_source_tags_its_keys_flags_and_commands():
    paths = [path for top in (allon, drivers) for path in Path(top.__file__).parent.rglob("*.py")]
    texts = [
        re.sub(r"<key [^>]*\{\}[^>]*>", "", text)
        for path in paths
        if path.parent.name not in ("cli", "api") and path.name not in FOR_THE_TERMINAL
        for text in sentences(ast.parse(path.read_text(encoding="utf-8")))
        if text.count(" ") > 2 and not text.startswith("allon scan RUN")
    ]
    assert sum(bool(remedies_in(text)) for text in texts) > 80
    assert [text for text in texts if RAW.search(in_window_words(Phrase(text)))] == []


def test_excluding_dead_elements_asks_shows_in_the_header_and_can_be_undone(operator):
    operator.use_demo("faulty")
    operator.calibrate()
    app, header = operator.app, operator.window.header
    exclude = remedies(app, app.run.assessment.findings)["Exclude the dead elements"]
    asked = operator.answers("Cancel")
    exclude()
    assert "12, 47" in asked[0] and "all later units" in asked[0]
    assert app.setup.bench.array.exclude == () and not header.excluded.isVisible()

    operator.agrees()
    exclude()
    operator.wait_until_idle()
    assert app.setup.bench.array.exclude == (12, 47)
    assert header.excluded.isVisible() and header.excluded.text() == "2 excluded"
    assert "12, 47" in header.excluded.toolTip()
    assert operator.window.minimumSizeHint().width() <= 1280

    operator.click(header.undo_button)
    operator.wait_until_idle()
    assert app.setup.bench.array.exclude == ()
    assert not header.excluded.isVisible() and not header.undo_button.isVisible()
