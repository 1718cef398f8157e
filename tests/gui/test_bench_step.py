"""Writing a bench without a text editor, and aligning on it."""

import dataclasses

import pytest
from PySide6.QtCore import Qt

from allon.bench.bench import Bench
from allon.bench.file import load_bench, save_bench
from allon.common.settings import settings_of
from allon.gui.forms.bench_form import BenchForm
from allon.gui.forms.section_form import FieldError
from allon.sim_profiles.profile import load_profile, profile_names


@pytest.fixture(scope="module")
def shared_form(qapp):
    made = BenchForm()
    yield made
    made.deleteLater()


@pytest.fixture
def form(shared_form):
    shared_form.show_table(load_profile("small").bench.as_table())
    return shared_form


def every_key(section, prefix=""):
    for each in settings_of(section):
        if each.is_section:
            yield from every_key(each.kind, f"{prefix}{each.key}.")
        else:
            yield prefix + each.key


def test_every_setting_has_a_field(form):
    assert set(every_key(Bench)) - set(form.editors) == {"array.positions_mm"}


def test_a_bench_comes_back_from_the_form_exactly(form):
    benches = [load_profile(name).bench for name in profile_names()]
    table = load_profile("small").bench.as_table()
    table["frequency_hz"] = 27_123_456_789.1
    table["array"] = {"positions_mm": [[0, 0], [0.1 + 0.2, 1e-7], [3, 4]], "phase_states": 72}
    table["beamformer"] |= {"channel_map": [3, 1, 2], "options": {"a b": 'x"', "n": {"m": [1, 2]}}}
    table["beamformer"]["commands"]["latch"] = ""
    del table["turntable"]
    for bench in [Bench.from_table(table), *benches]:
        form.show_table(bench.as_table())
        assert form.bench() == bench


@pytest.mark.parametrize(
    ("key", "typed", "message"),
    [
        ("vna.power_dbm", "99", "Source power must be a number from -120 up to 30"),
        ("vna.power_dbm", "", "Source power is missing"),
        ("vna.power_dbm", "ten", "“ten” is not a number"),
        ("vna.power_dbm", "nan", "Source power must be"),
        ("vna.if_bandwidth_hz", "1,000", "could mean thousands or a fraction"),
        ("array.rows", "2.5", "Rows must be a whole number"),
        ("array.active", "1-99", "element numbers from 1 to 16"),
        ("beamformer.options", "a =", "Write them as"),
    ],
)
def test_a_bad_value_is_named_and_marked(form, key, typed, message):
    form.editors[key].line.setText(typed)
    with pytest.raises(FieldError, match=message):
        form.bench()
    marked = [name for name, each in form.editors.items() if each.field.property("state")]
    assert marked == [key]


def test_a_decimal_comma_and_gigahertz_are_understood(form):
    form.editors["frequency_hz"].line.setText("27,5")
    assert form.bench().frequency_hz == 27.5e9


def test_a_new_bench_is_typed_picked_saved_and_connected(operator, chamber, qtbot, tmp_path):
    operator.click(operator.page.welcome.new_button)
    editor = operator.page.editor
    assert "Address is missing" in editor.problem.text()
    assert not editor.connect_button.isEnabled()
    for key, text in {
        "array.rows": "4",
        "array.columns": "4",
        "vna.address": chamber.bench.vna.address,
        "beamformer.address": chamber.bench.beamformer.address,
    }.items():
        editor.form.go_to(key)
        operator.type(editor.form.editors[key].line, text)

    picker, left = editor.picker, Qt.MouseButton.LeftButton
    operator.click(picker.none_button)
    assert operator.app.setup is None
    qtbot.mousePress(picker.view.viewport(), left, pos=picker.pixel_of(2))
    qtbot.mouseRelease(picker.view.viewport(), left, pos=picker.pixel_of(8))
    qtbot.mouseClick(picker.view.viewport(), left, pos=picker.pixel_of(13))
    qtbot.mouseClick(picker.view.viewport(), left, pos=picker.pixel_of(3))
    operator.tick(picker.marking)
    qtbot.mouseClick(picker.view.viewport(), left, pos=picker.pixel_of(7))
    assert picker.pixel_of(1).y() < picker.pixel_of(13).y()

    operator.picks_file(tmp_path / "mine")
    operator.click(editor.save_button)
    array = load_bench(tmp_path / "mine.toml").array
    assert (array.active, array.exclude) == ((2, 4, 6, 7, 8, 13), (7,))

    operator.click(editor.connect_button)
    operator.wait_until_idle()
    assert operator.app.connected
    operator.type(editor.form.editors["vna.power_dbm"].line, "-20")
    assert operator.unlocked() == ["Bench"]
    asked = operator.agrees()
    operator.close()
    assert "not saved" in asked[0]


def test_positions_and_lists_are_loaded_from_files(operator, tmp_path):
    operator.start_demo()
    picker = operator.page.editor.picker
    load = {each.text(): each for each in picker.load_button.menu().actions()}
    (tmp_path / "places.csv").write_text("x_mm,y_mm\n0,0\n5,0\n2.5,4\n-2.5,4\n")
    (tmp_path / "on.txt").write_text("1-2, 4\n")
    operator.picks_file(tmp_path / "places.csv")
    load["Element positions from a file…"].trigger()
    operator.picks_file(tmp_path / "on.txt")
    load["Active elements from a file…"].trigger()
    array = operator.app.setup.bench.array
    assert (array.positions_mm[2], array.elements, array.rows) == ((2.5, 4), (1, 2, 4), None)

    load["Element positions from a file…"].trigger()
    assert "on.txt" in operator.window.messages.fault.text
    assert operator.app.setup.bench.array == array


def test_a_bad_file_is_refused_with_its_key(operator, chamber):
    text = chamber.bench_file.read_text(encoding="utf-8")
    chamber.bench_file.write_text(text.replace("power_dbm", "power_db"), encoding="utf-8")
    operator.picks_file(chamber.bench_file)
    operator.click(operator.page.welcome.open_button)
    assert "Did you mean power_dbm?" in operator.window.messages.fault.text


def test_a_jogged_position_becomes_boresight_and_limits_hold(operator, chamber):
    table = dataclasses.replace(chamber.bench.turntable, azimuth_limits_deg=(-90, 7))
    save_bench(dataclasses.replace(chamber.bench, turntable=table), chamber.bench_file)
    operator.connect_to(chamber.bench_file)
    operator.next()
    step = operator.next()
    operator.choose(step.jog_step, 5.0)
    operator.click(step.jog_buttons["right"])
    operator.wait(lambda: step.figures.value("Azimuth") == "+5.0°")
    operator.click(step.jog_buttons["right"])
    assert "soft limits" in step.banner.text

    operator.click(step.keep_button)
    operator.wait_until_idle()
    operator.calibrate()
    assert chamber.scene.angles_deg == pytest.approx((5, 0), abs=0.1)
    operator.click(operator.go("Bench").editor.save_button)
    assert load_bench(chamber.bench_file).turntable.boresight_azimuth_deg == pytest.approx(5)


def test_without_a_turntable_each_unit_is_pointed_by_hand(operator, chamber):
    save_bench(dataclasses.replace(chamber.bench, turntable=None), chamber.bench_file)
    operator.connect_to(chamber.bench_file)
    operator.next()
    assert not operator.next().home_button.isVisible()
    operator.calibrate()
    operator.next()
    export = operator.next()
    assert operator.tab.current == "Export"
    operator.click(export.next_unit_button)
    assert operator.tab.current == "Align"
