"""Networks whose truth is known: the paper's, rougher worlds, or your own responses."""

from kron_bayes.simulate.paper import paper_example, random_network
from kron_bayes.simulate.simulation import Simulation, series
from kron_bayes.simulate.worlds import WORLDS, world

__all__ = ["WORLDS", "Simulation", "paper_example", "random_network", "series", "world"]
