"""Whether a run can go on with a bench."""

from dataclasses import replace

from allon.bench.bench import Bench
from allon.common.errors import InputError
from allon.procedures.hardware.station import Station
from allon.record.run import Run


def check_same_array(bench: Bench, run: Run) -> None:
    """Addresses, power and the turntable may change between sessions; what the codes mean may not.

    The range's geometry and the elements' patterns are in the gains and in the steered codes.
    """
    if run.bench is None:
        raise InputError(f"The readings in {run.folder} were imported without a bench file.")
    ours, theirs = _meaning(bench), _meaning(run.bench)
    if differing := [key for key in ours if ours[key] != theirs[key]]:
        raise InputError(
            f"This bench is not the one of the run in {run.folder}: "
            f"they differ in {', '.join(differing)}. With this bench, calibrate again."
        )


def check_simulated_or_real(station: Station, run: Run) -> None:
    """A simulated run's corrections must never reach hardware, nor its readings a real run."""
    if (run.instruments or run.simulated) and run.simulated != station.simulated:
        was, now = ("simulated", "real") if run.simulated else ("real", "simulated")
        raise InputError(f"The run in {run.folder} is {was}, but these instruments are {now}.")


def _meaning(bench: Bench) -> dict[str, object]:
    return {
        "[array]": replace(bench.array, patterns=None),
        "array.patterns": bench.array.patterns,
        "frequency_hz": bench.frequency_hz,
        "[sweep]": bench.frequencies_hz.tolist(),
        "power_only": bench.power_only,
        "[probe]": replace(bench.probe, plane_wave=False),  # it only confirms what was assumed
        "beamformer.channel_map": bench.beamformer.channel_map,
    }
