"""The steps of the Calibrate tab."""
