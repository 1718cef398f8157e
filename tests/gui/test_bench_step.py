"""Writing a bench without a text editor, and aligning on it."""

import dataclasses
from operator import attrgetter

import pytest
from PySide6.QtCore import Qt

from allon.bench.bench import Bench
from allon.bench.file import load_bench, ready_benches, save_bench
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
        if each.is_section and each.key != "patterns":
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
        ("vna.power_dbm", "nan", "is not a number"),
        ("vna.power_dbm", "3 mW", "“mW” is not a unit for this field, which is in dBm"),
        (
            "frequency_hz",
            "26000000000",
            "up to 1500 GHz. This field is in GHz: for 26 GHz, type 26",
        ),
        ("frequency_hz", "26000", "for 26 GHz, type 26"),
        ("array.phase_states", "72", "left out beside “Phase bits”"),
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


@pytest.mark.parametrize(
    ("key", "typed", "stored"),
    [
        ("frequency_hz", "27,5", 27.5e9),
        ("frequency_hz", "26 GHz", 26e9),
        ("frequency_hz", "2450mhz", 2.45e9),
        ("frequency_hz", "26e9 Hz", 26e9),
        ("vna.if_bandwidth_hz", "1.5 kHz", 1500),
        ("vna.power_dbm", "−10 dBm", -10),
        ("array.pitch_x_mm", "5.75 mm", 5.75),
        ("array.pitch_x_mm", "0.5in", 12.7),
        ("probe.distance_m", "80 cm", 0.8),
        ("beamformer.settle_s", "250 µs", 0.00025),
        ("turntable.azimuth_limits_deg", "[-45°, 60 deg]", (-45, 60)),
        ("vna.address", "127.0.0.1", "TCPIP0::127.0.0.1::5025::SOCKET"),
        ("beamformer.address", "localhost:5026", "TCPIP0::localhost::5026::SOCKET"),
    ],
)
def test_values_are_understood_as_people_type_them(form, key, typed, stored):
    form.editors[key].line.setText(typed)
    assert attrgetter(key)(form.bench()) == stored


def test_a_ready_bench_lacks_nothing_but_its_addresses(form):
    for ready in ready_benches():
        form.show_table(ready.table)
        for key, editor in form.editors.items():
            if key.endswith(".address") and not editor.line.text():
                editor.line.setText("127.0.0.1")
        assert form.bench().instruments.keys() <= ready.table.keys()


def test_a_receiver_and_a_source_take_the_place_of_the_vna(operator):
    operator.start_demo()
    form = operator.page.editor.form
    form.go_to("vna.address")
    operator.choose(form.meter, "receiver")
    assert not (form.editors["vna.address"].isVisible() or form.switches["sweep"].isVisible())
    operator.tick(form.switches["source"])
    for name in ("receiver", "source"):
        operator.type(form.editors[f"{name}.address"].line, "127.0.0.1")
    operator.type(form.editors["receiver.driver"].line, "my-sensor")
    bench = operator.app.setup.bench
    assert list(bench.instruments) == ["receiver", "source", "beamformer", "turntable"]
    assert (bench.receiver.driver, bench.source.driver) == ("my-sensor", "scpi")
    assert operator.links() == ["Not connected"] * 4


def test_a_stray_click_on_the_map_changes_nothing_and_changes_can_be_undone(operator, qtbot):
    operator.start_demo()
    picker, left = operator.page.editor.picker, Qt.MouseButton.LeftButton
    qtbot.mouseClick(picker.view.viewport(), left, pos=picker.pixel_of(6))
    assert len(operator.app.setup.bench.array.elements) == 16

    operator.choose(picker.tool, "active")
    qtbot.mouseClick(picker.view.viewport(), left, pos=picker.pixel_of(6))
    operator.click(picker.none_button)
    operator.click(picker.undo_button)
    assert set(range(1, 17)) - set(operator.app.setup.bench.array.elements) == {6}
    operator.click(picker.undo_button)
    assert operator.app.connected and not picker.undo_button.isEnabled()


def test_unsaved_changes_can_be_saved_on_the_way_out(operator, chamber):
    operator.connect_to(chamber.bench_file)
    operator.type(operator.page.editor.form.editors["vna.power_dbm"].line, "-21")
    operator.window.close()
    assert "not saved" in operator.asked[0] and not operator.app.control.closing
    operator.answers("Save")
    operator.close()
    assert load_bench(chamber.bench_file).vna.power_dbm == -21


def test_f5_connects(operator, chamber):
    operator.picks_file(chamber.bench_file)
    operator.click(operator.page.welcome.open_button)
    operator.press(Qt.Key.Key_F5)
    operator.wait(lambda: operator.app.connected)


def test_a_new_bench_is_typed_picked_saved_and_connected(operator, chamber, qtbot, tmp_path):
    operator.page.welcome.new_button.menu().actions()[0].trigger()
    editor = operator.page.editor
    assert "Address is missing" in editor.problem.text()
    assert not editor.connect_button.isEnabled()
    for key, text in {
        "array.rows": "4",
        "array.columns": "4",
        "vna.address": chamber.bench.vna.address,
        "beamformer.address": chamber.bench.beamformer.address,
        "turntable.address": chamber.bench.turntable.address,
    }.items():
        editor.form.go_to(key)
        operator.type(editor.form.editors[key].line, text)

    picker, left = editor.picker, Qt.MouseButton.LeftButton
    operator.choose(picker.tool, "active")
    operator.click(picker.none_button)
    assert operator.app.setup is None
    qtbot.mousePress(picker.view.viewport(), left, pos=picker.pixel_of(2))
    qtbot.mouseRelease(picker.view.viewport(), left, pos=picker.pixel_of(8))
    qtbot.mouseClick(picker.view.viewport(), left, pos=picker.pixel_of(13))
    qtbot.mouseClick(picker.view.viewport(), left, pos=picker.pixel_of(3))
    operator.choose(picker.tool, "exclude")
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


def test_without_a_turntable_each_unit_is_pointed_by_hand(operator, chamber):
    save_bench(dataclasses.replace(chamber.bench, turntable=None), chamber.bench_file)
    operator.connect_to(chamber.bench_file)
    operator.next()
    assert not operator.next().table.isVisible()
    operator.calibrate()
    operator.next()
    operator.next()
    export = operator.next()
    assert operator.tab.current == "Export"
    operator.click(export.next_unit_button)
    assert operator.tab.current == "Align"
