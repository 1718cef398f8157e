"""The station: a connected bench, its instruments, and leaving them safe."""
