"""Advice in the window names labels and pages, never keys, flags or commands."""

import ast
import re
from pathlib import Path

import pytest

import allon
from allon.calibration.diagnosis import findings
from allon.gui.advice import in_window_words, keys_named
from allon.gui.remedies import finding_text


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Lower `vna.power_dbm`, or settle_s.", "Lower “Source power”, or “Settling time”."),
        ("It has no phase (--power-only).", "It has no phase (“Use power only”)."),
        ("Run `allon map --bench FILE` first.", "Use the Channel map page first."),
        (
            "Measure both with allon tune, or not.",
            "Measure both with Tune in the Correction step, or not.",
        ),
        ('To finish it: allon resume "C:/runs/a b"', "To finish it: Resume"),
        (
            "List it under exclude in the bench file.",
            "List it under “Excluded elements” in the Bench step.",
        ),
        (
            "Is vna.address swapped with beamformer.address?",
            "Is the VNA's “Address” swapped with the beamformer's “Address”?",
        ),
        ("So run `allon solve-again RUN --gate-ns 3.9`.", "So use “Apply this gate”."),
        ("The bench has no [turntable].", "The bench has no “Turntable”."),
        (
            "For --phase-only --taper taylor --sidelobe-db 30.",
            "For “phase only; Taylor taper for -30 dB sidelobes”.",
        ),
        (
            "It stands until the same test passes: allon verify RUN --phase-only",
            "It stands until the same test passes.",
        ),
    ],
)
def test_keys_flags_and_commands_become_labels_and_pages(text, shown):
    assert in_window_words(text) == shown


@pytest.mark.parametrize(
    "text",
    [
        "allon cannot read 4 rows and columns.",
        r"Cannot write C:\lab\power_dbm\run or /lab/settle_s/a or power_dbm.csv.",
        "The unit SN_settle_s-7 and unknown_key stay as they are.",
    ],
)
def test_ordinary_words_paths_and_names_are_left_alone(text):
    assert in_window_words(text) == text


def test_the_wrong_sign_names_its_field():
    finding = findings.wrong_phase_sign(1)
    assert finding_text(finding).endswith("Set “Phase sign” to -1 in the Bench step.")
    assert keys_named(finding.advice) == ["array.phase_sign"]


def test_no_finding_in_the_source_keeps_a_key_a_flag_or_a_command():
    texts = []
    for path in Path(allon.__file__).parent.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") in (
                "Finding",
                "Proposal",
            ):
                parts = (each for argument in call.args[2:] for each in ast.walk(argument))
                texts += [
                    each.value for each in parts if isinstance(getattr(each, "value", 0), str)
                ]
    assert len(texts) > 60
    raw = re.compile(r"\w_\w|--\w|`|\[\w+\]|allon (map|tune|scan|verify|plan)")
    shown = [in_window_words(text) for text in texts if " " in text and "solve with" not in text]
    assert [text for text in shown if raw.search(text)] == []
