"""Waiting for an instrument without flooding it or oversleeping."""

_SHORTEST_S = 0.0002
_LONGEST_S = 0.05


def pause_s(waited_s: float) -> float:
    """The pause before the next poll, which adds a tenth at most to the wait so far."""
    return min(max(waited_s / 10, _SHORTEST_S), _LONGEST_S)
