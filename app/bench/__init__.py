"""The bench: the array, its instruments and their settings."""
