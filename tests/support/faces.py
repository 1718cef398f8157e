"""The same work through the API, the command line and the window. Each says whether it finished."""

import io
import json
from contextlib import redirect_stdout

import allon
from allon.bench.file import save_bench
from allon.cli.main import main
from allon.common.errors import AllonError
from allon.gui import run_work
from allon.procedures.jobs.scan import Scan
from allon.record.storage.header import Unit

TAPER = allon.Shaping(taper="chebyshev", sidelobe_db=20)
TAPER_FLAGS = ["--taper", "chebyshev", "--sidelobe-db", "20"]
FACES = ("api", "command line", "window")


def all_faces(operator, folder):
    return dict(zip(FACES, (Api(), CommandLine(folder), Window(operator)), strict=True))


class Api:
    """In all three, `tapered` asks for TAPER, and otherwise no correction is named."""

    def produce(self, bench, serial):
        return self._call(allon.produce, bench, serial=serial, retest=True)

    def map(self, bench):
        return self._call(allon.map_channels, bench)

    def resume(self, folder):
        return self._call(allon.resume, folder)

    def tune(self, folder, tapered):
        return self._call(allon.tune, folder, shaping=TAPER if tapered else None)

    def verify(self, folder, tapered):
        return self._call(allon.verify, folder, shaping=TAPER if tapered else None)

    def scan(self, folder, steer, span):
        return self._call(allon.scan, folder, steer_deg=[steer], span_deg=span, uncorrected=False)

    def amend(self, folder, serial):
        return self._call(allon.amend, folder, serial=serial, retest=True)

    def solve_again(self, folder, sign):
        return self._call(allon.solve_again, folder, phase_sign=sign)

    def _call(self, function, *arguments, **choices):
        try:
            function(*arguments, **choices)
        except AllonError:
            return False
        return True


class CommandLine:
    def __init__(self, folder):
        self._bench_file = folder / "bench.toml"

    def produce(self, bench, serial):
        save_bench(bench, self._bench_file)
        return self._run("produce", "--bench", self._bench_file, "--serial", serial, "--retest")

    def map(self, bench):
        save_bench(bench, self._bench_file)
        return self._run("map", "--bench", self._bench_file)

    def resume(self, folder):
        return self._run("resume", folder)

    def tune(self, folder, tapered):
        return self._run("tune", folder, *TAPER_FLAGS * tapered)

    def verify(self, folder, tapered):
        return self._run("verify", folder, *TAPER_FLAGS * tapered)

    def scan(self, folder, steer, span):
        angles = f"--span={':'.join(map(str, span))}"
        return self._run("scan", folder, "--steer", steer, angles, "--corrected-only")

    def amend(self, folder, serial):
        return self._run("amend", folder, "--serial", serial, "--retest")

    def solve_again(self, folder, sign):
        return self._run("solve-again", folder, "--phase-sign", sign)

    def _run(self, command, *words):
        with redirect_stdout(io.StringIO()) as printed:
            status = main([command, *map(str, words), "--json"])
        answer = json.loads(printed.getvalue())
        if command in ("produce", "resume") and "reasons" in answer:
            assert (status == 0) == (answer["unit_result"] == "pass")
            return True
        assert status or "error" not in answer
        return "error" not in answer


class Window:
    """It opens the run afresh for each piece of work, and lets go of the bench afterwards."""

    def __init__(self, operator):
        self.operator, self.app = operator, operator.app
        operator.agrees()  # that the run's unit is mounted
        self._errors = []
        self.app.failed.connect(self._errors.append)

    def produce(self, bench, serial):
        self.operator.use_bench(bench)
        return self._finish(lambda: run_work.produce_unit(self.app, Unit(serial)))

    def map(self, bench):
        self.operator.use_bench(bench)
        self.operator.window.show_step("Bench")
        self.operator.page.show_page("Channel map")
        return self._finish(self.operator.page.checks["Channel map"].page.panel.start_button.click)

    def resume(self, folder):
        run = self._open(folder)
        return not run.unfinished or self._finish(lambda: run_work.resume_run(self.app, run))

    def tune(self, folder, tapered):
        return self._start("Correction", folder, tapered)

    def verify(self, folder, tapered):
        return self._start("Verify", folder, tapered)

    def scan(self, folder, steer, span):
        self._open(folder)
        job = Scan(steers_deg=[steer], span_deg=span, shaping=self.app.shaping, uncorrected=False)
        return self._finish(lambda: run_work.continue_run(self.app, job))

    def amend(self, folder, serial):
        self._open(folder)
        return self._finish(lambda: run_work.amend(self.app, Unit(serial), retest=True))

    def solve_again(self, folder, sign):
        self._open(folder)
        return self._finish(lambda: run_work.solve_again(self.app, phase_sign=sign))

    def _open(self, folder):
        self.app.open(folder, self.app.show_run)
        self.operator.wait_until_idle()
        return self.app.run

    def _start(self, step, folder, tapered):
        self._open(folder)
        if tapered:
            self.app.use_shaping(TAPER)
        self.operator.window.show_step(step)
        self.operator.wait_until_idle()
        return self._finish(lambda: self.operator.click(self.operator.page.panel.start_button))

    def _finish(self, start):
        self.app.failure = None
        self._errors.clear()
        start()
        self.operator.wait_until_idle()
        self.operator.wait(lambda: not self.app.writing.pending)
        has_finished = self.app.failure is None and not self._errors
        self.app.bench_unsaved = False  # a new phase sign changes the open bench too
        self.app.control.disconnect_bench()
        self.operator.wait_until_idle()
        return has_finished
