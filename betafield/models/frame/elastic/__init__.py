"""Frames that stay elastic up to their limit, in first or second order, with any stiffness in each sample."""
