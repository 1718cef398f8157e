"""The pretend chamber: physics, simulated instruments, and profiles as data."""
