"""Calibration from power alone: phase retrieval, then the error model on the magnitudes."""
