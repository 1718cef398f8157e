"""The Runs tab: find, open, compare and import runs."""
