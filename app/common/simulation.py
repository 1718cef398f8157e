"""Telling simulated instruments from real ones."""

from collections.abc import Iterable


def any_simulated(identities: Iterable[str]) -> bool:
    """The simulator's instruments say so in their identities, whatever link carries them."""
    return any("SIMULATED" in identity for identity in identities)
