"""Existing structures: probabilities given evidence, and over steps of time."""
