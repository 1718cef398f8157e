"""How large each kind of error is: variance components, their prior, and REML."""
