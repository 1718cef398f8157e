"""Receivers of power."""
