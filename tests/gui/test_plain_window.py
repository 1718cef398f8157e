"""What the operator meets first, and what waits one click away."""

from pathlib import Path

import pytest
from PySide6.QtCore import QUrl
from PySide6.QtWidgets import QAbstractButton, QLabel

from allon.bench.file import save_bench
from allon.cli.main import main
from allon.common.errors import InstrumentError, LinkError
from allon.gui import wording
from allon.gui.manual import first_page
from allon.gui.worker import Setup
from allon.sim_profiles.faults import Fault
from allon.sim_profiles.profile import load_profile
from support.manual_pages import PAGES, links

VNA = "The VNA at TCPIP0::127.0.0.1::5025::SOCKET"
SILENCE = LinkError(f"{VNA} did not answer '*IDN?' within 3 s.", plain=f"{VNA} did not answer.")


def visible_text(page):
    return " ".join(label.text() for label in page.findChildren(QLabel) if label.isVisible())


def test_the_codebook_step_keeps_its_mathematics_behind_details(operator):
    operator.start_demo()
    step = operator.next()
    operator.wait(lambda: operator.app.plan)
    assert "κ" not in visible_text(operator.window) and not step.method.isVisible()
    assert "known to 1°" in visible_text(step)
    operator.click(step.details_button)
    assert "κ" in visible_text(step) and step.method.isVisible() and step.view.singular.isVisible()


@pytest.mark.parametrize(
    ("error", "shown"),
    [
        (
            SILENCE,
            "Check that the instrument is on and connected, and that no other program uses it. "
            f"{VNA} did not answer.",
        ),
        (
            InstrumentError(f"{VNA} is unlevelled.", advice="Lower <key vna.power_dbm>."),
            f"Lower “Source power”. {VNA} is unlevelled.",
        ),
        (InstrumentError("RF MAY STILL BE ON: turn it off. Check it."), None),
    ],
)
def test_a_fault_leads_with_what_to_do(error, shown):
    assert wording.fault(error) == (shown or str(error))


def test_raw_commands_wait_behind_details(operator):
    banner = operator.window.messages.fault
    operator.app.failed.emit(SILENCE)
    assert "*IDN?" not in visible_text(banner) and "*IDN?" in operator.log
    operator.click(banner.details_button)
    assert "*IDN?" in visible_text(banner)


@pytest.mark.parametrize("kind", ["silent", "drop", "non_ascii"])
def test_the_command_line_leads_with_what_to_do_too(chamber, kind, capsys, monkeypatch):
    monkeypatch.setattr("allon.procedures.hardware.station.RETRY_WAITS_S", (0.0,))
    save_bench(chamber.bench.with_value("vna.timeout_s", 0.2), chamber.bench_file)
    chamber.inject(Fault(kind, counting="exchanges", times=None))
    assert main(["gain-reference", "--bench", str(chamber.bench_file), "--gain-dbi", "15"]) == 1
    first, details = capsys.readouterr().err.split("allon: error: ")[1].split("Details: ")
    assert first.startswith("Check that") and "*IDN?" not in first and "*IDN?" in details


@pytest.mark.parametrize("by_hand", [True, False])
def test_only_a_source_that_allon_drives_is_promised_off(operator, by_hand):
    profile = load_profile("analyser").changed(bench={"source": None} if by_hand else {})
    operator.app.use_setup(Setup(profile.bench, profile))
    operator.app.connect_bench()
    operator.wait_until_idle()
    operator.reach_measure()
    buttons = operator.window.findChildren(QAbstractButton)
    promises = [button for button in buttons if "RF off" in button.text() + button.toolTip()]
    assert bool(promises) != by_hand


def test_the_manual_follows_every_link_and_shows_every_picture(operator):
    menu = operator.window.header.menu_button.menu()
    next(action for action in menu.actions() if action.text() == "Manual").trigger()
    pages = operator.window.manual.pages
    assert pages.isVisible() and Path(pages.source().toLocalFile()) == first_page() == PAGES[0]
    anchors, wanted = {}, []
    for page in PAGES:
        pages.follow(QUrl.fromLocalFile(str(page)))
        anchors[page] = pages.toHtml()
        for link in links(page):
            name, _, anchor = link.partition("#")
            if name.endswith(".png"):
                url = QUrl.fromLocalFile(str((page.parent / name).resolve()))
                assert url.toString() in anchors[page] and not pages.loadResource(2, url).isNull()
            elif anchor and "://" not in name:
                wanted.append(((page.parent / name).resolve() if name else page, anchor))
    assert [pair for pair in wanted if f'name="{pair[1]}"' not in anchors[pair[0]]] == []
    page, anchor = wanted[0]
    operator.window.manual.show_first_page()
    pages.anchorClicked.emit(QUrl(f"{page.relative_to(first_page().parent).as_posix()}#{anchor}"))
    assert Path(pages.source().toLocalFile()) == page


def test_a_newcomer_takes_a_reference_in_the_demo_and_verifies_in_dbi(operator):
    operator.start_demo()
    bench_step = operator.page
    operator.show_tab(bench_step.tabs.tabBar(), "Gain reference")
    page = bench_step.checks["Gain reference"].page
    operator.click(page.panel.start_button)
    assert "Antenna's gain is missing" in page.banner.text
    for gain_dbi in ("12", "15"):
        operator.type(page.form.editors["gain_dbi"].field, gain_dbi)
        operator.click(page.panel.start_button)
        operator.wait_until_idle()
        assert f"An antenna of {gain_dbi} dBi" in page.kept.text()
    assert "has its gain reference" in page.banner.text
    operator.calibrate()
    step = operator.run_step("Verify")
    assert operator.app.run.verification.gain_dbi == pytest.approx(17, abs=1)
    assert "dBi" in visible_text(step)
