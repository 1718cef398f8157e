"""The station, and the procedures that drive it."""
