"""Calibration from complex readings: the error model, fitted by generalised least squares."""
