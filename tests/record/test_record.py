"""The run on disk: its journal, its header, the catalogue, and the sample of each version."""

import json
import shutil
from datetime import date, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allon
from allon.record.catalogue import list_runs
from allon.record.entries.readings import Reading
from allon.record.run import open_run
from allon.record.storage.journal import Journal, decode, encode

SAMPLE = Path(__file__).parents[1] / "samples" / "run-1"
RECORDS = [{"type": "reading", "s21": [n / 7, -1e-9], "text": "µ\n\u2028"} for n in range(5)]
CONTENT = b"".join(map(encode, RECORDS))
seeded = settings(derandomize=True, deadline=None, database=None)


@pytest.fixture
def sample(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "run"))


def test_a_journal_cut_at_any_byte_keeps_its_whole_lines_and_can_grow(tmp_path):
    path = tmp_path / "journal"
    for cut in range(len(CONTENT) + 1):
        whole = RECORDS[: CONTENT[: cut + 1].count(b"\n")]
        path.write_bytes(CONTENT[:cut])
        journal = Journal(path)
        journal.append({"type": "session"})
        journal.close()
        for contents, expected in [
            (decode(CONTENT[:cut]), whole),
            (decode(path.read_bytes()), [*whole, {"type": "session"}]),
        ]:
            assert (list(contents.records), contents.damaged_lines) == (expected, ())


@seeded
@given(st.integers(0, len(CONTENT) - 2), st.integers(1, 255))
def test_a_changed_byte_is_noticed_and_never_becomes_a_reading(place, flip):
    changed = bytearray(CONTENT)
    changed[place] ^= flip
    contents = decode(bytes(changed))
    assert all(record in RECORDS for record in contents.records)
    assert contents.damaged_lines or list(contents.records) == RECORDS


@seeded
@given(st.data())
def test_a_real_run_cut_at_any_byte_still_opens(tmp_path_factory, data):
    folder = Path(shutil.copytree(SAMPLE, tmp_path_factory.mktemp("cut") / "run"))
    content = (folder / "journal.jsonl").read_bytes()
    cut = data.draw(st.integers(0, len(content)))
    (folder / "journal.jsonl").write_bytes(content[:cut])
    run = open_run(folder)
    whole_lines = content[: content.rfind(b"\n", 0, cut + 1) + 1]
    assert len(run.of_type(Reading)) == whole_lines.count(b'"type":"reading"')
    assert run.as_dict()["verdict"] == ("pass" if run.measured else "fail")


def test_version_1_opens_whole(sample):
    run = open_run(sample)
    expected = json.loads((SAMPLE.parent / "run-1-truth.json").read_text())
    assert (run.unit.serial, run.unit.notes, run.ending) == ("SN-001", "Größe: 2 × 2", "done")
    assert (run.result.verdict, run.result.measurement.segments.max()) == ("pass", 1)
    relative = run.result.gains / run.result.gains[0]
    assert relative == pytest.approx([complex(*each) for each in expected], abs=0.03)
    assert run.verification.agrees
    assert [(cut.plane, round(cut.peak_deg / 10)) for cut in run.cuts] == [("horizontal", 0)]
    assert allon.verify(run).verification.agrees  # its chamber can still be built


def test_windows_line_ends_do_not_damage_a_run(sample):
    for path in sample.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert open_run(sample).as_dict()["elements"] == open_run(SAMPLE).as_dict()["elements"]


def test_a_damaged_reading_is_missing_until_it_is_measured_again(sample):
    path = sample / "journal.jsonl"
    path.write_bytes(path.read_bytes().replace(b'"row":15,', b'"row":16,'))
    assert open_run(sample).missing_rows == [15]
    assert "damaged" in allon.resume(sample).result.warnings[0]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("run.json", '"format_version": 1', '"format_version": 4', "newer allon"),
        ("run.json", "allon-run", "other", "another program"),
        ("run.json", "{", "", "damaged"),
        ("run.json", '"plan"', '"nalp"', "damaged"),
        ("states.csv", ",1", ",2", "states.csv has been changed"),
        ("states.csv", ",1", ";1", "damaged"),
    ],
)
def test_a_foreign_or_damaged_run_is_refused_with_the_cause(sample, name, old, new, cause):
    (sample / name).write_text((sample / name).read_text().replace(old, new, 1))
    with pytest.raises(allon.InputError, match=cause):
        open_run(sample)


def test_the_catalogue_lists_and_searches(tmp_path, sample):
    done = allon.calibrate(demo="small", serial="../Ant 7", out=tmp_path / "lot" / "a")
    shutil.copytree(done.folder, tmp_path / "cut")
    (tmp_path / "cut" / "journal.jsonl").write_bytes(b"")
    (tmp_path / "bad").mkdir()
    (tmp_path / "bad" / "run.json").write_text("[]")
    found = {each.folder.name: each for each in list_runs(tmp_path)}
    verdicts = {name: each.verdict for name, each in found.items()}
    assert verdicts == {"a": "pass", "run": "pass", "cut": "unfinished", "bad": "unreadable"}
    assert [name for name, each in found.items() if each.matches("ANT 7", "pass")] == ["a"]
    assert found["a"].matches(since=date.today(), until=date.today())
    assert not found["a"].matches(since=date.today() + timedelta(1))


def test_a_serial_cannot_lead_out_of_the_runs_folder(private_home):
    run = allon.calibrate(demo="small", serial="../../CON: *?")
    assert run.folder.parent == private_home / "runs"
    assert open_run(run.folder).unit.serial == "../../CON: *?"


def test_version_2_opens_as_it_was_reported(tmp_path):
    run = open_run(shutil.copytree(SAMPLE.with_name("run-2"), tmp_path / "run"))
    reported = json.loads(SAMPLE.with_name("run-2-reported.json").read_text())
    today = run.as_dict() | {
        "tests": [[each["test"], each["outcome"]] for each in run.as_dict()["tests"]],
        "codes": [each.tolist() for each in allon.codes_for(run.result)],
    }
    elements = [pytest.approx(each) for each in reported.pop("elements")]
    assert (today["elements"], {key: today[key] for key in reported}) == (elements, reported)
    assert [each.old for each in run.amendments] == ["SN-020"]
    assert (len(run.solutions), len(run.result.tunings), run.standing().state) == (2, 1, "passed")
    assert run.target_outcome.reason == "reached" and run.result.delay_profile is not None
    assert allon.verify(run).verification.agrees  # its chamber can still be built
