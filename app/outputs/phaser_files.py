"""A Phaser's corrections, as the pickle files that Analog Devices' scripts load."""

import pickle  # noqa: TID251 - only written here, never loaded
from pathlib import Path

from allon.bench.bench import Bench
from allon.bench.driver_options import CHANNELS_PER_CHIP, PlutoOptions
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam, null_warnings
from allon.calibration.beams.judging.prediction import BORESIGHT, predict_beam
from allon.common.errors import InputError
from allon.common.storage import make_folder, write_file, writing
from allon.common.units import frequency_text
from allon.drivers.adi.adar1000 import ATTENUATOR_DB, FULL_GAIN_CODE, adar1000_options, gain_setting
from allon.drivers.adi.phaser_oscillator import PHASER_IF_HZ
from allon.record.entries.readings import SourceFound
from allon.record.revising import keep_codes
from allon.record.run import Run

NOTE_FILE = "allon_calibration.txt"
FREQUENCY_FILE = "hb100_freq_val.pkl"
_WROTE_FREQUENCY = f"allon also wrote {FREQUENCY_FILE}."
_ELEMENTS = {"beam0": (7, 8, 5, 6), "beam1": (3, 4, 1, 2)}
"""Analog Devices' numbers for the elements on each chip's channels."""


def is_phaser(bench: Bench | None) -> bool:
    """Whether the bench receives through the Phaser's two chips, whatever measures it."""
    if bench is None or bench.beamformer.driver != "adar1000":
        return False
    options = adar1000_options(bench)
    return options.direction == "rx" and {chip.lower() for chip in options.chips} == set(_ELEMENTS)


def export_phaser(run: Run, folder: Path, shaping: Shaping | None = None) -> list[str]:
    """Write the corrections for boresight into a folder, and return any warnings.

    The files are phase_cal_val.pkl, gain_cal_val.pkl, channel_cal_val.pkl and a note in text. The
    first time one is replaced, it is kept with ".before-allon" added to its name.
    hb100_freq_val.pkl is written too, unless the folder has one that is not allon's. `shaping`
    defaults to the run's own correction.
    """
    folder, bench = Path(folder), run.bench
    if bench is None or not is_phaser(bench):
        raise InputError(
            f'The run in {run.folder} is not of a Phaser: these files need driver "adar1000" with '
            'the chips "BEAM0" and "BEAM1", and direction "rx".'
        )
    if folder.suffix.lower() == ".pkl" or folder.is_file():
        raise InputError(f"{folder} must be a folder: the Phaser's scripts need several files.")
    if run.result.verdict == "fail":
        raise InputError(
            f"The run in {run.folder} failed, and the Phaser's files have no place to say so."
        )
    shaping = shaping or run.shaping
    beam = make_beam(run.result, shaping)
    phases_deg, factors = [0.0] * 8, [0.0] * 8
    for place, phase_code, attenuator_code in zip(
        _places(bench), beam.phase_codes.tolist(), beam.attenuator_codes.tolist(), strict=True
    ):
        phases_deg[place] = (phase_code * 360 / bench.array.levels + 180) % 360 - 180
        factors[place] = _gain_factor(attenuator_code * (bench.array.attenuator_step_db or 0))
    warnings = [*beam.warnings, *predict_beam(run.result, shaping, BORESIGHT, beam).warnings]
    warnings += null_warnings(run.result, shaping, [BORESIGHT])
    warnings += [*_warnings(run, shaping, factors), *keep_codes(run, [beam])]
    make_folder(folder)
    # The two receive channels were added with equal gains, so their difference is in the factors.
    for name, values in (("phase", phases_deg), ("gain", factors), ("channel", [0.0, 0.0])):
        _replace(folder / f"{name}_cal_val.pkl", pickle.dumps(values, protocol=2))
    facts, found = _conditions(run, bench), run.latest(SourceFound)
    if found and bench.source is None and not _has_operators_frequency(folder):
        write_file(folder / FREQUENCY_FILE, pickle.dumps(found.frequency_hz, protocol=2))
        facts.insert(0, _WROTE_FREQUENCY)
    elif not (folder / FREQUENCY_FILE).exists():
        warnings.append(
            f"The run does not hold an HB100's frequency, and the folder has no {FREQUENCY_FILE}. "
            "Run Analog Devices' phaser_find_hb100.py before their other scripts."
        )
    write_file(folder / NOTE_FILE, _note(run, shaping, facts, warnings))
    return warnings


def _has_operators_frequency(folder: Path) -> bool:
    note = folder / NOTE_FILE
    with writing(note):
        is_ours = note.is_file() and _WROTE_FREQUENCY.encode() in note.read_bytes()
    return (folder / FREQUENCY_FILE).exists() and not is_ours


def _conditions(run: Run, bench: Bench) -> list[str]:
    """The phase between the Pluto's two channels can change with each of these."""
    found = run.latest(SourceFound)
    frequency_hz = round(found.frequency_hz, -3) if found else bench.frequency_hz
    lines = [f"Frequency: {frequency_text(frequency_hz)}"]
    if bench.receiver is not None and bench.receiver.driver == "pluto":
        options = PlutoOptions.from_table(bench.receiver.options, "receiver.options.")
        lines.append(f"Pluto's gain: {options.gain_db} dB")
        if options.phaser:  # runs that do not say had the usual IF
            if_hz = (found and found.intermediate_frequency_hz) or PHASER_IF_HZ
            lines.append(f"IF: {frequency_text(if_hz)}")
    return lines


def _places(bench: Bench) -> list[int]:
    """For each active element, its index in Analog Devices' lists."""
    chips, places = adar1000_options(bench).chips, []
    wired = bench.beamformer.channel_map or range(1, bench.array.size + 1)
    for element in bench.array.elements:
        chip, channel = divmod(wired[element - 1] - 1, CHANNELS_PER_CHIP)
        places.append(_ELEMENTS[chips[chip].lower()][channel] - 1)
    return places


def _gain_factor(loss_db: float) -> float:
    """The scripts multiply a gain code by it and round down, so it aims half a code higher."""
    gain = gain_setting(loss_db, "rx")
    if gain.attenuator:
        raise InputError(
            f"This correction attenuates an element by {loss_db:g} dB, and the Phaser's files can "
            f"hold less than {ATTENUATOR_DB:g} dB. Choose a lighter taper, or give up less gain."
        )
    return min((gain.code + 0.5) / FULL_GAIN_CODE, 1.0)


def _warnings(run: Run, shaping: Shaping, factors: list[float]) -> list[str]:
    warnings = []
    if run.simulated:
        warnings.append("This run is simulated: do not use these files on a real Phaser.")
    if shaping.taper != "none":
        warnings.append("The gain factors hold the taper: choose no further one in the scripts.")
    if off := [str(number) for number, factor in enumerate(factors, start=1) if not factor]:
        warnings.append(f"Element {', '.join(off)} was not calibrated, and gets the lowest gain.")
    return warnings


def _replace(path: Path, content: bytes) -> None:
    kept = path.with_name(f"{path.name}.before-allon")
    ours = (path.parent / NOTE_FILE).exists()
    with writing(path):
        if path.is_file() and not ours and not kept.exists():
            write_file(kept, path.read_bytes())
    write_file(path, content)


def _note(run: Run, shaping: Shaping, facts: list[str], warnings: list[str]) -> str:
    lines = [
        "allon wrote phase_cal_val.pkl, gain_cal_val.pkl and channel_cal_val.pkl.",
        *facts,
        f"Run: {run.folder.name}",
        f"Verdict: {run.result.verdict}",
        f"Correction: {shaping.description}",
        *(f"Warning: {warning}" for warning in warnings),
        *(f"Note: {finding.text}" for finding in run.driver_warnings),
    ]
    return "\n".join(lines) + "\n"
