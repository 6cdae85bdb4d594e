"""The Gaussian regression at given prior variances, and what both estimators fit beside those:
the noise, the kernels and the lags.
"""
