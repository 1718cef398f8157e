"""Procedures that drive a bench, and the record that they leave on disk."""
