"""Buttons that do what a finding advises.

Some findings have a remedy of their own, known by the finding's code. For all others the buttons
lead to the pages and the settings that its advice holds as `Remedy` values.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import cast

from PySide6.QtWidgets import QWidget

from allon.bench.lists import format_elements
from allon.calibration.result import message
from allon.calibration.solution import Finding
from allon.common.remedy import remedies_in
from allon.gui import run_work
from allon.gui.app_state import AppState
from allon.gui.widgets.cards import Actions
from allon.gui.widgets.dialogs import confirm
from allon.gui.wording import BENCH_SETTINGS, bench_keys, in_window_words
from allon.record.run import Run

Button = tuple[str, Callable[[], object]]
"""A button's text and what it does."""
_POWER_STEP_DB = 3
_MORE_STATES = ("poor-fit", "low-signal", "not-verified", "scattered-gains", "target-missed")


def remedies(app: AppState, findings: Iterable[Finding], most: int = 3) -> Actions:
    """At most `most` buttons for the current run, those for the first findings first."""
    if (run := app.run) is None:
        return {}
    found: dict[str, Callable[[], object]] = {}
    for finding in findings:
        own = list(_own_remedies(app, run, finding))
        for text, action in own or _signposts(app, run, finding):
            found.setdefault(text, action)
    return dict(islice(found.items(), most))


def repeat_remedy(app: AppState) -> Actions:
    """A button that sets up the oldest test that still stands against the run, to repeat it."""
    tests = app.run.assessment.open_tests if app.run is not None else ()
    if (test := next((each for each in tests if each.correction), None)) is None:
        return {}
    return {"Set up that test again": partial(app.test_wanted.emit, test)}


def finding_text(finding: Finding) -> str:
    return in_window_words(message(finding))


def _own_remedies(app: AppState, run: Run, finding: Finding) -> Iterator[Button]:
    if finding.code == "wrong-phase-sign" and run.measured:
        solve = partial(run_work.solve_again, app, phase_sign=-run.phase_sign)
        yield "Solve with the opposite sign", solve
    profile = app.result.delay_profile if app.result else None
    if finding.code == "echo" and profile and (gate_ns := profile.suggested_gate_ns):
        yield "Apply this gate", partial(run_work.solve_again, app, gate_ns=gate_ns)
    elif finding.code in ("gate-distorts", "echo-strong"):
        yield "Remove the gate", partial(run_work.solve_again, app, gate_ns=0)
    if (setup := app.setup) is None or not setup.suits(run):
        return
    bench = setup.bench
    if finding.code == "random-phase" and bench.vna is not None:
        yield "Measure power only", partial(_change, app, "vna.power_only", True)
    elif finding.code == "compression" and bench.power_key and bench.power_dbm is not None:
        if run.bench is not None and bench.power_dbm == run.bench.power_dbm:
            lower_dbm = bench.power_dbm - _POWER_STEP_DB
            change = partial(_change, app, bench.power_key, lower_dbm)
            yield f"Lower the power to {lower_dbm:g} dBm", change
    elif finding.code == "one-state-behind":
        yield "Measure the settling time", partial(app.bench_page_wanted.emit, "First contact")
    elif finding.code == "dead-elements" and (result := app.result) is not None:
        flags = zip(result.elements.tolist(), result.flags, strict=True)
        dead = [number for number, flag in flags if flag == "dead"]
        if len(dead) < len(result.elements) and (new := set(dead) - set(bench.array.exclude)):
            yield "Exclude the dead elements", partial(_exclude, app, new)


def _signposts(app: AppState, run: Run, finding: Finding) -> Iterator[Button]:
    if (setup := app.setup) is None or not setup.suits(run):
        return
    named = remedies_in(finding.advice)
    commands = [remedy.name for remedy in named if remedy.kind == "job"]
    if "map" in commands:
        yield "Go to the channel map", partial(app.bench_page_wanted.emit, "Channel map")
    if "survey" in commands:
        yield "Go to the survey", partial(app.bench_page_wanted.emit, "Survey")
    if "gain-reference" in commands:
        yield "Go to the gain reference", partial(app.bench_page_wanted.emit, "Gain reference")
    if "tune" in commands:
        yield "Go to Tune", partial(app.step_wanted.emit, "Correction")
    if finding.code in _MORE_STATES and app.connected:
        yield "Choose the accuracy", partial(app.step_wanted.emit, "Codebook")
    in_use = setup.bench.as_table()
    keys = [key for remedy in named if remedy.kind == "key" for key in bench_keys(remedy.name)]
    keys = [key for key in keys if key.partition(".")[0] in in_use]
    if keys and not {"map", "survey", "tune"} & set(commands):
        yield f"Show “{BENCH_SETTINGS[keys[0]].label}”", partial(app.setting_wanted.emit, keys[0])


def undo_exclusion(app: AppState) -> None:
    if app.setup is not None:
        _change(app, "array.exclude", sorted(set(app.setup.bench.array.exclude) - app.excluded))


def _exclude(app: AppState, elements: set[int]) -> None:
    question = (
        f"Excluding {format_elements(sorted(elements))} changes the bench for all later units. "
        "If these elements are dead in one of them, that will not be reported."
    )
    if confirm(cast(QWidget, app.parent()), question, "Exclude") and app.setup is not None:
        _change(app, "array.exclude", sorted({*app.setup.bench.array.exclude, *elements}))
        app.excluded = app.excluded | elements
        app.changed.emit()


def _change(app: AppState, key: str, value: object) -> None:
    """Change a setting of the open bench, and show it there: the unit must be measured anew."""
    if app.setup is not None and not app.control.busy:
        app.revise_bench(app.setup.bench.with_value(key, value))
        app.log(f"“{BENCH_SETTINGS[key].label}” is changed. Measure the unit again.")
        app.setting_wanted.emit(key)
