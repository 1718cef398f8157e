"""The Codebook step: choose the states, and see what they are worth before measuring them."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QCheckBox

from allon.calibration.planning.plan import SCHEMES, Plan
from allon.calibration.target.goal import Target
from allon.codebooks.codebook import Codebook
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.plots.result_views import CodebookView
from allon.gui.steps.codebook_choice import CodebookRequest, CodebookSource, ModeCard
from allon.gui.steps.step import SIDE_WIDTH, Step
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner, Card
from allon.gui.widgets.controls import Choice, button, details_button, label, progress_bar
from allon.gui.widgets.dialogs import ask_open
from allon.gui.widgets.layout import add, column, holder, row, scrolling
from allon.procedures.planning import choose_plan

_METHODS = {
    "best": ("Best (recommended)", "The lowest κ that allon knows for this array."),
    "network": (
        "Network (the paper's)",
        "The paper's method, computed now: it takes some seconds.",
    ),
    "hadamard": ("Hadamard", "κ = 1, from the next larger exact matrix."),
    "fourier": ("Fourier", "The Fourier matrix, rounded to the shifters' steps."),
    "recursive": ("Recursive", "Our reconstruction of the paper's reference."),
    "exact": ("Exact, with a few more states", "κ = 1."),
    "library": ("From a library of yours…", ""),
    "file": ("From a file of yours…", ""),
    "on-off": ("ON-OFF (for comparison)", "One element on at a time: noisy, and open to leakage."),
    "rev": ("REV (for comparison)", "Power only, with one element's phase turned at a time."),
}
_ALL_THE_ROOM = 1000
_FILES = {
    "library": ("libraries", "Open a library", "Libraries (*.npz)"),
    "file": ("codebooks", "Open a codebook", "Codebooks (*.csv *.tsv *.txt *.xlsx *.npy *.mat)"),
}


class CodebookStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._source, self._planning = CodebookSource(self), Task(self)
        self._request: CodebookRequest | None = None
        self._codebook: Codebook | None = None
        self._offer: Codebook | None = None
        self._plan: Plan | None = None
        self._paths: dict[str, Path] = {}
        self._library: Path | None = None
        self.view, self.modes, self.note = CodebookView(), ModeCard(), Banner()
        self.summary = label(wrap=True)
        self._details = holder(column(self._method_card(), (self.view, 1)))
        self.details_button = details_button(self._details)
        plain = Card("", row((self.summary, 1), self.details_button), self._busy)
        self._side = scrolling(column(self.modes, None), SIDE_WIDTH)
        page = column(self.note, plain, (self._details, _ALL_THE_ROOM), None)
        self.fill((row(self._side, (page, 1)), 1))
        self._source.found.connect(self._found)
        self._source.failed.connect(self._refuse)
        self.modes.changed.connect(self._replan)

    def refresh(self) -> None:
        for part in (self._side, self._methods):
            part.setEnabled(not self.control.busy)
        if self.app.setup is None:
            return
        if self.app.library != self._library and self.app.library is not None:
            self._library = self._paths["library"] = self.app.library
        if self.app.plan is not None and self.app.plan is not self._plan:
            self._show_kept(self.app.plan)
        elif self._request != self._wanted() or (self._plan is not None and self.app.plan is None):
            self._get()
        self.modes.show_costs(self.app.setup.bench, self._codebook.states if self._codebook else 0)

    def may_go_on(self) -> bool:
        """A click on Next leaves the focus in a field, whose new value must still count."""
        for field in (self.modes.sigma, self.modes.time_limit, self.modes.count):
            field.interpretText()
        return True

    def shutdown(self) -> None:
        self._source.shutdown()

    def _method_card(self) -> Card:
        self.method = Choice({key: name for key, (name, _) in _METHODS.items()})
        self.method.setAccessibleName("Method")
        self.padded = QCheckBox("Pad to more states (M > N)")
        self.browse_button = button("Choose another file…", self._browse)
        self._about, self._busy = label(role="small", wrap=True), progress_bar()
        self._busy.setRange(0, 0)
        self.method.activated.connect(self._chosen)
        self.padded.clicked.connect(self._get)
        self.method.setFixedWidth(250)
        choice = row(label("Codebook", "heading"), self.method, (self._about, 1))
        add(choice, self.padded, self.browse_button)
        self._methods = Card("", choice)
        return self._methods

    def _wanted(self) -> CodebookRequest | None:
        if self.app.setup is None:
            return None
        array, method = self.app.setup.bench.array, self.method.value
        padded = self.padded.isChecked() and method in ("fourier", "recursive")
        return CodebookRequest(
            len(array.elements),
            array.levels,
            method,
            padded,
            self._paths.get(method),
            self.app.setup.bench.power_only,
        )

    def _chosen(self) -> None:
        if self.method.value in _FILES and self.method.value not in self._paths:
            self._browse()
        else:
            self._get()

    def _browse(self) -> None:
        method = self.method.value
        if path := ask_open(self, *_FILES[method]):
            self._paths[method] = path
        elif method not in self._paths:
            self.method.choose(self._request.method if self._request else "best")
        self._get()

    def _describe(self) -> None:
        method = self.method.value
        self._about.setText(
            self._paths[method].name if method in self._paths else _METHODS[method][1]
        )
        self.padded.setVisible(method in ("fourier", "recursive"))
        self.browse_button.setVisible(method in _FILES)
        self.modes.setEnabled(method not in SCHEMES)
        if method != "best":  # an unusual choice must not hide
            self.details_button.setChecked(True)

    def _get(self) -> None:
        request = self._request = self._wanted()
        self._codebook = self._offer = None
        self._source.cancel()
        self._describe()
        self._await()
        if request is None or request.method in SCHEMES:
            self._replan()
        else:
            self.view.clear("Computing the codebook…" if request.computes else "Looking it up…")
            self._source.get(request)

    def _await(self) -> None:
        self._planning.forget()
        self._busy.show()
        self.note.clear()
        self._use(None)

    def _found(self, codebook: Codebook, offer: Codebook | None) -> None:
        self._codebook, self._offer = codebook, offer
        self.view.show_codebook(codebook)
        self._replan()

    def _replan(self) -> None:
        request, codebook = self._request, self._codebook
        if request is None or (codebook is None and request.method not in SCHEMES):
            if self._plan is not None:  # an earlier run's, whose codebook is not loaded
                self._get()
            return
        mode, states = self.modes.mode, self.modes.states if codebook else None
        size, method = (request.elements, request.phase_states), request.method
        target = self.modes.target if codebook else None

        def plan() -> tuple[Plan, list[str]]:
            made, warnings = choose_plan(
                *size,
                mode=mode,
                states=states,
                method=method,
                codebook=codebook,
                power_only=request.power_only,
            )
            return replace(made, mode="target") if target else made, warnings

        self._await()
        self._planning.start(plan, lambda answer: self._planned(*answer, target), self._refuse)

    def _planned(self, plan: Plan, warnings: list[str], target: Target | None) -> None:
        if self._request != self._wanted():
            self._request = None  # the bench changed meanwhile, and `refresh` will ask anew
            return
        self._busy.hide()
        if self._codebook is None:
            self.view.show_states(plan.codes, plan.phase_states)
        offer = (
            {} if self._offer is None else {f"Use {self._offer.states} states": self._take_offer}
        )
        if warnings:
            self.note.say("warn", "This codebook is poor", " ".join(warnings), offer)
        elif self._offer is not None:
            extra = self._offer.states - self._offer.elements
            detail = (
                f"With {extra} more than the {self._offer.elements} needed, the codebook is exact."
            )
            self.note.say("info", f"{self._offer.states} states give less noise", detail, offer)
        elif self._codebook is None:
            self.note.say("info", "", f"This scheme always takes {len(plan.codes)} states.")
        self._use(plan, target)

    def _take_offer(self) -> None:
        self.method.choose("exact")
        self._get()

    def _refuse(self, error: Exception) -> None:
        self._busy.hide()
        if self._codebook is None:
            self.view.clear("No codebook.")
        self.note.say("bad", "This cannot be measured", wording.fault(error))

    def _use(self, plan: Plan | None, target: Target | None = None) -> None:
        self._plan = plan
        self._summarise(plan, target)
        self.app.use_plan(plan, target)

    def _summarise(self, plan: Plan | None, target: Target | None) -> None:
        if plan is None or self.app.setup is None:
            self.summary.setText("No states are chosen yet.")
            return
        states, elements = plan.codes.shape
        length = wording.duration(states * self.app.setup.bench.reading_seconds())
        text = f"allon will measure {states} states, which takes about {length}."
        if target is not None:
            text = f"allon will measure until a typical element is known to {target.sigma_deg:g}°."
        self.summary.setText(f"{text} It calibrates {wording.counted(elements, 'element')}.")

    def _show_kept(self, plan: Plan) -> None:
        """Going on to the next unit brings the earlier run's plan with it."""
        self._source.cancel()
        self._planning.forget()
        self.method.choose(plan.method if plan.method not in _FILES else "best")
        self.modes.choose(plan.mode, len(plan.codes), self.app.target)
        self._plan, self._request, self._codebook = plan, self._wanted(), None
        self._describe()
        self._summarise(plan, self.app.target)
        self._busy.hide()
        self.view.show_states(plan.codes, plan.phase_states)
        detail = "Change the codebook or the number of states to make a new plan."
        self.note.say("info", "These are the states of the earlier run", detail)
