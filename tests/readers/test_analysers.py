"""Other files of the kinds that analysers write. Each holds S21 = 0.1 at 30° for 26 GHz."""

import numpy as np
import pytest

from allon.common.errors import InputError
from support.reading import read_readings

S21 = 0.1 * np.exp(1j * np.radians(30))
RE, IM = S21.real, S21.imag
CW = "!CW Freq: 26000000000 Hz\n"
TWO_PORT = "-3 1 -20 30 -5 2 -7 3"
CITI = (
    "VAR FREQ MAG 2\nDATA S[1,1] RI\nDATA S[2,1] RI\nSEG_LIST_BEGIN\nSEG 25e9 26e9 2\n"
    f"SEG_LIST_END\nBEGIN\n1,2\n3,4\nEND\nBEGIN\n5,6\n{RE},{IM}\nEND\n"
)


@pytest.fixture
def read(saved):
    def one_state(text, suffix="csv", **options):
        folder = saved(text, f"sweeps/1.{suffix}").parent
        return read_readings(folder, **{"frequency_hz": 26e9} | options)

    return one_state


def channel(number, header, *rows):
    return "\n".join([f"BEGIN CH{number}_DATA", header, *rows, "END\n"])


@pytest.mark.parametrize(
    ("text", "suffix"),
    [
        (
            channel(
                1,
                "Freq(Hz),S21 Log Mag(dB),S21 Phase(°),S21 Unwrapped Phase(°)",
                "26e9,-20,30,-690",
            ),
            "csv",
        ),
        (channel(1, "Freq(Hz),S21(DB),S21(DEG)", "26e9,-20,30") * 2, "csv"),
        (
            channel(1, "Freq(Hz),S21(DB),S21(DEG)", "5e9,-1,2")
            + channel(2, "Freq(Hz),S21(DB),S21(DEG)", "26e9,-20,30"),
            "csv",
        ),
        (
            "!CW Freq: 28000000000 Hz\n"
            + channel(1, "Time(s),S11(DB),S11(DEG)", "0,-1,2")
            + CW
            + channel(2, "Time(s),S21(DB),S21(DEG)", "0,-20,30", "1,-20,30"),
            "csv",
        ),
        (f'"S21 Polar"\n"Frequency (Hz)","Real","Imag",\n26e9,{RE},{IM},\n', "prn"),
        (
            f"freq;reTrc1_S21;imTrc1_S21;reMem2[Trc1]_S21;imMem2[Trc1]_S21;\n26e9;{RE};{IM};1;2;\n",
            "csv",
        ),
        ("freq;magProbe_S21;angProbe_S21;\n26000000000,0;0,1;30,0;\n", "csv"),
        ("# Version 1.00\n#\nfreq[Hz];Trc1_S21[dB];Trc2_S21[°];\n26e9;-20;30;\n", "csv"),
        ("%freq;dbTrc1_S21;angTrc1_S21;\n26e9 -20 30\n", "dat"),
        ("%trigger;db:Trc1_S21;ang:Trc1_S21;\n1,-20,30,\n2,-20,30,\n", "dat"),
        (
            "MS4644B\n!PARAMETER:\tS21\tS21\nPNT\tFREQ1.GHZ\tLOGMAG1\tFREQ2.GHZ\tPHASE2.DEG\n"
            "1\t26\t-20\t26\t30\n",
            "txt",
        ),
        (
            "!PARAMETER:,S21,S11\nPNT,FREQ1.MHZ,REAL1,IMAG1,TIME2.SEC,RESISTANCE2\n"
            f"1,26000,{RE},{IM},1e-9,50\n",
            "csv",
        ),
        ("Frequency,S11_Magnitude,S11_Phase,S21_Magnitude,S21_Phase,\n26e9,-1,2,-20,30,\n", "csv"),
        ("angTrc1_S21;dbTrc1_S21;freq;Remarks\n30;-20;26e9;fine\n", "csv"),
        (",,,BEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n26e9,-20,30\n,,,END\n", "csv"),
        ("Frequency,S21_Magnitude (linear),S21_Phase\n26e9,0.1,30\n", "csv"),
        (f"Frequency,S21_Real,S21_Imaginary\n26e9,{RE},{IM}\n", "csv"),
        (
            "! DATA Freq,S21,S21\n! FREQ UNIT GHz\n! DATA UNIT dB,deg\nBEGIN\n26,-20,30\nEND\n",
            "csv",
        ),
        (
            '"Freq [GHz]","dB(S(1,1)) []","dB(S(2,1)) []","ang_deg(S(2,1)) [deg]"\n26,-1,-20,30\n',
            "csv",
        ),
        ("Frequenz (GHz);Betrag (dB);Phase (°)\n26;-20;30\n", "csv"),
        (f"{CW}# s S dB R 50\n0 {TWO_PORT}\n1 {TWO_PORT}\n", "s2p"),
        (f"{CW}# Hz S dB R 50\n0 {TWO_PORT}\n0.01 {TWO_PORT}\n", "s2p"),
        (f"# HZ S DB R 50\n! trigger db:S11 ang:S11\n1 {TWO_PORT}\n2 {TWO_PORT}\n", "s2p"),
        (f"!CW Freq: 1000000000 Hz\n# GHz S dB R 50\n25 {TWO_PORT}\n26 {TWO_PORT}\n", "s2p"),
        ("!S1P File: Measurement: S21\n# GHz S dB R 50\n26 -20 30\n", "s1p"),
        (f"# GHz S dB R 50\n26 {TWO_PORT}\n", "txt"),
        (f"#;GHz;S;dB;R;50;;;\n26,0;{TWO_PORT.replace(' ', ';')}\n", "csv"),
        (f"#,GHz,S,dB,R,50,,,\n26.0,{TWO_PORT.replace(' ', ',')}\n", "s2p"),
        ("# GHz S dB R 50\n26 0 0 0 0 0 0\n-20 30 0 0 0 0\n0 0 0 0 0 0\n", "txt"),
        (
            f"CITIFILE A.01.00\nNAME DATA\n{CITI}CITIFILE A.01.00\nNAME MEMORY\n"
            f"{CITI.replace(str(RE), '9')}",
            "cti",
        ),
        (
            f"{CW}CITIFILE A.01.01\nVAR Time MAG 2\nDATA S[2,1] DBANGLE\nVAR_LIST_BEGIN\n0\n1\n"
            "VAR_LIST_END\nBEGIN\n-20,30\n-20,30\nEND\n",
            "txt",
        ),
    ],
)
def test_a_layout_is_read(read, text, suffix):
    assert read(text, suffix).values.item() == pytest.approx(S21)


@pytest.mark.parametrize(
    "text",
    [
        f"!CW Freq: 28000000000 Hz\n# s S dB R 50\n0 {TWO_PORT}\n26 {TWO_PORT}\n",
        "!CW Freq: 2.8E+10 Hz,,\nTime(s),S21(DB),S21(DEG)\n0,-20,30\n",
        "CW Frequency (GHz),28\ntrigger,re,im\n1,1,2\n2,1,2\n",
        "# frequency: 28 GHz\nre,im\n1,2\n",
        "!CW Freq: 28.000 000 GHz\nre,im\n1,2\n",
        "LO Frequency (GHz),RF (GHz),re,im\n26,28,1,2\n",
        "freq_if_hz,freq_rf_hz,re,im\n26e9,28e9,1,2\n",
        "28e9,1+2i\n",
        "!CW Freq: 28000000000 Hz,,,checked\nTime(s),re,im,Remarks\n0,1,2,fine\n",
    ],
)
def test_another_frequency_is_noticed(read, text):
    with pytest.raises(InputError, match=r"no point at 26 GHz.*only 28 GHz"):
        read(text)


@pytest.mark.parametrize(
    "name",
    [
        "S(1,1)",
        "Gamma",
        "Zin",
        "S[1,1]",
        "S1,1",
        "S_11",
        "S1(1),1(1)",
        "St(Port1_T1,Port1_T1)",
        "rawS11",
        "S11raw",
        "S(feed,feed)",
        "Z(2,1)",
        "S(12,1)",
        "S21/S11",
    ],
)
def test_another_parameter_is_never_taken_for_s21(read, name):
    with pytest.raises(InputError, match="has no S21"):
        read(f'"re({name})","im({name})"\n1,2\n')


@pytest.mark.parametrize("name", ["S(2,1)", "S2,1", "S_21", "S2_1", "S₂₁", "rawS21", "Trace 2 S21"])
def test_s21_is_found_however_it_is_written(read, name):
    assert read(f'S11 re,S11 im,"re({name})","im({name})"\n3,4,1,2\n').values.item() == 1 + 2j


@pytest.mark.parametrize(
    ("text", "suffix", "message"),
    [
        (f"{CW}# dBm S dB R 50\n-10 {TWO_PORT}\n0 {TWO_PORT}\n", "s2p", "power sweep"),
        (
            CW + channel(1, "Power(dBm),S21(DB),S21(DEG)", "-10,-20,30", "0,-21,30"),
            "csv",
            "power sweep",
        ),
        ("Time(s),S21(DB),S21(DEG)\n-1e-9,-20,30\n2e-9,-40,30\n", "csv", "time-domain"),
        ("Freq(Hz),re,im\n0,1,2\n0.01,1,2\n", "csv", "no radio frequency"),
        (f"# S dB R 50\n26000000000 {TWO_PORT}\n", "s2p", "no radio frequency"),
        ("freq_hz,rf_freq_hz,re,im\n26e9,28e9,1,2\n", "csv", '"freq_hz", "rf_freq_hz"'),
        ("lo_freq_hz,re,im\n26e9,1,2\n27e9,3,4\n", "csv", "no frequency or time column"),
        ('"S11 Polar"\n"Frequency (Hz)","Real","Imag"\n26e9,1,2\n', "prn", 'no S21.*"S11"'),
        (
            "!PARAMETER:,S11,S21\nPNT,FREQ1.GHZ,LOGMAG1,FREQ2.GHZ,LOGMAG2\n1,26,-1,26,-20\n",
            "csv",
            'no phase, only "LOGMAG2"',
        ),
        (channel(1, "Freq(Hz),S11(DB),S11(DEG),S21(DB)", "26e9,-1,2,-20"), "csv", "holds no phase"),
        ("Frequency,S21_Magnitude,S21_Phase\n26e9,0.1,30\n", "csv", "could be linear.*--columns"),
        ("CITIFILE A.01.00\n" + CITI[:-4], "cti", "CITIfile.*cut short"),
        ("CITIFILE A.01.00\nNAME FORMATTED\n" + CITI, "cti", "without complex data"),
    ],
)
def test_the_cause_is_named(read, text, suffix, message):
    with pytest.raises(InputError, match=message):
        read(text, suffix)


def test_traces_that_differ_are_chosen_without_editing_a_file(read):
    text = "freq;reTrc1_S21;imTrc1_S21;reTrc2_S21;imTrc2_S21\n26e9;1;2;3;4\n"
    with pytest.raises(InputError, match=r'"reTrc1_S21" and "reTrc2_S21".*--columns'):
        read(text)
    assert read(text, parameter="Trc2").values.item() == 3 + 4j
    assert read(text, columns="re=4,im=imTrc2_S21").values.item() == 3 + 4j
    assert read(text, columns="frequency_hz,re,im,skip,skip").values.item() == 1 + 2j


def test_channels_that_differ_are_chosen_by_name(read):
    text = channel(1, "Freq(Hz),re,im", "26e9,1,2") + channel(2, "Freq(Hz),re,im", "26e9,3,4")
    with pytest.raises(InputError, match=r'"CH1_DATA", "CH2_DATA".*--variable'):
        read(text)
    assert read(text, variable="CH2").values.item() == 3 + 4j


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("f,S21 (dB),Phase", "deg=Phase"),
        ("f,Magnitude,Phase (deg)", "db=magnitude"),
        ('Axis,"a(1,2)",b', "frequency_ghz=1,db=a(1,2),deg=b"),
        ("", "frequency_ghz,db,deg"),
    ],
)
def test_the_user_says_what_a_file_does_not(read, header, columns):
    assert read(f"{header}\n25,-1,2\n26,-20,30\n", columns=columns).values.item() == pytest.approx(
        S21
    )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("re,im", "names 2 columns, but .* has 3"),
        ("skip,re,volts", '"volts" is not one of'),
        ("re=a,im=z", 'has no "z"'),
        ("re=a,im=b", "more than one.*2 or 3"),
        ("re=1,im=1", "two roles"),
        ("re,re,im", "to two columns"),
        ("skip,skip,skip", "skips every column"),
    ],
)
def test_a_slip_in_the_columns_is_named(read, columns, message):
    with pytest.raises(InputError, match=message):
        read("a,b,b\n1,2,3\n", columns=columns)


def sweeps_at_one_frequency(saved, phases_deg):
    for state, row in enumerate(phases_deg):
        lines = [f"2.60E+10,-20,{40 * state + each}" for each in row]
        path = saved("\n".join(["Freq(Hz),db,deg", *lines]), f"sweeps/{state}.csv")
    return read_readings(path.parent)


def test_a_narrow_sweep_rounded_to_one_frequency_is_not_averaged(saved):
    with pytest.raises(InputError, match=r"turns by about 60°.*rounds"):
        sweeps_at_one_frequency(saved, [np.linspace(30, -30, 11)] * 12)


def test_a_noisy_zero_span_is_averaged(saved):
    noise_deg = np.random.default_rng(0).normal(scale=30, size=(12, 11))
    assert "11 points" in sweeps_at_one_frequency(saved, noise_deg).notes[0]


def test_repeated_sweeps_and_the_joint_of_two_segments_are_averaged(read):
    assert read("f_ghz,re,im\n25,0,1\n26,1,1\n25,0,1\n26,3,1\n").values.item() == 2 + 1j
    assert read("f_ghz,re,im\n25,0,1\n26,1,1\n26,3,1\n27,0,1\n").values.item() == 2 + 1j


def test_touchstone_is_preferred_where_each_state_was_saved_twice(saved, read):
    saved("Freq(Hz),S21(DB)\n26e9,-20\n", "sweeps/1.csv")
    readings = read(f"# GHz S dB R 50\n26 {TWO_PORT}\n", "S2P")
    assert readings.values.item() == pytest.approx(S21)
    assert readings.notes == ("Not read as readings: 1.csv.",)


def test_a_comment_names_the_frequency_unless_it_is_that_of_another_stage(read):
    table = f"re,im\n{RE},{IM}\n"
    assert read(f"# Frequency: 10 MHz\n{table}").values.item() == pytest.approx(S21)
    for comment in ("% fc = 28e9", "# CW Frequency: 10 MHz"):
        with pytest.raises(InputError, match="it holds"):
            read(f"{comment}\n{table}")
