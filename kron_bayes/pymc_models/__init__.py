"""A network as a PyMC model, and the way back from its draws. The modules here load PyMC."""
