"""Networks whose truth is known: the paper's random ones, its example, or your own responses."""

from kron_bayes.simulate.paper import paper_example, random_network
from kron_bayes.simulate.simulation import Simulation, series

__all__ = ["Simulation", "paper_example", "random_network", "series"]
