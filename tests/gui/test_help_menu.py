"""The Help part of the window's menu."""

import zipfile


def test_a_bug_report_holds_the_log_the_bench_and_the_open_run(operator, tmp_path):
    operator.use_demo()
    operator.calibrate("SN-9")
    operator.picks_file(tmp_path / "bug")
    said = operator.answers("OK")
    actions = operator.window.header.menu_button.menu().actions()
    next(action for action in actions if "bug report" in action.text()).trigger()
    operator.wait(lambda: said)
    with zipfile.ZipFile(tmp_path / "bug.zip") as archive:
        assert all(name in said[0] for name in [*archive.namelist(), "bench.toml"])
        assert b"SN-9" in archive.read("run/run.json")
        assert b"Runs are kept in" in archive.read("window.log")
