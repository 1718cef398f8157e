"""The page of the Result step that lists a run's tests, solutions and amendments."""

from PySide6.QtWidgets import QWidget

from allon.figures.assessment import amendment_columns, history_columns, solution_columns
from allon.figures.tables import TableColumn
from allon.gui import wording
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.controls import label
from allon.gui.widgets.layout import add, column, holder, scrolling
from allon.gui.widgets.table import TableView
from allon.record.run import Run

_MOST_ROWS_IN_VIEW = 12


class RecordPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._task, self._banner = Task(self), Banner()
        self.conditions = label(wrap=True)
        self.tables = {title: TableView() for title in ("Tests", "Solutions", "Amendments")}
        self._sections = {
            title: holder(column(label(title, "heading"), table, gap=4))
            for title, table in self.tables.items()
        }
        page = column(self._banner, self.conditions, *self._sections.values())
        add(page, None)
        self.setLayout(column(scrolling(page)))

    def show_run(self, run: Run) -> None:
        self.conditions.setText(_conditions(run))
        self._banner.clear()
        self._show({})

        def tables() -> dict[str, list[TableColumn]]:
            return {
                "Tests": history_columns(run.assessment),
                "Solutions": solution_columns(run),
                "Amendments": amendment_columns(run),
            }

        self._task.start(tables, self._show, self._banner.report)

    def _show(self, tables: dict[str, list[TableColumn]]) -> None:
        for title, table in self.tables.items():
            table.show_columns(tables.get(title, []))
            table.fit_rows(_MOST_ROWS_IN_VIEW)
            self._sections[title].setVisible(table.rows > 0)


def _conditions(run: Run) -> str:
    lines = []
    for bench, count in run.reading_benches:
        power = "" if bench.power_dbm is None else f"{bench.power_dbm:g} dBm and "
        readings = wording.counted(count, "reading")
        lines.append(f"{readings} at {power}a bandwidth of {bench.bandwidth_hz:g} Hz.")
    if run.unit.operator:
        lines.append(f"Operator: {run.unit.operator}")
    if run.unit.notes:
        lines.append(f"Notes: {run.unit.notes}")
    lines += map(wording.in_window_words, run.assessment.not_checked.values())
    return "\n".join(lines)
