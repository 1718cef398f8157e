"""A scan in two dimensions: where to measure, and the beam between those positions."""
