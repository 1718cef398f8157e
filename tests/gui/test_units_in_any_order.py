"""Production's work in any order, through any of the three faces, and stopped at any step.

The model knows what was done to each unit and what is wrong with it. From that alone it says which
units pass, and which files there must be. Of a run it asks only which codes it gives now.
The order is a shuffle, so that even a short walk does every kind of work through every face.
"""

import json
import random
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import allon
from allon.common.errors import InstrumentError, Stopped
from allon.procedures.events import Pace
from allon.record.catalogue import list_runs
from allon.record.production import daily_yields
from support.faces import FACES, TAPER, all_faces
from support.lab import lab

STEER_DEG = 25
FULL_SPAN = (-60, 60, 4)
SCANS = [(STEER_DEG, FULL_SPAN), (STEER_DEG, (0, 48, 4)), (0, FULL_SPAN), (STEER_DEG, (-8, 8, 4))]
"""Only the first will do for the recipe."""
STEP_OF_STAGE = {"measure": "calibrate", "tune": "tune", "sweep": "verify", "scan": "scan"}
WORK = ("produce", "resume", "tune", "verify", "scan", "map", "amend", "solve_again")
SERIALS = ("SN1", "sn1", "SN2")


@dataclass
class ModelUnit:
    folder: Path
    serial: str
    is_broken: bool
    must_be_tuned: bool
    sign: int = 1
    recipe_is_open: bool = True
    is_calibrated: bool = False
    is_tuned: bool = False
    met_failed_map: bool = False
    """Whether a failed map stood against the bench when its latest job began."""
    verified: set = field(default_factory=set)
    scanned: set = field(default_factory=set)
    """The codes that have had each test."""
    unfinished: dict = field(default_factory=dict)
    """The tuning and the scan that were cut short, each with the codes that it vouches for."""

    def codes(self, shaping=None, steer_deg=0):
        result = allon.open_run(self.folder).calibration
        return np.array(allon.codes_for(result, shaping=shaping, azimuth_deg=steer_deg)).tobytes()

    def scan_codes(self):
        return self.codes(), self.codes(steer_deg=STEER_DEG)

    def owes(self, step):
        if not self.is_calibrated or step == "calibrate":
            return step == "calibrate" and not self.is_calibrated
        if self.is_broken or self.sign != 1:
            return False
        if step == "tune":
            return self.must_be_tuned and not self.is_tuned
        if step == "verify":
            return self.codes() not in self.verified
        return self.scan_codes() not in self.scanned

    @property
    def recipe_is_due(self):
        return self.recipe_is_open or any(map(self.owes, STEP_OF_STAGE.values()))

    @property
    def result(self):
        if self.recipe_is_due or self.sign != 1 or self.met_failed_map:
            return None
        return "fail" if self.is_broken else "pass"


class UnitsInAnyOrder:
    def __init__(self, here, operator, folder, chance, *, tune):
        self.here, self.folder, self.chance = here, folder, chance
        recipe = {"tune": tune, "scan": True, "steer_deg": [STEER_DEG]}
        files = {"folder": str(folder / "out"), "elements_file": "{serial}-{result}.json"}
        self.bench = here.bench.changed(
            recipe=recipe | files, acceptance={"max_dead": 0}, turntable={"elevation_axis": None}
        )
        self.faces = all_faces(operator, folder)
        self.units, self.map_has_failed = [], False
        self.cut = None
        """The step at whose first reading the present work ends, by Stop or by a fault."""

    @property
    def unit(self):
        """The one in the chamber."""
        return self.units[-1]

    def can_do(self, work):
        if work in ("produce", "map") or not self.units:
            return work in ("produce", "map")
        needs_result = work not in ("resume", "amend")
        needs_right_sign = work not in ("solve_again", "amend")
        return (self.unit.is_calibrated or not needs_result) and (
            self.unit.sign == 1 or not needs_right_sign
        )

    def one_in(self, count):
        return self.chance.randrange(count) == 0

    def perhaps(self, *steps):
        return self.chance.choice(steps) if self.one_in(3) else None

    def produce(self, face):
        serial, is_broken = self.chance.choice(SERIALS), self.one_in(4)
        if self.map_has_failed:
            assert not self.do(face, "produce", self.bench, serial)
            return
        self.here.chamber.physics.swap_array(1 + len(self.units))
        self.here.chamber.physics.disturb_elements([3], -60 * is_broken, 0)
        before = {run.folder for run in list_runs()}
        cut = self.chance.choice([None, None, *STEP_OF_STAGE.values()])
        has_finished = self.do(face, "produce", self.bench, serial, cut=cut)
        (folder,) = {run.folder for run in list_runs()} - before
        self.units.append(ModelUnit(folder, serial, is_broken, self.bench.recipe.tune))
        assert has_finished == self.follow_recipe()

    def resume(self, face):
        is_due = self.unit.recipe_is_due
        has_finished = self.do(face, "resume", self.unit.folder, cut=self.perhaps("verify", "scan"))
        assert has_finished == self.follow_resume(is_due)

    def tune(self, face):
        tapered, cut = self.one_in(2), self.perhaps("tune")
        assert self.do(face, "tune", self.unit.folder, tapered, cut=cut) == self.take("tune")

    def verify(self, face):
        tapered, cut = self.one_in(2), self.perhaps("verify")
        has_finished = self.do(face, "verify", self.unit.folder, tapered, cut=cut)
        assert has_finished == self.take("verify", self.unit.codes(TAPER if tapered else None))

    def scan(self, face):
        scan, cut = self.chance.choice(SCANS), self.perhaps("scan")
        has_finished = self.do(face, "scan", self.unit.folder, *scan, cut=cut)
        assert has_finished == self.take("scan", scan == SCANS[0] and self.unit.scan_codes())

    def map(self, face):
        """Without a signal it fails. One that fails is always followed by one that passes."""
        self.map_has_failed = self.one_in(2) and not self.map_has_failed
        self.here.chamber.physics.set_faults(no_signal=self.map_has_failed)
        assert self.do(face, "map", self.bench)
        self.here.chamber.physics.set_faults(no_signal=False)

    def amend(self, face):
        unit = self.chance.choice(self.units)
        unit.serial = self.chance.choice(SERIALS)
        assert self.do(face, "amend", unit.folder, unit.serial)

    def solve_again(self, face):
        self.unit.sign = -1 if self.one_in(2) and self.unit.sign == 1 else 1
        assert self.do(face, "solve_again", self.unit.folder, self.unit.sign)

    def check(self):
        """Each unit has the result and the files that it has earned."""
        results = {unit.folder: unit.result for unit in self.units}
        assert {folder: allon.open_run(folder).unit_result for folder in results} == results
        listed = {run.folder: run.unit_result for run in list_runs() if run.in_production}
        assert listed == results
        newest = {unit.serial.upper(): unit for unit in self.units}.values()
        files = {f"{unit.serial}-{unit.result}.json": unit for unit in newest if unit.result}
        assert {path.name for path in (self.folder / "out").glob("*.json")} == set(files)
        for name, unit in files.items():
            rows = json.loads((self.folder / "out" / name).read_text())["elements"]
            codes = [[row[key] for row in rows] for key in ("phase_code", "attenuator_code")]
            assert np.array(codes).tobytes() == unit.codes()
        judged = {unit.serial.upper() for unit in self.units if results[unit.folder]}
        assert sum(day.units for day in daily_yields(list_runs())) == len(judged)
        assert self.here.safe

    def do(self, face, work, *arguments, cut=None):
        self.cut = cut
        print(face, work, arguments[1:], cut)  # shown if the test fails
        return getattr(self.faces[face], work)(*arguments)

    def take(self, step, codes=None):
        """The model's side of one step. Returns whether it ran to its end."""
        unit = self.unit
        unit.met_failed_map = self.map_has_failed
        unit.unfinished.pop(step, None)
        if self.cut == step:
            if step in ("tune", "scan"):
                unit.unfinished[step] = codes
            return False
        unit.is_calibrated = True
        unit.is_tuned |= step == "tune"
        if step in ("verify", "scan"):
            (unit.verified if step == "verify" else unit.scanned).add(codes)
        return True

    def follow_recipe(self):
        unit = self.unit
        if not unit.recipe_is_open:
            unit.recipe_is_open, unit.met_failed_map = True, False
        for step in ("tune", "scan"):
            if step in unit.unfinished and not self.take(step, unit.unfinished[step]):
                return False
        tested = {"verify": unit.codes, "scan": unit.scan_codes}
        for step in STEP_OF_STAGE.values():
            if unit.owes(step) and not self.take(step, step in tested and tested[step]()):
                return False
        unit.recipe_is_open = False
        return True

    def follow_resume(self, is_due):
        unit = self.unit
        while unit.unfinished and not is_due:
            step, codes = next(iter(unit.unfinished.items()))
            if not self.take(step, codes):
                return False
            is_due = unit.recipe_is_due and step == "tune"
        return not is_due or (not self.map_has_failed and self.follow_recipe())


@pytest.mark.parametrize("seed", range(2))
def test_units_in_any_order(seed, operator, tmp_path, monkeypatch):
    chance, step = random.Random(seed), Pace.step

    def step_unless_cut(pace, *arguments):
        if machine.cut and STEP_OF_STAGE.get(pace._stage) == machine.cut:
            raise chance.choice([Stopped, InstrumentError])("Cut short.")
        return step(pace, *arguments)

    monkeypatch.setattr(Pace, "step", step_unless_cut)
    to_do = list(product(WORK, FACES))
    chance.shuffle(to_do)
    with lab(bench={"array": {"rows": 1, "columns": 8}}) as here:
        machine = UnitsInAnyOrder(here, operator, tmp_path, chance, tune=seed % 2 == 1)
        while to_do:
            if possible := [pair for pair in to_do if machine.can_do(pair[0])]:
                work, face = to_do.pop(to_do.index(possible[0]))
            else:
                work, face = "map" if machine.map_has_failed else "produce", chance.choice(FACES)
            getattr(machine, work)(face)
            machine.check()
            if machine.map_has_failed and machine.one_in(2):
                machine.map("api")
            if machine.can_do("resume") and machine.unit.recipe_is_due and machine.one_in(3):
                machine.resume(chance.choice(FACES))
                machine.check()
