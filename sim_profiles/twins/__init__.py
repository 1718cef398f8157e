"""Simulated instruments, written from the published command sets and not from the drivers."""
