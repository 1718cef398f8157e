"""Which states to measure, and the check before a run."""
