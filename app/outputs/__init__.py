"""What leaves the lab: exported tables and reports."""
