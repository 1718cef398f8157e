import dataclasses
import io
import re
import subprocess
import sys
from html.parser import HTMLParser

import pypdf
import pytest
from PIL import Image

from allon.cli.main import main
from allon.outputs.report.calibration import write_report
from allon.outputs.report.document import Document, Picture, Remark, ReportSection
from allon.outputs.report.experiment import write_experiment_report
from allon.outputs.report.saving import save_document
from allon.procedures.experiment import Experiment, Trial
from allon.record.run import open_run
from allon.record.storage.header import Header, Unit, write_header


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


def pdf_pages(path):
    return [re.sub(r"\s+", " ", page.extract_text()) for page in pypdf.PdfReader(path).pages]


def test_html_is_self_contained_and_keeps_text_as_text(band_run, tmp_path):
    write_report(band_run, tmp_path / "a.html")
    page = Page(tmp_path / "a.html")
    assert "script" not in page.tags
    assert band_run.unit.notes in page.text
    assert band_run.unit.operator in page.text
    assert len(page.links) >= 4
    assert all(link.startswith("data:image/png;base64,iVBOR") for link in page.links)
    assert page.text.count(" ok ") == 8
    assert "Delay (ps)" in page.text
    assert "SIMULATED" not in page.text


def test_a_simulated_run_is_marked_on_every_page(demo_run, tmp_path):
    write_report(demo_run, tmp_path / "a.pdf")
    pages = pdf_pages(tmp_path / "a.pdf")
    assert len(pages) > 1
    assert all("SIMULATED: these readings" in page for page in pages)
    measured = f"{demo_run.verification.measured_db:.2f} dB".replace("-", "−")
    for expected in ("Beam scan", measured, demo_run.instruments["vna"], "fourier"):
        assert expected in " ".join(pages)


def test_a_failed_run_is_marked_on_every_page_and_needs_no_screen(failed_run, tmp_path):
    script = (
        "import sys; from allon.cli.main import main; status = main(sys.argv[1:]);"
        "print(status, {'PySide6', 'torch', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    command = ["report", failed_run.folder, "-o", tmp_path / "a.pdf"]
    done = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "1 set()"
    pages = pdf_pages(tmp_path / "a.pdf")
    assert all("DO NOT USE THIS CALIBRATION" in page for page in pages)
    assert failed_run.result.findings[0].text[:30] in pages[0]


@pytest.fixture
def unfinished(band_run, tmp_path):
    def make(unit):
        write_header(tmp_path / "run", Header(plan=band_run.plan, bench=band_run.bench, unit=unit))
        return open_run(tmp_path / "run")

    return make


def test_pdf_keeps_text_as_text_in_any_script(band_run, unfinished, tmp_path):
    write_report(unfinished(band_run.unit), tmp_path / "a.pdf")
    first = pdf_pages(tmp_path / "a.pdf")[0]
    for expected in (
        "Équipe <b>Смена</b>",
        "李",
        "[U+0E10]",
        '<script>alert("$x^$")',
        "0 of its 40",
    ):
        assert expected in first


def test_endless_text_flows_over_pages(unfinished, tmp_path):
    run = unfinished(Unit("W" * 2000, "\x00\u202e\udc80", "line\n" * 200 + "the end"))
    for name in ("a.pdf", "a.html"):
        assert main(["report", str(run.folder), "-o", str(tmp_path / name)]) == 1
    assert "the end" in " ".join(pdf_pages(tmp_path / "a.pdf")[2:])
    assert "FAILED" in Page(tmp_path / "a.html").text


def test_the_experiment_stands_beside_the_papers_figures(demo_run, tmp_path):
    trials = tuple(Trial(f"Trial {n}", 21.12, dataclasses.replace(demo_run)) for n in range(3))
    write_experiment_report(Experiment(tmp_path, trials), tmp_path / "a.html")
    page = Page(tmp_path / "a.html")
    for expected in ("SIMULATED", "21.12", "2.42°", "0.42 dB", "Trial 2"):
        assert expected in page.text
    assert len(page.links) == 1


@pytest.mark.parametrize("lines_before", range(26, 40, 2))
def test_no_page_ends_between_a_tests_name_and_its_picture(lines_before, tmp_path):
    Image.new("RGB", (100, 50)).save(png := io.BytesIO(), "png")
    blocks = [Remark("Text")] * lines_before
    blocks += [Remark("Of other codes", "info", leads=True), Picture(png.getvalue(), "")]
    sections = [ReportSection("", blocks)]
    document = Document(
        title="", subtitle="", simulated=False, verdict=None, sections=sections, footer=""
    )
    save_document(document, tmp_path / "report.pdf")
    assert "Of other codes" in pdf_pages(tmp_path / "report.pdf")[-1]
