"""Each kind of measurement on a run, as a value."""
