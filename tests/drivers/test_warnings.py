"""A driver's warning stays with every run that it concerns, and does not count against the unit."""

import allon
from allon.procedures.events import drive
from allon.procedures.jobs.calibrate import Calibrate
from allon.service.perform import perform
from support.lab import lab
from support.twins import refuse


def unlevelled(texts):
    return [text for text in texts if "unlevelled" in text]


def test_each_run_on_one_station_keeps_the_warning_and_the_operator_is_told_once():
    with lab() as here:
        refuse(here.chamber.vna, "SUNL", -113)
        with here.station() as station:
            runs = [drive(perform(station, Calibrate(), here.new_run())) for _ in range(2)]
    assert len(unlevelled(news.text for news in here.notices if news.level == "warning")) == 1
    for run in runs:
        answer = allon.open_run(run.folder).as_dict()
        assert len(unlevelled(answer["warnings"])) == 1 and answer["verdict"] == "pass"


def test_production_passes_the_unit_and_keeps_the_warning():
    with lab() as here:
        refuse(here.chamber.vna, "SUNL", -113)
        run = allon.produce(here.bench, serial="1")
    assert run.unit_result == "pass" and len(unlevelled(run.as_dict()["warnings"])) == 1


def test_a_channel_map_keeps_the_warning():
    with lab() as here:
        refuse(here.chamber.vna, "SUNL", -113)
        run = allon.map_channels(here.bench)
    assert run.verdict == "pass" and len(unlevelled(run.as_dict()["warnings"])) == 1


def test_a_setting_that_was_not_put_back_is_kept_too():
    with lab() as here:
        refuse(here.chamber.vna, "SUNL OFF")
        answer = here.calibrate().as_dict()
    assert answer["verdict"] == "pass" and "not put back" in answer["warnings"][-1]
