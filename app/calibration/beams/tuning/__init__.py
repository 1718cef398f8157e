"""Measuring the attenuators' curve, and refining a correction at its own codes."""
