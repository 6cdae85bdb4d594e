"""NUTS over the hyperposterior, with a Gibbs step on the indicators."""
