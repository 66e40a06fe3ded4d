"""Analyses turn a study into tasks, and their results into fields."""
