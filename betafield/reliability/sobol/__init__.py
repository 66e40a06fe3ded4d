"""The method ``sobol``: the share of each variable in the variance of a margin, and in that of failure."""
