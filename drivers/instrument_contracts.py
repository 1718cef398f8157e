"""Contract tests for receivers, sources and turntables, whether built in or plug-ins.

They run against the bench's real instruments. Nothing radiates or moves unless it is allowed.
"""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from threading import Event
from typing import TypeVar

import numpy as np

from allon.bench.bench import Bench
from allon.common.errors import InputError
from allon.drivers import registry
from allon.drivers.clauses import (
    ContractError,
    NotChecked,
    connected,
    link_clauses,
    prepared,
    prepares,
    reconnect,
    run_clauses,
)
from allon.drivers.link import Wiring
from allon.drivers.protocols import Instrument, Position, Receiver, Source, Turntable

_Driver = TypeVar("_Driver", bound=Instrument)

_STEP_DB, _STEP_TOLERANCE_DB = 10.0, 1.5
_MOVE_DEG = 2.0


def check_receiver(
    bench: Bench, factory: Callable[[Bench], Receiver] | None = None, *, radiate: bool = False
) -> list[str]:
    """Test a receiver. Returns a line for each clause, or raises ContractError.

    `factory` makes the driver, by default the one that the bench names. `radiate` lets the test
    turn on the bench's [source], at its own power and 10 dB below, to see readings follow it.
    """
    make = _maker(bench, "receiver", factory, registry.make_receiver)

    def reads() -> None:
        with prepared(make) as receiver:
            for _ in range(3):
                _power_mw(receiver)

    def follows() -> None:
        if not radiate or bench.source is None:
            raise NotChecked("it needs a [source], and permission to radiate")
        high_dbm, powers_mw = bench.source.power_dbm, []
        with prepared(make) as receiver:
            for power_dbm in (high_dbm, high_dbm - _STEP_DB, high_dbm):
                source = partial(registry.make_source, bench.with_power(power_dbm), Wiring())
                with prepared(source) as generator:
                    generator.set_rf(True)
                    powers_mw.append(_power_mw(receiver))
        steps_db = np.diff(10 * np.log10(np.maximum(powers_mw, 1e-300)))
        if np.abs(steps_db - (-_STEP_DB, _STEP_DB)).max() > _STEP_TOLERANCE_DB:
            raise ContractError(
                f"the source went down {_STEP_DB:g} dB and up again, but the readings changed by "
                f"{steps_db[0]:+.1f} dB and {steps_db[1]:+.1f} dB"
            )

    return run_clauses(
        link_clauses(make)
        | {
            "prepare() and restore() can be repeated": partial(prepares, make),
            "read() gives one finite power, not below 0 mW": reads,
            "each reading is a power in mW, of the signal as it is now": follows,
        }
    )


def check_source(
    bench: Bench,
    factory: Callable[[Bench], Source] | None = None,
    is_rf_on: Callable[[], bool] | None = None,
    *,
    radiate: bool = False,
) -> list[str]:
    """Test a source. Returns a line for each clause, or raises ContractError.

    `is_rf_on` tells what the hardware does, by default through the driver's method of that name.
    `radiate` lets the test turn RF on, at the bench's power. RF is left off.
    """
    make = _maker(bench, "source", factory, registry.make_source)

    def expect(source: Source, on: bool, after: str) -> None:
        if (look := is_rf_on or getattr(source, "is_rf_on", None)) is None:
            raise NotChecked("the driver has no is_rf_on()")
        if look() != on:
            raise ContractError(f"RF is {'off' if on else 'on'} after {after}")

    def starts_off() -> None:
        with prepared(make) as source:
            expect(source, False, "prepare()")

    def turns_off(after: str, *steps: Callable[[Source], object]) -> None:
        if not radiate:
            raise NotChecked("it needs permission to radiate")
        with prepared(make) as source:
            source.set_rf(True)
            expect(source, True, "set_rf(True)")
            for step in steps:
                step(source)
            expect(source, False, after)

    def off(source: Source) -> None:
        source.set_rf(False)

    return run_clauses(
        link_clauses(make)
        | {
            "prepare() and restore() can be repeated": partial(prepares, make),
            "RF is off after prepare()": starts_off,
            "set_rf() switches RF on and off": partial(turns_off, "set_rf(False)", off),
            "prepare() turns RF off": partial(turns_off, "prepare()", lambda it: it.prepare()),
            "restore() turns RF off": partial(turns_off, "restore()", lambda it: it.restore()),
            "RF can be turned off on a fresh link, without prepare()": partial(
                turns_off, "connect() and set_rf(False)", reconnect, off
            ),
        }
    )


def check_turntable(
    bench: Bench, factory: Callable[[Bench], Turntable] | None = None, *, move: bool = False
) -> list[str]:
    """Test a turntable. Returns a line for each clause, or raises ContractError.

    `move` lets the test turn each axis by up to 2°, within the soft limits, and back.
    """
    make = _maker(bench, "turntable", factory, registry.make_turntable)
    if (settings := bench.turntable) is None:
        raise InputError("The bench has no [turntable].")

    def expect(table: Turntable, wanted: Position, after: str) -> None:
        found = table.position()
        errors_deg = (
            found.azimuth_deg - wanted.azimuth_deg,
            found.elevation_deg - wanted.elevation_deg,
        )
        if not all(abs(error) <= max(settings.tolerance_deg, 0.5) for error in errors_deg):
            raise ContractError(f"after {after} it is at {found}, not at {wanted}")

    def rests() -> None:
        with connected(make) as table:
            start = table.position()
            reconnect(table)
            table.stop()
            expect(table, start, "connect() and stop()")

    def arrives() -> None:
        if not move:
            raise NotChecked("it needs permission to move")
        with connected(make) as table:
            start = table.position()
            elevation_deg = start.elevation_deg
            if settings.elevation_axis is not None:  # less far, so that swapped axes show
                elevation_deg = _nearby(elevation_deg, _MOVE_DEG / 2, settings.elevation_limits_deg)
            away = Position(
                _nearby(start.azimuth_deg, _MOVE_DEG, settings.azimuth_limits_deg), elevation_deg
            )
            try:
                for target in (away, start):
                    with closing(table.move(target)) as way:
                        if not all(isinstance(each, Position) for each in way):
                            raise ContractError("move() yielded something that is not a Position")
                    expect(table, target, "move()")
            finally:
                table.stop()

    return run_clauses(
        link_clauses(make)
        | {
            "connect(), position() and stop() move nothing": rests,
            "move() ends with each axis at its target": arrives,
        }
    )


def _maker(
    bench: Bench,
    table: str,
    factory: Callable[[Bench], _Driver] | None,
    built_in: Callable[[Bench, Wiring], _Driver],
) -> Callable[[], _Driver]:
    if table not in bench.instruments:
        raise InputError(f"The bench has no [{table}].")
    if factory is not None:
        return partial(factory, bench)
    built_in(bench, Wiring())  # an unknown driver is bad input, and no breach of the contract
    return partial(built_in, bench, Wiring())


def _power_mw(receiver: Receiver) -> float:
    reading = receiver.read(Event())
    values = np.asarray(reading)
    if values.shape != (1,) or values.dtype.kind not in "fiu" or not 0 <= values[0] < math.inf:
        raise ContractError(f"read() returned {reading!r}")
    return float(values[0])


def _nearby(angle_deg: float, step_deg: float, limits_deg: tuple[float, ...]) -> float:
    """One step towards the middle of the limits, and within them."""
    low, high = limits_deg
    return min(max(angle_deg + math.copysign(step_deg, (low + high) / 2 - angle_deg), low), high)
