"""A survey: the range's geometry and the elements' patterns, from gains at several pointings."""
