"""The Survey page: measure the range and the elements' patterns, and take them into the bench."""

from PySide6.QtWidgets import QTabWidget

from allon.figures.description import TableColumn
from allon.figures.survey import (
    KEY_CAPTIONS,
    estimate_columns,
    key_numbers,
    pattern_figures,
    range_figure,
)
from allon.gui.app_state import AppState
from allon.gui.plots.figure_view import FigureView
from allon.gui.steps.channel_map import MappingStep, is_ticked, whole_map_figure
from allon.gui.widgets.table import TableView
from allon.procedures.jobs.survey import SurveyRange
from allon.record.run import Run

_EMPTY = (
    "The array is calibrated at up to 16 pointings, out to 54°. That shows the probe's distance, "
    "the turntable's zero, each element's pattern and the channel map."
)
_PATTERN_TABS = ("Patterns: level", "Patterns: phase")
_FAILED = "The survey has no result."


class SurveyStep(MappingStep):
    job = "survey"
    start_text = "Survey the range"
    take_text = "Use the survey"
    taken_text = "The bench now has what the survey found."
    cured = ("map-wrong", "survey-geometry", "survey-patterns")

    def __init__(self, app: AppState) -> None:
        self.views = {title: FigureView(_EMPTY) for title in ("Range", *_PATTERN_TABS, "Wiring")}
        self.table = TableView("Nothing is measured yet.")
        self.pictures = QTabWidget()
        for title, view in self.views.items():
            self.pictures.addTab(view, title)
        self.pictures.insertTab(1, self.table, "Changes")
        super().__init__(app, KEY_CAPTIONS, self.pictures)

    def chosen_job(self) -> SurveyRange:
        return SurveyRange(all_elements=is_ticked(self.all_elements))

    def draw(self, run: Run | None) -> None:
        survey = run.survey if run else None
        columns: list[TableColumn] = []
        self.figures.clear()
        for view in self.views.values():
            view.clear(_FAILED if survey else _EMPTY)
        if survey and survey.channel_map.channels:
            self.views["Wiring"].show_figure(whole_map_figure(survey.channel_map))
        if survey and survey.estimates:
            columns = estimate_columns(survey)
            self.figures.show_values(*key_numbers(survey).values())
            self.views["Range"].show_figure(range_figure(survey))
            for title, figure in zip(_PATTERN_TABS, pattern_figures(survey), strict=True):
                self.views[title].show_figure(figure)
        self.table.show_columns(columns)
