"""The empirical-Bayes and MAP fits."""
