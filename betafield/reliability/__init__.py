"""Probability methods, written against a limit-state protocol and no particular structure."""
