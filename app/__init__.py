"""Over-the-air calibration of phased arrays with all elements on."""
