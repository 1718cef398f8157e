"""Between angles off boresight and what the turntable's axes read."""

from allon.bench.instruments import TurntableSettings
from allon.common.errors import InputError
from allon.drivers.protocols import Position


def axis_position(table: TurntableSettings, azimuth_deg: float, elevation_deg: float) -> Position:
    """Refuses angles that the table cannot reach, so that a scan is checked before it starts."""
    if elevation_deg and table.elevation_axis is None:
        raise InputError(
            "The turntable has no <key elevation_axis>: scan the horizontal plane only."
        )
    position = Position(
        table.boresight_azimuth_deg + table.azimuth_sign * azimuth_deg,
        table.boresight_elevation_deg + table.elevation_sign * elevation_deg,
    )
    for name, angle, (low, high) in (
        ("azimuth", position.azimuth_deg, table.azimuth_limits_deg),
        ("elevation", position.elevation_deg, table.elevation_limits_deg),
    ):
        if not low <= angle <= high:
            raise InputError(
                f"The {name} axis would have to go to {angle:g}°, outside its soft limits "
                f"(turntable.{name}_limits_deg, {low:g} to {high:g})."
            )
    return position


def reach_deg(table: TurntableSettings) -> list[list[float]]:
    """The least and the greatest angle off boresight, of the azimuth and of the elevation."""
    corners = map(Position, table.azimuth_limits_deg, table.elevation_limits_deg)
    return [sorted(ends) for ends in zip(*(off_boresight(table, c) for c in corners), strict=True)]


def loading_position(table: TurntableSettings) -> Position:
    """Where units are mounted. An axis without a loading angle goes to boresight."""
    azimuth_deg, elevation_deg = table.loading_azimuth_deg, table.loading_elevation_deg
    return Position(
        table.boresight_azimuth_deg if azimuth_deg is None else azimuth_deg,
        table.boresight_elevation_deg if elevation_deg is None else elevation_deg,
    )


def off_boresight(table: TurntableSettings, position: Position) -> tuple[float, float]:
    """The array's azimuth and elevation in degrees, when the axes read `position`."""
    return (
        table.azimuth_sign * (position.azimuth_deg - table.boresight_azimuth_deg) + 0.0,
        table.elevation_sign * (position.elevation_deg - table.boresight_elevation_deg) + 0.0,
    )
