"""The network as a PyMC model."""
