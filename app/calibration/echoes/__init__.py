"""Echoes in the chamber: the delay profile of a sweep, and the time gate that removes them."""
