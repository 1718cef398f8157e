"""Which states to measure: the codebook value, its methods and the library."""
