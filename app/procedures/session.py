"""One session at the bench for one run: locked, journalled, and left safe."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from allon.bench.bench import Bench
from allon.bench.instruments import INSTRUMENT_TITLES
from allon.common.errors import InputError, StorageError
from allon.procedures.events import Notice
from allon.procedures.hardware.station import Station
from allon.procedures.hardware.status import Status
from allon.record.entries.readings import Identities, LogLine
from allon.record.recorder import Recorder, recording
from allon.record.run import Run


@contextmanager
def session(station: Station, run: Run, task: str, *, band: bool = False) -> Iterator[Recorder]:
    """The lock comes first: a second copy must not turn off the RF of the one that has the run."""
    check_same_array(station.bench, run)
    with (
        recording(run, task, lambda: station.bench_in_use) as recorder,
        _logged(station, recorder),
        station.measuring(band=band),
    ):
        check_simulated_or_real(station, run)
        for name, identity in station.instruments.identities.items():
            if (before := run.instruments.get(name, identity)) != identity:
                text = (
                    f'The {INSTRUMENT_TITLES[name]} is "{identity}"; the run began with "{before}".'
                )
                station.instruments.tell(Notice("warning", text))
        recorder.add(Identities(identities=dict(station.instruments.identities)))
        yield recorder


def check_same_array(bench: Bench, run: Run) -> None:
    """Addresses and power may change between sessions; what the codes mean may not."""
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
        "[array]": bench.array,
        "frequency_hz": bench.frequency_hz,
        "[sweep]": bench.frequencies_hz.tolist(),
        "power_only": bench.power_only,
        "[probe]": bench.probe,
        "beamformer.channel_map": bench.beamformer.channel_map,
    }


@contextmanager
def _logged(station: Station, recorder: Recorder) -> Iterator[None]:
    def keep(news: Notice | Status) -> None:
        if isinstance(news, Notice):
            with suppress(StorageError):  # a full disk must not get in the way of making safe
                recorder.add(LogLine(level=news.level, text=news.text))

    station.instruments.listeners.append(keep)
    try:
        yield
    finally:
        station.instruments.listeners.remove(keep)
