"""The neural-network method of Chen et al.: the network, its training, and generation from it."""
