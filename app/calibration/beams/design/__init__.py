"""Beams whose codes an optimiser chooses: the optimal taper, and nulls with any taper."""
