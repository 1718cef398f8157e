"""Factorisations and quantiles, written to be quick and to let other threads run."""
