"""Files as real labs keep them: other units, origins and layouts, and unlocked sources."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from allon.bench.curve import read_curve
from allon.bench.lists import read_elements, read_positions
from allon.common.errors import InputError
from allon.common.remedy import remedies_in
from allon.readers.importing import import_files
from allon.readers.states import load_states
from allon.record.run import open_run
from support.reading import read_readings

CASES = Path(__file__).parents[1] / "samples" / "cases"
CODES = np.loadtxt(CASES / "states.csv", delimiter=",")
S21 = np.exp(2j * np.pi * CODES / 64) @ (0.01 * np.exp(1j * np.radians([0, 40, -75, 130])))
DBM = 20 * np.log10(np.abs(S21))
POWER = {"power_only": True, "frequency_hz": 26e9, "states": len(DBM)}
X_SERIES = "Trace\nSwept SA\n526,1\nTrigger Delay,0\nX Axis Units,Hz\nY Axis Units,dBm\nDATA\n"
FSW = "Type;FSW-43;\nCenter Freq;26000000000;Hz\nFreq Offset;0;Hz\nx-Unit;Hz;\ny-Unit;dBm;\n"
FSW_TRACE = "Values;2;\n25999900000;-95;\n26000000000;{};\n"


def column(header, values):
    return "\n".join([header, *map(str, values)])


def levels_dbm(readings):
    return 20 * np.log10(np.abs(readings.values[:, 0]))


@pytest.fixture
def folder(saved):
    """A file for each state, from a text with {} for its level or from a function."""

    def write(text):
        make = text if callable(text) else lambda state, level: text.format(level)
        paths = [saved(make(state, level), f"run/{state}.csv") for state, level in enumerate(DBM)]
        return paths[0].parent

    return write


@pytest.fixture
def solve(allon, saved, tmp_path):
    """Solve the true readings on a bench whose layout and attenuators are given."""
    shutil.copy(CASES / "states.csv", tmp_path)
    saved(column("s21", S21), "readings.csv")

    def run(array, beamformer="", options="--readings readings.csv", more=""):
        saved(
            f"frequency_hz = 26e9\n[array]\nphase_bits = 6\n{array}\n[probe]\ndistance_m = 0.5\n"
            '[vna]\ndriver = "keysight-pna"\naddress = "127.0.0.1:5025"\n'
            "power_dbm = -10\nif_bandwidth_hz = 1000\n"
            f'[beamformer]\ndriver = "text"\naddress = "127.0.0.1:5026"\n'
            f"{beamformer}\n{more}",
            "bench.toml",
        )
        return json.loads(
            allon(f"solve --states states.csv --bench bench.toml --json {options}")[1]
        )

    return run


@pytest.mark.parametrize(
    "text",
    [
        X_SERIES + "25999900000,-93\n26000000000,{}\n",
        X_SERIES + "25999900000,-93,-893,-893\n26000000000,{},-893,-893\n",
        FSW + "Trace 1;;\n" + FSW_TRACE + "Trace 2;;\nTrace Mode;BLANK;\n",
        FSW + "Detector;AUTOPEAK;\nValues;2;\n25999900000;-95;-99\n26000000000;{};-99\n",
        "Trace1,\nFreq,,Amp,,\n 25999900000,Hz, -94.33, dBm,\n 26000000000,Hz, {}, dBm,\n",
        "Y Axis Unit,dBm\nRBW,1000,Manual\nTrace Data\n25999900000,-90,,,\n26000000000,{},,,\n",
        "RBW,1000\nX Axis Units,MHz\nY Axis Units,dBm\nFreq,Amplitude\n25999,-90\n26000,{}\n",
        "Y Axis Unit,dBm\nFrequency (GHz),Amplitude\n25.9,-90\n26,{}\n",
        "Span:,100000,Hz\nNum Points:,2,\n\n,Trace 1\nHz,dBm\n25999900000,-90\n26000000000,{}\n",
    ],
)
def test_a_spectrum_analysers_trace(folder, text):
    assert levels_dbm(read_readings(folder(text), **POWER)) == pytest.approx(DBM)


@pytest.mark.parametrize("mark", ["DATA\n", ""])
def test_settings_are_never_the_columns_names(folder, mark):
    files = folder("Model,A\nRBW,1000\nTrigger Delay,0\n" + mark + "25e9,-90\n26e9,{}\n")
    readings = read_readings(files, **POWER, columns="frequency_hz,dbm")
    assert levels_dbm(readings) == pytest.approx(DBM)


def test_volts_are_no_power(folder, saved):
    files = folder(lambda state, _: X_SERIES.replace("dBm", "V") + f"26e9,{abs(S21[state])}\n")
    assert levels_dbm(readings := read_readings(files, **POWER)) == pytest.approx(DBM)
    assert readings.other_unit == "V"
    table = saved(column("Power (V)", np.abs(S21)))
    assert levels_dbm(read_readings(table, **POWER, columns="mag")) == pytest.approx(DBM)


def test_one_of_two_traces_must_be_chosen(folder):
    files = folder(f"{FSW}Trace 1;;\n{FSW_TRACE.format(-28)}Trace 3;;\n{FSW_TRACE}")
    with pytest.raises(InputError, match='2 traces: "TRACE1", "TRACE3"'):
        read_readings(files, **POWER)
    for choice in ({"variable": "Trace 3"}, {"parameter": "Trace3"}):
        assert levels_dbm(read_readings(files, **POWER, **choice)) == pytest.approx(DBM)


@pytest.mark.parametrize(
    "settings",
    [
        "Start Frequency,28000000000\nStop Frequency,28000000000",
        "Start,28,GHz\nStop,28,GHz",
        "Center,28000000000,Hz",
        "CF,28 GHz",
        "Measurement Frequency,28000000000,Hz",
        "Start Frequency,28000000000",
    ],
)
def test_zero_span_at_another_frequency_is_refused(folder, settings):
    files = folder(settings + "\nX Axis Units,s\nY Axis Units,dBm\nDATA\n0,{0}\n0.001,{0}\n")
    with pytest.raises(InputError, match="only 28 GHz"):
        read_readings(files, **POWER)


def spectrum(tone_point, spur_dbm=-95, step_hz=1e5):
    def text(state, level):
        levels = np.random.default_rng(state).normal(-95, 2, 21)
        levels[2], levels[tone_point(state)] = spur_dbm, level
        rows = (f"{26e9 + (at - 10) * step_hz},{value}" for at, value in enumerate(levels))
        return column("Frequency (Hz),Power (dBm)", rows)

    return text


@pytest.mark.parametrize("spur_dbm", [-95, -10])
@pytest.mark.parametrize(
    ("tone_point", "note"),
    [(lambda _: 10, ""), (lambda _: 12, "26.0002 GHz"), (lambda at: 9 + at // 7, "to 26.0001")],
)
def test_the_tone_is_read_where_it_is(folder, tone_point, note, spur_dbm):
    readings = read_readings(folder(spectrum(tone_point, spur_dbm)), **POWER)
    assert levels_dbm(readings) == pytest.approx(DBM)
    assert note in readings.notes[0] if note else not readings.notes


def test_a_far_tone_is_named(folder):
    with pytest.raises(InputError, match=r"peak at 26\.05 GHz.*--frequency 26050000000"):
        read_readings(folder(spectrum(lambda _: 15, step_hz=1e7)), **POWER)


def test_a_second_signal_is_not_read_in_a_null(folder):
    def text(state, level):
        return spectrum(lambda _: 10, -30 + state % 5)(state, level if state else -90)

    assert levels_dbm(read_readings(folder(text), **POWER)) == pytest.approx([-90, *DBM[1:]])


def test_a_tone_that_drifts_in_a_wide_filter_is_read_at_its_top(folder):
    def text(state, level):
        shape = {at: -12 * ((at - state) / 90) ** 2 for at in range(-500, 501)}
        rows = (f"{26e9 + at * 1e3},{max(level + fall, -95)}" for at, fall in shape.items())
        return column("Frequency (Hz),Power (dBm)", rows)

    assert levels_dbm(read_readings(folder(text), **POWER)) == pytest.approx(DBM)


@pytest.mark.parametrize("drift_hz", [0, 1e3])
def test_a_marker_may_stand_beside_the_frequency(saved, drift_hz):
    rows = [f"{26.0002e9 + drift_hz * state},{level}" for state, level in enumerate(DBM)]
    log = saved(column("Marker Freq (Hz),Power (dBm)", rows))
    assert levels_dbm(read_readings(log, **POWER)) == pytest.approx(DBM)
    with pytest.raises(InputError, match=r"26\.0002 GHz"):
        read_readings(log, **POWER | {"frequency_hz": 28e9})


def test_a_weak_tone_is_named(folder):
    text = spectrum(lambda _: 12)
    with pytest.raises(InputError, match=r"peak at 26\.0002 GHz"):
        read_readings(folder(lambda state, level: text(state, level - 50)), **POWER)


def test_the_analyser_may_be_centred_on_the_tone_for_each_state(folder):
    def text(state, level):
        rows = (f"{26e9 + (at + state) * 1e5},{-95 if at else level}" for at in range(-30, 31))
        return column("Frequency (Hz),Power (dBm)", rows)

    assert levels_dbm(read_readings(folder(text), **POWER)) == pytest.approx(DBM)


def test_a_markers_frequency_may_wander(saved, folder):
    header = "Frequency (Hz),Power (dBm)"
    rows = [f"{26e9 + 5e4 * (state % 3)},{level}" for state, level in enumerate(DBM)]
    log = saved(column(header, rows))
    for path in (log, folder(lambda state, _: column(header, [rows[state]]))):
        assert levels_dbm(read_readings(path, **POWER)) == pytest.approx(DBM)
    with pytest.raises(InputError, match=r"too far from 28 GHz.*skip=Frequency"):
        read_readings(log, **POWER | {"frequency_hz": 28e9})


@pytest.mark.parametrize(
    ("header", "above_dbm"),
    [
        *((f"Level ({unit})", 106.99) for unit in ("dBuV", "dBµV", "dBμV", "dB?V", "dBuVrms")),
        *((name, 106.99) for name in ("level_db_uv", "Level dB(µV)", "LeveldBuV", "Level\ndBµV")),
        *((name, 106.99) for name in ("dB microvolt", "dB re 1uV", "# Unit: dBuV\nlevel_db")),
        ("Amplitude Units: dBuV\nLevel (dB)", 106.99),
        ("dBnW", 60),
        ("Level [dBmV]", 46.99),
        ("dBVrms", -13.01),
        ("P dB(W)", -30),
        ("P (dBpW)", 90),
        ("P dB(mW)", 0),
        ("level_dB_V", 0),
    ],
)
@pytest.mark.parametrize("columns", [None, "db"])
def test_levels_become_dbm(saved, header, above_dbm, columns):
    readings = read_readings(saved(column(header, DBM + above_dbm)), **POWER, columns=columns)
    assert levels_dbm(readings) == pytest.approx(DBM, abs=0.01)


@pytest.mark.parametrize("unit", ["dBµV/m", "dBm/Hz", "dBFS", "dBc", "dB_FS", "dBuV emf"])
def test_a_level_that_is_no_power_meets_no_limit(solve, saved, unit):
    saved(column(f"Level ({unit})", DBM))
    grid = "rows = 2\ncolumns = 2\npitch_x_mm = 6\npitch_y_mm = 6"
    options = "--readings table.csv --power-only"
    assert "cannot be turned into dBm" in solve(grid, options=options)["assumptions"][0]
    assert unit in solve(grid, options=options, more="[acceptance]\nmin_level_db = -20")["error"]


@pytest.mark.parametrize("header", ["Power (dBm)\n", ""])
@pytest.mark.parametrize("first", ["-37.1x", "-3.7.1", "OVLD", "#N/A", "---", "lost", "*"])
def test_a_bad_first_value_is_named(saved, header, first):
    path = saved(column(header + first, DBM[1:]))
    with pytest.raises(InputError, match=f'line {1 + bool(header)}.*"{first}" is not a number'):
        read_readings(path, **POWER, columns="dbm")


@pytest.mark.parametrize("first", ["l", "?", "N/A"])
def test_a_bad_first_element_is_named(saved, first):
    with pytest.raises(InputError, match=f'line 1: "{re.escape(first)}" is not an element'):
        read_elements(saved(f"{first}\n2\n3\n"))


@pytest.mark.parametrize(
    ("variables", "frequency_hz"),
    [
        ({"freq_start": 24e9, "freq_end": 28e9}, None),
        ({"freq_spacing": 2e8}, None),
        ({"center_freq": 2.2e9, "rx_freq": 2.2e9}, None),
        ({"sdr": {"freq": 2.2e9}}, None),
        ({"test_freq": 26e9, "signal_freq": 1e5}, 26e9),
        ({"cfg": {"freq": 26e9}}, 26e9),
    ],
)
def test_only_a_known_name_gives_the_frequency(tmp_path, variables, frequency_hz):
    savemat(tmp_path / "all.mat", {"readings": S21} | variables)
    found = read_readings(tmp_path / "all.mat", states=len(S21)).frequencies_hz
    assert (found if found is None else found.item()) == frequency_hz


def test_what_was_assumed_is_kept(allon, tmp_path):
    savemat("all.mat", {"readings": S21, "fc": 26e9, "codes": CODES})
    line, note = "solve --states all.mat --readings all.mat --bits 6", 'taken from "fc"'
    for command in (f"{line} --json", f"{line} --out run --json", "show run --json"):
        assert note in json.loads(allon(command)[1])["assumptions"][0]
    assert note in allon("show run")[1]
    allon("export run -o out.json")
    allon("export run -o out.csv")
    assert note in json.loads(Path("out.json").read_text(encoding="utf-8"))["assumptions"][0]
    assert note in pd.read_csv("out.csv")["assumptions"][0]


def test_patterns_in_a_cell_array_are_named(tmp_path):
    patterns = np.empty(len(CODES), dtype=object)
    patterns[:] = list(CODES.reshape(-1, 2, 2))
    band = np.outer(S21, [1, 1, 1])
    savemat(
        tmp_path / "all.mat", {"patterns": patterns, "s21": band, "freqPoints": [25e9, 26e9, 27e9]}
    )
    with pytest.raises(InputError, match=r'"patterns" .20 x 2 x 2.*order of the elements'):
        load_states(tmp_path / "all.mat", 64)
    readings = read_readings(tmp_path / "all.mat", frequency_hz=26e9, states=len(S21))
    assert readings.values[:, 0] == pytest.approx(S21)


def test_cells_that_cannot_be_read_are_the_named_cause(tmp_path):
    patterns = np.array([*CODES[:-1], CODES[-1, :3]], dtype=object)
    savemat(path := tmp_path / "all.mat", {"patterns": patterns, "s21": S21, "freq": 26e9})
    with pytest.raises(InputError, match="cell array is read only if"):
        load_states(path, 64)
    savemat(path, {"patterns": patterns, "s21": S21, "xy": [[0, 0], [0, 6], [6, 0], [6, 6]]})
    with pytest.raises(InputError, match='states were taken from "xy"'):
        import_files(path, path, 64)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_positions_in_another_unit_get_a_warning(solve, scale):
    places = np.array([[-3, 3], [3, 3], [-3, -3], [3, -3]]) * scale
    findings = solve(f"positions_mm = {places.tolist()}")["findings"]
    assert "positions-scale" in [finding["code"] for finding in findings]


@pytest.mark.parametrize(
    ("origin", "warns"), [((0, 0), False), ((100, -80), True), ((20, 0), True)]
)
def test_positions_from_another_origin_get_a_warning(solve, origin, warns):
    places = np.array([[-20, 3], [20, 3], [-20, -3], [20, -3]]) + origin
    answer = solve(f"positions_mm = {places.tolist()}")
    assert answer["verdict"] == ("warn" if warns else "pass")
    assert (f"is at {origin} mm" in " ".join(answer["warnings"])) == warns


@pytest.mark.parametrize(
    "labels", ["3 1 2", "2 0 1", "A3 A1 A2", "30 10 25", "T1-E3 T1-E1 T1-E2", "3A 1A 2A"]
)
@pytest.mark.parametrize("counter", ["No", "Row"])
def test_a_numbering_of_another_name_is_not_ignored(saved, labels, counter):
    def table(labels):
        rows = (f"{at},{label},{at},0" for at, label in enumerate(labels, 1))
        return saved(column(f"{counter},Antenna,x_mm,y_mm", rows))

    with pytest.raises(InputError, match='"Antenna" numbers the rows in another order'):
        read_positions(table(labels.split()))
    assert read_positions(table(sorted(labels.split()))) == ((1, 0), (2, 0), (3, 0))


@pytest.mark.parametrize("third", ["3", ""])
def test_a_numbering_with_a_slip_is_not_ignored(saved, third):
    with pytest.raises(InputError, match='"Antenna" numbers the rows'):
        read_positions(saved(f"Antenna,x_mm,y_mm\n3,0,0\n1,1,0\n{third},2,0\n2,3,0\n"))


def test_a_placement_file(saved):
    header = "Designator,Center-X(mm),Center-Y(mm),Z,Rotation"
    path = saved(f"{header}\nANT1,-3,0,1.6,90\nANT2,3,0,1.6,0\n")
    assert read_positions(path) == ((-3, 0), (3, 0))


def test_rounding_in_z_is_flat(saved):
    path = saved("x_m,y_m,z_m\n-0.003,0,1.8e-19\n0.003,0,-0.0\n")
    assert read_positions(path) == ((-3, 0), (3, 0))


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        ("0 -1.2 2.5 -3.8", "line 4: at the setting 3 dB.*minus sign"),
        ("-42 43.2 -44.5 -45.8", "line 3: at the setting 1.5 dB.*minus sign"),
        ("-0 -43.2 -44.5 -45.8", "line 3: the step from 0 to 1.5 dB loses 43.2 dB"),
        ("0 -1.2 -25 -3.8", "line 4: the step from 1.5 to 3 dB"),
        ("1 0.87 0.75 0.65", "ratios"),
        ("100 87 75 65", "ratios"),
        ("20 18.8 17.5 16.2", None),
        ("0 0.05 -2.5 -6", None),
    ],
)
def test_a_curve_must_be_an_attenuators(saved, solve, gains, message):
    rows = [[26e9, 1.5 * code, float(gain), 0] for code, gain in enumerate(gains.split())]
    lines = (",".join(map(str, row)) for row in rows)
    path = saved(column("frequency_hz,setting_db,gain_db,phase_deg", lines))
    if message:
        with pytest.raises(InputError, match=message):
            read_curve(path)
    else:
        assert list(map(list, read_curve(path))) == rows
    array = "positions_mm = [[-9, 0], [-3, 0], [3, 0], [9, 0]]\n"
    array += "attenuator_step_db = 1.5\nattenuator_range_db = 4.5"
    answer = solve(array, f"attenuator_curve = {rows}", "--readings readings.csv --out run")
    assert [found["code"] for found in answer["findings"]] == ["curve-doubtful"] * bool(message)
    assert open_run("run").bench.beamformer.attenuator_curve == tuple(map(tuple, rows))


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        ("0 -1.2 -2.5 3.8", "line 5.*minus sign"),
        ("1.5 -2.7 -4 -5.3", "line 3"),
        ("0 -2 -4 -1.5", "gains 2.5"),
    ],
)
def test_a_slip_at_either_end_of_a_curve(saved, gains, message):
    rows = (f"26e9,{1.5 * code},{gain},0" for code, gain in enumerate(gains.split()))
    with pytest.raises(InputError, match=message):
        read_curve(saved(column("frequency_hz,setting_db,gain_db,phase_deg", rows)))


def test_a_cell_that_looks_like_advice_stays_text(saved):
    with pytest.raises(InputError, match='"<job map>" is not a number') as refusal:
        import_files(CASES / "states.csv", saved("re,im\n1,2\n3,<job map>\n4,5\n"), 64)
    assert remedies_in(str(refusal.value)) == []


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no < in a name")
def test_a_name_in_a_note_stays_text(saved, folder):
    files = folder("Power (dBm)\n{}\n")
    saved("notes", "run/<job map>.txt")
    states = saved("\n".join(",".join(map(str, row)) for row in CODES // 4), "<job tune>.csv")
    stray, low_codes = import_files(states, files, 64, power_only=True).assumptions
    assert "<job map>.txt" in stray
    assert "<job tune>.csv" in low_codes
    assert remedies_in(stray) == remedies_in(low_codes) == []


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no < in a name")
def test_a_name_that_looks_like_advice_stays_text(saved):
    path = saved("1,2\n3,4\n", "<job map> <option --columns>.csv")
    with pytest.raises(InputError, match=re.escape(path.name)) as refusal:
        import_files(CASES / "states.csv", path, 64)
    assert [found.name for found in remedies_in(str(refusal.value))] == [
        "--columns",
        "--power-only",
    ]
