"""The search for sequences whose matrices have κ near 1."""
