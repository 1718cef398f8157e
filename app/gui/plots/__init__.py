"""Plots. Only this package uses pyqtgraph."""
