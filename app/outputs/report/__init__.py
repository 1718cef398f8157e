"""Reports, as HTML or PDF."""
