"""From states and readings to the elements' gains and their uncertainty."""
