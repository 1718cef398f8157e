"""The page on which a bench is edited and connected."""

from PySide6.QtWidgets import QApplication, QWidget

from allon.bench.bench import Bench
from allon.gui.forms.bench_form import BenchForm
from allon.gui.forms.element_picker import ElementPicker
from allon.gui.forms.section_form import FieldError
from allon.gui.steps.links import LinkPanel
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.layout import column, holder, row
from allon.gui.wording import in_window_words


class BenchEditor(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.form = BenchForm()
        self.picker = ElementPicker(self.form)
        self.name = Line(role="heading")
        self.open_button = button("Open…", role="quiet", shortcut="Ctrl+O")
        self.save_button = button("Save", role="quiet", shortcut="Ctrl+S")
        self.save_as_button = button("Save as…", role="quiet", shortcut="Ctrl+Shift+S")
        self.close_button = button("New or demo", role="quiet", tip="Close this bench")
        self.connect_button = button("Connect", role="primary", shortcut="F5")
        self.disconnect_button = button("Disconnect")
        self.links = LinkPanel(self.disconnect_button, self.connect_button)
        self.problem = label(role="problem", wrap=True)
        self.show_button = button("Show", lambda: self.form.go_to(self._wrong_key), "quiet")
        self._problem_row = holder(row((self.problem, 1), self.show_button))
        self._wrong_key = ""
        self.help = label(role="small", wrap=True)
        self.help.setContentsMargins(0, 4, 0, 0)
        self.help.hide()
        files = (self.open_button, self.save_button, self.save_as_button, self.close_button)
        settings = Card(
            "", row((self.name, 1), *files, gap=0), (self.form, 1), self.help, self._problem_row
        )
        settings.body.setContentsMargins(12, 8, 8, 8)
        settings.body.setSpacing(2)
        settings.setFixedWidth(480)
        self.editable = holder(row(settings, (self.picker, 1)))
        self.setLayout(column((self.editable, 1), self.links))
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        self.form.currentChanged.connect(self.help.hide)
        application.focusChanged.connect(self._explain)

    def read(self) -> Bench | None:
        """The bench, or None with the reason shown under the form."""
        self.picker.refresh()
        try:
            bench = self.form.bench()
        except FieldError as error:
            self._wrong_key = error.key
            self.problem.setText(f"{self.form.tabText(self.form.page_of(error.key))} · {error}")
            self._problem_row.show()
            return None
        self._problem_row.hide()
        return bench

    def _explain(self, _: QWidget | None, focused: QWidget | None) -> None:
        """Say what the field with the focus means."""
        for editor in self.form.editors.values():
            if editor.field is focused:
                self.help.setText(f"{editor.setting.label}: {in_window_words(editor.setting.help)}")
                self.help.show()
