"""Beamformers: the text dialect, and plug-ins for everything else."""
