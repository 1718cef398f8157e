"""What a bench's levels are called."""

from allon.bench.bench import Bench
from allon.record.gain import GainScale


def level_unit(bench: Bench | None) -> str:
    """A receiver reads a power. A VNA reads a ratio, and a PlutoSDR has no absolute scale."""
    receiver = bench.receiver if bench else None
    return "dBm" if receiver is not None and receiver.driver != "pluto" else "dB"


def shown_unit(bench: Bench | None, scale: GainScale) -> tuple[float, str]:
    """What to add to a level, and the unit that it then has: dBi where a gain reference holds."""
    if scale.dbi_offset_db is None:
        return 0.0, level_unit(bench)
    return scale.dbi_offset_db, "dBi"


def level_axis(bench: Bench | None) -> str:
    """The quantity with its unit, such as "S21 (dB)"."""
    if bench is not None and bench.receiver is not None:
        return f"Power ({level_unit(bench)})"
    return f"{bench.required_vna.parameter if bench else 'S21'} (dB)"
