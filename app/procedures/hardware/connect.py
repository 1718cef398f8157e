"""Opening the station of a demo, or the one on which a stored run was measured."""

import dataclasses
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from allon.bench.bench import Bench
from allon.bench.file import load_bench
from allon.common.errors import InputError
from allon.drivers.link import Wiring
from allon.procedures.hardware.instruments import Listener, log_notices
from allon.procedures.hardware.station import Station
from allon.record.run import Run
from allon.sim_profiles.chamber import Chamber
from allon.sim_profiles.profile import Profile, load_profile


def demo_station(
    profile: Profile,
    listener: Listener = log_notices,
    *,
    bench: Bench | None = None,
    noise_seed: int = 0,
) -> Station:
    """The real drivers on a simulated chamber. `bench` is the demo's own, edited."""
    with ExitStack() as stack:
        simulation = Chamber(profile, noise_seed=noise_seed)
        if simulation.turntable is not None:
            simulation.turntable.needs_pauses = False  # a demo never waits
        own, resource_manager = stack.enter_context(simulation.in_process())
        station = Station(
            own if bench is None else _rewired(bench, own),
            listener,
            wiring=Wiring(resource_manager, paced=False),
            profile=profile.as_table(),
            chamber=(chamber := ExitStack()),
            mount_horn=simulation.physics.mount_horn,
        )
        chamber.push(stack.pop_all())
        return station


def open_station(
    bench: Bench | str | Path | None, demo: str | Path | None, listener: Listener = log_notices
) -> Station:
    """From a bench or its file, or else from a demo's profile."""
    if bench is not None and demo is None:
        return Station(bench if isinstance(bench, Bench) else load_bench(bench), listener)
    if demo is not None and bench is None:
        return demo_station(load_profile(demo), listener)
    raise InputError('Give either a bench or a demo, such as demo="paper".')


def station_for(
    run: Run, listener: Listener = log_notices, *, bench: Bench | None = None
) -> Station:
    """On the bench recorded in the run, or on `bench` where an address has changed since."""
    if run.header.profile is not None:
        profile = Profile.from_table(run.header.profile)
        bench, fresh = bench or run.bench, len(run.entries)
        return demo_station(profile, listener, bench=bench, noise_seed=fresh)
    if (chosen := bench or run.bench_to_connect) is None:
        raise InputError(
            f"The readings in {run.folder} were imported without a bench file, "
            "so there are no instruments to use."
        )
    return Station(chosen, listener)


def _rewired(bench: Bench, own: Bench) -> Bench:
    """A demo never reaches an address that its bench was given by hand."""
    changes: dict[str, Any] = {}
    for name, edited in bench.instruments.items():
        simulated = own.instruments.get(name)
        if simulated is None or edited.driver != simulated.driver:
            raise InputError(f'This demo\'s chamber has no {name} with driver "{edited.driver}".')
        changes[name] = dataclasses.replace(edited, address=simulated.address)
    return dataclasses.replace(bench, **changes)
