"""Analog Devices hardware under Linux, through pyadi-iio and libiio: the extra `adi`."""
