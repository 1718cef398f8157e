"""Simulated Linux boards that the real libiio reaches over loopback sockets."""
