"""Plain building blocks that every tab shares."""
