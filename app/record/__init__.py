"""The record of a run on disk: its journal, its results and the catalogue of runs."""
