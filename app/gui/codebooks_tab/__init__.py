"""The Codebooks tab: generate, search, train, compare and export, with no instruments."""
